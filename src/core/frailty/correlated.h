// What the kernels of a correlated frailty have in common. After the coefficients, their parameters
// are the frailty's variance xi >= 0, and 1 - rho in [0, 1] (see correlation.h).
#ifndef LONGCOUNT_CORE_FRAILTY_CORRELATED_H
#define LONGCOUNT_CORE_FRAILTY_CORRELATED_H

#include "core/frailty/correlation.h"
#include "core/numeric/likelihood.h"
#include "core/numeric/special.h"

namespace longcount {

class CorrelatedFrailty : public Kernel {
 public:
  explicit CorrelatedFrailty(const Panel& panel)
      : panel_(panel), largest_total_(panel.largest_total()) {}

  // A row's work grows with the counts, so large counts get smaller blocks. The sizes are chosen
  // ones: smaller blocks divide more evenly among threads, and larger ones have less overhead.
  Index block_rows() const override { return largest_total_ > 1000.0 ? 16 : 128; }

  void set_parameters(const Vector& parameters) override {
    rising_.reset(parameters[0], largest_total_);
    correlation_ = Correlation(parameters[1]);
  }

 protected:
  const Panel& panel() const { return panel_; }
  const LogRising& rising() const { return rising_; }
  const Correlation& correlation() const { return correlation_; }

 private:
  const Panel& panel_;
  double largest_total_;  // Of any subject's counts.
  LogRising rising_;
  Correlation correlation_;
};

}  // namespace longcount

#endif
