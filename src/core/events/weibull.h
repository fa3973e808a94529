// A Weibull rate, exp(eta) k t^(k - 1), whose shape is k.
#ifndef LONGCOUNT_CORE_EVENTS_WEIBULL_H
#define LONGCOUNT_CORE_EVENTS_WEIBULL_H

#include <cmath>

#include "core/numeric/types.h"

namespace longcount {

// The rate's integral from zero to `time`, which is exp(eta) time^k, and its derivatives in k.
inline Taylor weibull_cumulative(double eta, double shape, double time) {
  if (time > 0.0) {
    const double log_time = std::log(time);
    const double value = std::exp(eta + shape * log_time);
    return {value, value * log_time, value * log_time * log_time};
  }
  return {0.0, 0.0, 0.0};
}

// The rate's integral over (start, stop], and its derivatives in k.
inline Taylor weibull_integral(double eta, double shape, double start, double stop) {
  const Taylor to_stop = weibull_cumulative(eta, shape, stop);
  const Taylor to_start = weibull_cumulative(eta, shape, start);
  return {to_stop.value - to_start.value, to_stop.slope - to_start.slope,
          to_stop.curvature - to_start.curvature};
}

// The log of k t^(k - 1), and its derivatives in k.
inline Taylor weibull_log_rate(double shape, double time) {
  const double log_time = std::log(time);
  const double value = std::log(shape) + (shape - 1.0) * log_time;
  return {value, 1.0 / shape + log_time, -1.0 / (shape * shape)};
}

}  // namespace longcount

#endif
