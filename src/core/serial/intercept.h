// Integration over one subject's normal random intercept b = deviation * v, for a standard normal
// v.
//
// It uses the trapezoid rule, on nodes that are close enough for an error of about 1e-9. So no grid
// needs to be chosen or checked, and a gradient is simply the posterior mean of the gradient.
#ifndef LONGCOUNT_CORE_SERIAL_INTERCEPT_H
#define LONGCOUNT_CORE_SERIAL_INTERCEPT_H

#include <functional>

#include "core/numeric/parallel.h"

namespace longcount {

struct InterceptRule {
  double deviation;
  double events;    // The subject's total.
  double expected;  // Its mean at b = 0 and a frailty of one.
  // The highest power of exp(b) in any quantity that is averaged.
  double power = 0.0;
  // The largest future count whose probability is averaged.
  double future_events = 0.0;
};

// Given v, it returns the log-likelihood and fills in the quantities to be averaged.
using InterceptIntegrand = std::function<double(double v, Array& quantities)>;

class InterceptIntegral {
 public:
  explicit InterceptIntegral(const Workers& workers) : workers_(workers) {}

  // Returns the log of the likelihood's mean over v, or NaN. `size` is the number of quantities.
  double integrate(const InterceptRule& rule, Index size, const InterceptIntegrand& integrand);

  // After integrate(): the posterior means of the quantities.
  const Array& means() const { return sums_; }

 private:
  double add_node(double v, const InterceptIntegrand& integrand);

  const Workers& workers_;
  Array quantities_;
  // The sums over the nodes are divided by exp(peak_), the largest integrand so far.
  Array sums_;
  double total_ = 0.0;
  double peak_ = 0.0;
};

}  // namespace longcount

#endif
