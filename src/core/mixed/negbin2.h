// Negative binomial counts with the variance mu + phi mu^2, where phi is 1 / theta.
#ifndef LONGCOUNT_CORE_MIXED_NEGBIN2_H
#define LONGCOUNT_CORE_MIXED_NEGBIN2_H

#include "core/mixed/family.h"
#include "core/mixed/large_count.h"

namespace longcount {

struct NegBin2 {
  // A dispersion part is for log theta.
  static constexpr double kPartSign = -1.0;

  // What the log-probability has that is free of eta, given log_rising(phi, y).
  static Taylor constant(const Count& count, const Taylor& rising) {
    if (is_large(count)) {
      const CubicTaylor saturated = saturated_log_probability(count.y, 1.0 / count.phi);
      return in_dispersion({saturated.value, saturated.slope, saturated.curvature}, count.phi);
    }
    return {rising.value - log_factorial(count.y), rising.slope, rising.curvature};
  }

  static RowTerms terms(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double shrink = 1.0 / (1.0 + phi * mu);
    if (is_large(count)) {
      const Taylor large = large_terms(count);
      return {large.value, (y - mu) * shrink, large.slope};
    }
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

  // Minus the second derivative of terms() in phi.
  static double dispersion_information(const Count& count) {
    if (is_large(count)) {
      return -large_terms(count).curvature;
    }
    const auto [y, eta, mu, phi] = count;
    const double shrink = 1.0 / (1.0 + phi * mu);
    return mu * mu * (mu * log1p_ratio(phi * mu).curvature - y * shrink * shrink);
  }

 private:
  // Whether large_count.h applies: at a mean of y, the variance must be more than twice that.
  static bool is_large(const Count& count) {
    return count.y > kLargeCount && count.phi * count.y > 1.0;
  }

  // From derivatives in the size, which is 1 / phi, to those in phi.
  static Taylor in_dispersion(const Taylor& in_size, double phi) {
    const double size = 1.0 / phi;
    const double slope = -size * size * in_size.slope;
    return {in_size.value, slope, size * (size * size * size * in_size.curvature - 2.0 * slope)};
  }

  static Taylor large_terms(const Count& count) {
    return in_dispersion(log_probability_ratio(count.y, count.mu, 1.0 / count.phi), count.phi);
  }
};

}  // namespace longcount

#endif
