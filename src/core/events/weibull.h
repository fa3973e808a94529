// A rate exp(eta) k t^(k - 1) over a row's (start, stop]. At k = 1 it is constant, and times may
// then be negative.
#ifndef LONGCOUNT_CORE_EVENTS_WEIBULL_H
#define LONGCOUNT_CORE_EVENTS_WEIBULL_H

#include <cmath>
#include <utility>

#include "core/numeric/types.h"

namespace longcount {

// The rate's integral over the row, and its derivatives in k.
inline Taylor weibull_integral(double eta, double shape, double start, double stop) {
  Taylor sum{0.0, 0.0, 0.0};
  for (const auto& [time, sign] : {std::pair(stop, 1.0), std::pair(start, -1.0)}) {
    if (time > 0.0) {
      const double log_time = std::log(time);
      const double value = sign * std::exp(eta + shape * log_time);
      sum = {sum.value + value, sum.slope + value * log_time,
             sum.curvature + value * log_time * log_time};
    }
  }
  return sum;
}

// The log of k t^(k - 1), and its derivatives in k.
inline Taylor weibull_log_rate(double shape, double time) {
  const double log_time = std::log(time);
  return {std::log(shape) + (shape - 1.0) * log_time, 1.0 / shape + log_time,
          -1.0 / (shape * shape)};
}

}  // namespace longcount

#endif
