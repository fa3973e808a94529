// The full likelihood of the autoregressive gamma frailty model, as a kernel.
#ifndef LONGCOUNT_CORE_FRAILTY_EXACT_H
#define LONGCOUNT_CORE_FRAILTY_EXACT_H

#include "core/frailty/correlated.h"

namespace longcount {

class ExactFrailty : public CorrelatedFrailty {
 public:
  using CorrelatedFrailty::CorrelatedFrailty;

  Curvature curvature() const override { return Curvature::kApproximate; }
  bool is_serial() const override { return true; }
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;
};

}  // namespace longcount

#endif
