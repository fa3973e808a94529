// A log-likelihood that is a weighted sum over subjects. A model supplies a Kernel, which works
// from the linear predictors; the chain rule, the scores and the threads are handled here.
#ifndef LONGCOUNT_CORE_NUMERIC_LIKELIHOOD_H
#define LONGCOUNT_CORE_NUMERIC_LIKELIHOOD_H

#include <vector>

#include "core/numeric/objective.h"
#include "core/numeric/panel.h"
#include "core/numeric/parallel.h"

namespace longcount {

// A kernel's answer for one block. All but `information` arrive as zeros of the right size.
struct BlockTerms {
  Array value;           // Per subject, unweighted.
  PartArrays row_score;  // Per row: the derivative in each linear predictor, unweighted.
  Matrix own_score;      // Per subject: the derivatives in the kernel's own parameters, unweighted.
  Matrix information;    // For the whole block, weighted. A kernel may leave it empty.
  bool scores_only;      // If so, the information would not be read.
};

class Kernel {
 public:
  virtual ~Kernel() = default;
  virtual Curvature curvature() const = 0;
  // Whether it has a use for a part's linear predictor.
  virtual bool reads(Part part) const { return part == kMean; }
  // Rows in a block: fewer where a row is more work.
  virtual Index block_rows() const = 0;
  // Receives the parameters that follow the regression coefficients, on the calling thread.
  virtual void set_parameters(const Vector& own) = 0;
  // Runs on any thread.
  virtual void evaluate(const Block& block, const PartArrays& predictors,
                        BlockTerms& terms) const = 0;

  // For a panel of one subject: roughly the information of the mean's coefficients, or nothing.
  virtual Matrix rough_information(const Block& /*block*/, const PartArrays& /*predictors*/) const {
    return {};
  }
};

// Parameters are the coefficients of each predictor, then the kernel's own. Where the kernel gives
// no information, it is the outer product of the scores.
class PanelLikelihood : public Objective {
 public:
  // An evaluation `with_scores` has the subjects' scores, and zeros for the information.
  PanelLikelihood(const Panel& panel, Kernel& kernel, const Workers& workers, bool with_scores);

  Evaluation evaluate(const Vector& parameters) override;
  Curvature curvature() const override;
  Index leading_columns(const Vector& parameters, Matrix& columns) override;
  Matrix rough_corner(const Vector& parameters) override;
  double magnitude() const override { return magnitude_; }

  // Each subject's information about the coefficients, unweighted, as a row. It comes from central
  // differences of the subject's score.
  Packed shares(const Vector& parameters);

 private:
  PartArrays block_predictors(const Block& block, const Vector& parameters) const;
  BlockTerms block_terms(const Block& block, const PartArrays& predictors, Index own,
                         bool scores_only = true) const;
  void evaluate_block(Index b, const Vector& parameters, Evaluation& part);
  void difference_block(Index b, const Vector& parameters, Matrix& columns) const;
  Packed block_shares(const Block& block, const Vector& parameters) const;
  template <typename Visit>
  void for_each_direction(const Block& block, const Predictor& predictor, const Visit& visit) const;
  Packed subject_scores(const Block& block, const BlockTerms& terms) const;
  Vector block_gradient(const Block& block, BlockTerms& terms) const;

  const Panel& panel_;
  Kernel& kernel_;
  const Workers& workers_;
  std::vector<Block> blocks_;
  double magnitude_;
  bool with_scores_;
  // If the kernel's Hessian must come from differences: the last parameters, and each block's
  // scores there.
  Vector last_parameters_;
  std::vector<Packed> last_scores_;
};

}  // namespace longcount

#endif
