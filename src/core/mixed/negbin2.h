// Negative binomial counts with the variance mu + phi mu^2, where phi is 1 / theta.
#ifndef LONGCOUNT_CORE_MIXED_NEGBIN2_H
#define LONGCOUNT_CORE_MIXED_NEGBIN2_H

#include "core/mixed/count_law.h"

namespace longcount {

struct NegBin2 {
  // A dispersion part is for log theta.
  static constexpr double kPartSign = -1.0;

  // What the log-probability has that is free of eta, given log_rising(phi, y).
  static Taylor constant(const Count& count, const Taylor& rising) {
    return {rising.value - log_factorial(count.y), rising.slope, rising.curvature};
  }

  static RowTerms terms(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double shrink = 1.0 / (1.0 + phi * mu);
    const Taylor ratio = log1p_ratio(phi * mu);
    return {y * eta - (1.0 + phi * y) * mu * ratio.value, (y - mu) * shrink,
            -mu * (y * shrink + mu * ratio.slope)};
  }

  static RowCurvature curvature(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double shrink = 1.0 / (1.0 + phi * mu);
    const double scale = mu * shrink * shrink;
    const double weight = scale * (1.0 + phi * y);
    return {(y - mu) * shrink, weight, weight * (1.0 - phi * mu) * shrink, scale * (mu - y),
            scale * shrink * (y - mu * (2.0 + phi * y))};
  }
};

}  // namespace longcount

#endif
