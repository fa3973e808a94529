// The marginal likelihood of a mixed model by adaptive Gauss-Hermite quadrature. One node is the
// Laplace approximation, which serves a cluster of any size.
//
// The gradient is that of the approximation itself: it follows the mode and the scale of the nodes
// as the parameters move. So the optimiser sees a consistent function for any number of nodes.
#ifndef LONGCOUNT_CORE_MIXED_QUADRATURE_H
#define LONGCOUNT_CORE_MIXED_QUADRATURE_H

#include <map>

#include "core/mixed/model.h"
#include "core/numeric/hermite.h"
#include "core/numeric/likelihood.h"

namespace longcount {

// After the coefficients, the parameters are the entries of Lambda (see effects.h) and then the
// dispersion.
class AdaptiveQuadrature : public Kernel {
 public:
  // With more than one node, every cluster must be dense or nested.
  AdaptiveQuadrature(MixedModel& model, Index nodes);

  Curvature curvature() const override { return Curvature::kApproximate; }
  bool reads(Part part) const override { return part != kTerminal; }
  Index block_rows() const override { return block_rows_; }
  void set_parameters(const Vector& parameters) override { model_.set_parameters(parameters); }
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;
  Matrix rough_information(const Block& block, const PartArrays& predictors) const override;

 private:
  const HermiteGrid* grid_for(const SolvedCluster& solved) const;

  // Nested effects use a one-dimensional rule at each of their two levels.
  Index grid_dimension(Index subject) const {
    return model_.effects().nested() ? 1 : model_.effects().dimension[subject];
  }

  MixedModel& model_;
  std::map<Index, HermiteGrid> grids_;        // By dimension. Empty for Laplace.
  std::map<Index, HermiteGrid> prior_grids_;  // For inflated clusters with only zeros.
  Index block_rows_ = 256;                    // A chosen size, lowered for a large grid.
};

// The same responses with no random effect. The dispersion is the only parameter after the
// coefficients.
class IndependentRows : public Kernel {
 public:
  IndependentRows(const Panel& panel, Response response)
      : panel_(panel), response_(std::move(response)) {}

  Curvature curvature() const override { return Curvature::kApproximate; }
  bool reads(Part part) const override { return part != kTerminal; }
  // A chosen size. Rows are cheap here, so a block needs many to repay its overhead.
  Index block_rows() const override { return 1024; }
  void set_parameters(const Vector& parameters) override {
    response_.set_dispersion(parameters[0]);
  }
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;

 private:
  const Panel& panel_;
  Response response_;
};

}  // namespace longcount

#endif
