// What the kernels of a correlated frailty have in common. Their own parameters are xi >= 0 and
// the loss of correlation in [0, 1] (see correlation.h).
#ifndef LONGCOUNT_CORE_FRAILTY_CORRELATED_H
#define LONGCOUNT_CORE_FRAILTY_CORRELATED_H

#include "core/frailty/correlation.h"
#include "core/numeric/likelihood.h"
#include "core/numeric/special.h"

namespace longcount {

class CorrelatedFrailty : public Kernel {
 public:
  explicit CorrelatedFrailty(const Panel& panel) : panel_(panel), largest_(panel.largest_total()) {}

  // A row's work grows with the counts.
  Index block_rows() const override { return largest_ > 1000.0 ? 16 : 128; }

  void set_parameters(const Vector& own) override {
    rising_.reset(own[0], largest_);
    correlation_ = Correlation(own[1]);
  }

 protected:
  const Panel& panel() const { return panel_; }
  const LogRising& rising() const { return rising_; }
  const Correlation& correlation() const { return correlation_; }

 private:
  const Panel& panel_;
  double largest_;
  LogRising rising_;
  Correlation correlation_;
};

}  // namespace longcount

#endif
