// A Poisson process with the rate exp(eta) k t^(k - 1) over each row's (start, stop], and an event
// at its stop if y is one. The one parameter after the coefficients is the Weibull shape k. Without
// `weibull`, k is 1: the rate is constant, and times may then be negative. The parameter is still
// there, and the caller must hold it fixed.
#ifndef LONGCOUNT_CORE_EVENTS_POISSON_PROCESS_H
#define LONGCOUNT_CORE_EVENTS_POISSON_PROCESS_H

#include "core/numeric/likelihood.h"

namespace longcount {

class PoissonProcess : public Kernel {
 public:
  // The panel's time is each row's stop.
  PoissonProcess(const Panel& panel, const ArrayView& start, bool weibull)
      : panel_(panel), start_(start), weibull_(weibull) {}

  Curvature curvature() const override { return Curvature::kExact; }
  Index block_rows() const override { return 1024; }
  void set_parameters(const Vector& parameters) override { shape_ = parameters[0]; }
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;

 private:
  const Panel& panel_;
  ArrayView start_;
  bool weibull_;
  double shape_ = 1.0;
};

}  // namespace longcount

#endif
