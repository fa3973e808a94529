// Negative binomial counts with the variance mu + phi mu^2, where phi is 1 / theta. With R the
// log_rising() of phi and y, the log-probability is
// y eta + R - (y + 1 / phi) log(1 + phi mu) - log(y!). family.h says what each member gives.
#ifndef LONGCOUNT_CORE_MIXED_NEGBIN2_H
#define LONGCOUNT_CORE_MIXED_NEGBIN2_H

#include "core/mixed/family.h"
#include "core/mixed/large_count.h"

namespace longcount {

struct NegBin2 {
  // A dispersion part is for log theta.
  static constexpr double kPartSign = -1.0;
  static constexpr bool kConcave = true;

  // The terms R - log(y!), where `rising` is R. For a large count, the log-probability at mu = y.
  static Taylor constant(const Count& count, const Taylor& rising) {
    if (is_large(count)) {
      const CubicTaylor saturated = saturated_log_probability(count.y, 1.0 / count.phi);
      return in_dispersion({saturated.value, saturated.slope, saturated.curvature}, count.phi);
    }
    return {rising.value - log_factorial(count.y), rising.slope, rising.curvature};
  }

  // The terms y eta - (y + 1 / phi) log(1 + phi mu), in a form that holds at phi = 0.
  static RowTerms terms(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double shrink = 1.0 / (1.0 + phi * mu);
    const double score = (y - mu) * shrink;
    if (is_large(count)) {
      const Taylor large = large_terms(count);
      return {large.value, score, large.slope};
    }
    const Taylor ratio = log1p_ratio(phi * mu);
    const double value = y * eta - (1.0 + phi * y) * mu * ratio.value;
    const double by_dispersion = -mu * (y * shrink + mu * ratio.slope);
    return {value, score, by_dispersion};
  }

  // The score is (y - mu) / (1 + phi mu), and the weight mu (1 + phi y) / (1 + phi mu)^2.
  static RowCurvature curvature(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double shrink = 1.0 / (1.0 + phi * mu);
    const double scale = mu * shrink * shrink;
    RowCurvature row{};
    row.score = (y - mu) * shrink;
    row.weight = scale * (1.0 + phi * y);
    row.weight_by_eta = row.weight * (1.0 - phi * mu) * shrink;
    row.score_by_dispersion = scale * (mu - y);
    row.weight_by_dispersion = scale * shrink * (y - mu * (2.0 + phi * y));
    return row;
  }

  // Minus the second derivative of terms() in phi.
  static double dispersion_information(const Count& count) {
    if (is_large(count)) {
      return -large_terms(count).curvature;
    }
    const auto [y, eta, mu, phi] = count;
    const double shrink = 1.0 / (1.0 + phi * mu);
    const Taylor ratio = log1p_ratio(phi * mu);
    return mu * mu * (mu * ratio.curvature - y * shrink * shrink);
  }

 private:
  // Whether large_count.h applies: at a mean of y, the variance must be more than twice that.
  static bool is_large(const Count& count) {
    return count.y > kLargeCount && count.phi * count.y > 1.0;
  }

  // Converts derivatives in the size, which is 1 / phi, to derivatives in phi.
  static Taylor in_dispersion(const Taylor& in_size, double phi) {
    const double size = 1.0 / phi;
    const double slope = -size * size * in_size.slope;
    const double curvature = size * (size * size * size * in_size.curvature - 2.0 * slope);
    return {in_size.value, slope, curvature};
  }

  // The log-probability of a large count less its constant(), with the derivatives in phi.
  static Taylor large_terms(const Count& count) {
    const Taylor in_size = log_probability_ratio(count.y, count.mu, 1.0 / count.phi);
    return in_dispersion(in_size, count.phi);
  }
};

}  // namespace longcount

#endif
