// The likelihood of normal random effects together with a serially correlated frailty (model.h), by
// adaptive Gauss-Hermite quadrature of the exact filter. The gradient is that of the approximation
// itself, for any number of nodes.
#ifndef LONGCOUNT_CORE_LASTING_LIKELIHOOD_H
#define LONGCOUNT_CORE_LASTING_LIKELIHOOD_H

#include <vector>

#include "core/lasting/model.h"
#include "core/numeric/hermite.h"
#include "core/numeric/likelihood.h"

namespace longcount {

class LastingLikelihood : public Kernel {
 public:
  LastingLikelihood(LastingModel& model, Index nodes)
      : model_(model),
        grid_(hermite_grid(nodes, model.effects.slots())),
        centres_(model.panel.subjects()) {}

  Curvature curvature() const override { return Curvature::kApproximate; }
  bool is_serial() const override { return true; }
  // The filter takes a step for each row at each node. A block has about 256 steps, which is of the
  // order of a block of ExactFrailty's.
  Index block_rows() const override { return 1 + 256 / grid_.weight.size(); }
  void set_parameters(const Vector& parameters) override { model_.set_parameters(parameters); }
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;

 private:
  LastingModel& model_;
  HermiteGrid grid_;
  mutable std::vector<Vector> centres_;  // Each subject's last, which starts its next search.
};

}  // namespace longcount

#endif
