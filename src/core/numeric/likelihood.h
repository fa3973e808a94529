// A log-likelihood that is a weighted sum over independent subjects.
//
// A model supplies a Kernel, which works from the linear predictors of a block of subjects.
// PanelLikelihood does the rest: the chain rule from linear predictors to coefficients, the
// weights, the subjects' scores and the threads. The parameters are the coefficients of each
// predictor in turn, and then the model-specific ones, such as a dispersion or variances.
// The R code calls those the auxiliary parameters.
#ifndef LONGCOUNT_CORE_NUMERIC_LIKELIHOOD_H
#define LONGCOUNT_CORE_NUMERIC_LIKELIHOOD_H

#include <vector>

#include "core/numeric/objective.h"
#include "core/numeric/panel.h"
#include "core/numeric/parallel.h"

namespace longcount {

// What a kernel fills in for one block. The first three arrive as zeros of the right size, and do
// not include the subjects' weights.
struct BlockTerms {
  Array value;            // Each subject's log-likelihood.
  PartArrays row_score;   // Its derivative in each row's linear predictors.
  Matrix specific_score;  // Its derivatives in the model-specific parameters, in a row per subject.
  Matrix information;     // The block's weighted total. It arrives empty, and may be left so.
  bool scores_only;       // If true, `information` will not be read, and the kernel may skip it.
};

class Kernel {
 public:
  virtual ~Kernel() = default;

  // What kind of information matrix evaluate() gives.
  virtual Curvature curvature() const = 0;

  // Whether the model can have a linear predictor for this part.
  virtual bool reads(Part part) const { return part == kMean; }

  // Whether a subject's rows are a series, in which their dependence can only fall with distance.
  virtual bool is_serial() const { return false; }

  // How many rows a block should have. It should be fewer where a row takes more work.
  virtual Index block_rows() const = 0;

  // Receives the model-specific parameters, on the calling thread, before any block is evaluated.
  virtual void set_parameters(const Vector& specific) = 0;

  // Fills in the terms of one block. Several threads may call this at once.
  virtual void evaluate(const Block& block, const PartArrays& predictors,
                        BlockTerms& terms) const = 0;

  // For a panel that is a single subject (as with crossed random effects), an approximation to the
  // information about the mean's coefficients. An empty matrix means that there is none.
  virtual Matrix rough_information(const Block& /*block*/, const PartArrays& /*predictors*/) const {
    return {};
  }
};

// Where the kernel gives no information, an evaluation has the weighted sum of the outer products
// of the subjects' scores in its place.
class PanelLikelihood : public Objective {
 public:
  // If `with_scores`, evaluations have the subjects' scores, and their information is not to be
  // used.
  PanelLikelihood(const Panel& panel, Kernel& kernel, const Workers& workers, bool with_scores);

  Evaluation evaluate(const Vector& parameters) override;
  Curvature curvature() const override;
  Index leading_columns(const Vector& parameters, Matrix& columns) override;
  Matrix leading_block(const Vector& parameters) override;
  Matrix rough_leading_block(const Vector& parameters) override;
  double magnitude() const override { return magnitude_; }

  // A row for each subject: its unweighted information about the coefficients, laid out column by
  // column. It comes from central differences of the subject's score.
  Packed subject_information(const Vector& parameters);

 private:
  Index block_count() const { return static_cast<Index>(blocks_.size()); }
  Index specific_count(const Vector& parameters) const {
    return parameters.size() - panel_.coefficients();
  }

  PartArrays block_predictors(const Block& block, const Vector& parameters) const;
  BlockTerms block_terms(const Block& block, const PartArrays& predictors, Index specific,
                         bool scores_only = true) const;
  Packed subject_scores(const Block& block, const BlockTerms& terms) const;
  Vector block_gradient(const Block& block, BlockTerms& terms) const;
  void evaluate_block(Index b, const Vector& parameters, Evaluation& result);
  template <typename Visit>
  void for_each_direction(const Block& block, const Predictor& predictor, const Visit& visit) const;
  void difference_block(Index b, const Vector& parameters, Matrix& columns) const;
  Matrix serial_block(const Vector& parameters, double tolerance);
  Packed block_subject_information(const Block& block, const Vector& parameters) const;

  const Panel& panel_;
  Kernel& kernel_;
  const Workers& workers_;
  std::vector<Block> blocks_;
  double magnitude_;
  bool with_scores_;
  // The parameters of the latest evaluation, and each block's subject scores there, from which
  // forward differences start. They stay empty if the kernel gives the exact Hessian.
  Vector last_parameters_;
  std::vector<Packed> last_scores_;
};

}  // namespace longcount

#endif
