// Negative binomial counts with the variance mu (1 + phi). With R the log_rising() of t = phi / mu
// and y, the log-probability is y eta + R - (y + mu / phi) log(1 + phi) - log(y!).
#ifndef LONGCOUNT_CORE_MIXED_NEGBIN1_H
#define LONGCOUNT_CORE_MIXED_NEGBIN1_H

#include "core/mixed/count_law.h"

namespace longcount {

struct NegBin1 {
  // A dispersion part is for log phi.
  static constexpr double kPartSign = 1.0;

  static Taylor constant(const Count& count, const Taylor& /*rising*/) {
    const double shrink = 1.0 / (1.0 + count.phi);
    return {-count.y * std::log1p(count.phi) - log_factorial(count.y), -count.y * shrink,
            count.y * shrink * shrink};
  }

  static RowTerms terms(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double t = phi / mu;
    const Taylor rising = log_rising(t, y);
    const Taylor ratio = log1p_ratio(phi);
    return {y * eta + rising.value - mu * ratio.value, y - t * rising.slope - mu * ratio.value,
            rising.slope / mu - mu * ratio.slope};
  }

  static RowCurvature curvature(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double t = phi / mu;
    const Taylor rising = log_rising(t, y);
    const Taylor ratio = log1p_ratio(phi);
    // The derivatives of t R'(t) in log t, each over t.
    const double second = rising.slope + t * rising.curvature;
    const double third = second + t * (2.0 * rising.curvature + t * log_rising_third(t, y));
    return {y - t * rising.slope - mu * ratio.value, mu * ratio.value - t * second,
            mu * ratio.value + t * third, -second / mu - mu * ratio.slope,
            mu * ratio.slope - third / mu};
  }
};

}  // namespace longcount

#endif
