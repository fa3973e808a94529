// Negative binomial counts with the variance mu (1 + phi). With R the log_rising() of t = phi / mu
// and y, the log-probability is y eta + R - (y + mu / phi) log(1 + phi) - log(y!).
#ifndef LONGCOUNT_CORE_MIXED_NEGBIN1_H
#define LONGCOUNT_CORE_MIXED_NEGBIN1_H

#include "core/mixed/family.h"
#include "core/mixed/large_count.h"

namespace longcount {

struct NegBin1 {
  // A dispersion part is for log phi.
  static constexpr double kPartSign = 1.0;

  static Taylor constant(const Count& count, const Taylor& /*rising*/) {
    if (is_large(count)) {
      return {0.0, 0.0, 0.0};
    }
    const double shrink = 1.0 / (1.0 + count.phi);
    return {-count.y * std::log1p(count.phi) - log_factorial(count.y), -count.y * shrink,
            count.y * shrink * shrink};
  }

  static RowTerms terms(const Count& count) {
    if (is_large(count)) {
      return large_terms(count);
    }
    const auto [y, eta, mu, phi] = count;
    const double t = phi / mu;
    const Taylor rising = log_rising(t, y);
    const Taylor ratio = log1p_ratio(phi);
    return {y * eta + rising.value - mu * ratio.value, y - t * rising.slope - mu * ratio.value,
            rising.slope / mu - mu * ratio.slope};
  }

  static RowCurvature curvature(const Count& count) {
    if (is_large(count)) {
      return large_curvature(count);
    }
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

 private:
  // Whether large_count.h applies: the variance must be more than twice the mean.
  static bool is_large(const Count& count) { return count.y > kLargeCount && count.phi > 1.0; }

  // The whole log-probability. Both eta and phi move the size, which is mu / phi.
  static RowTerms large_terms(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double size = mu / phi;
    const CubicTaylor saturated = saturated_log_probability(y, size);
    const Taylor ratio = log_probability_ratio(y, mu, size);
    const double by_log_size = size * (saturated.slope + ratio.slope);
    const double by_log_mean = (y - mu) / (1.0 + phi);
    return {saturated.value + ratio.value, by_log_mean + by_log_size, -by_log_size / phi};
  }

  // With the digamma function psi, the score is size (psi(y + size) - psi(size) - log(1 + phi)).
  static RowCurvature large_curvature(const Count& count) {
    const auto [y, eta, mu, phi] = count;
    const double size = mu / phi;
    const CubicTaylor saturated = saturated_log_probability(y, size);
    const double share = y / (y + size);
    // size^2 (psi'(y + size) - psi'(size)), and size^3 times the same difference of psi''.
    const double second = size * (size * saturated.curvature - share);
    const double third = size * (size * size * saturated.third + share * (2.0 - share));
    const double score = large_terms(count).score;
    const double weight = -(score + second);
    const double weight_by_eta = weight - 2.0 * second - third;
    const double direct = size / (1.0 + phi);
    return {score, weight, weight_by_eta, weight / phi - direct, direct - weight_by_eta / phi};
  }
};

}  // namespace longcount

#endif
