// Negative binomial counts with the variance mu (1 + phi). With t = phi / mu, and R(t) the
// log_rising() of t and y, the log-probability is y eta + R - (y + mu / phi) log(1 + phi) -
// log(y!). family.h says what each member gives.
#ifndef LONGCOUNT_CORE_MIXED_NEGBIN1_H
#define LONGCOUNT_CORE_MIXED_NEGBIN1_H

#include "core/mixed/family.h"
#include "core/mixed/large_count.h"

namespace longcount {

struct NegBin1 {
  // A dispersion part is for log phi.
  static constexpr double kPartSign = 1.0;
  static constexpr bool kConcave = false;

  // The terms -y log(1 + phi) - log(y!). For a large count, terms() has them. The second argument
  // is the log_rising() of phi, which is of no use here, where R depends on the mean.
  static Taylor constant(const Count& count, const Taylor& /*rising*/) {
    if (is_large(count)) {
      return {0.0, 0.0, 0.0};
    }
    const double shrink = 1.0 / (1.0 + count.phi);
    const double value = -count.y * std::log1p(count.phi) - log_factorial(count.y);
    return {value, -count.y * shrink, count.y * shrink * shrink};
  }

  // The terms y eta + R(t) - mu log(1 + phi) / phi.
  static RowTerms terms(const Count& count) {
    if (is_large(count)) {
      return large_terms(count);
    }
    const auto [y, eta, mu, phi] = count;
    const double t = phi / mu;
    const Taylor rising = log_rising(t, y);
    const Taylor ratio = log1p_ratio(phi);
    const double value = y * eta + rising.value - mu * ratio.value;
    const double score = y - t * rising.slope - mu * ratio.value;
    const double by_dispersion = rising.slope / mu - mu * ratio.slope;
    return {value, score, by_dispersion};
  }

  static RowCurvature curvature(const Count& count) {
    if (is_large(count)) {
      return large_curvature(count);
    }
    const auto [y, eta, mu, phi] = count;
    const double t = phi / mu;
    const Taylor rising = log_rising(t, y);
    const Taylor ratio = log1p_ratio(phi);
    // The second and third derivatives of R in log t, each divided by t.
    const double second = rising.slope + t * rising.curvature;
    const double third = second + t * (2.0 * rising.curvature + t * log_rising_third(t, y));
    RowCurvature row{};
    row.score = y - t * rising.slope - mu * ratio.value;
    row.weight = mu * ratio.value - t * second;
    row.weight_by_eta = mu * ratio.value + t * third;
    row.score_by_dispersion = -second / mu - mu * ratio.slope;
    row.weight_by_dispersion = mu * ratio.slope - third / mu;
    return row;
  }

 private:
  // Whether large_count.h applies: the variance must be more than twice the mean.
  static bool is_large(const Count& count) { return count.y > kLargeCount && count.phi > 1.0; }

  // The whole log-probability of a large count. Both eta and phi move the size, which is mu / phi.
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
    const double fraction = y / (y + size);
    // These are size^2 (psi'(y + size) - psi'(size)), and size^3 times that difference of psi''.
    const double second = size * (size * saturated.curvature - fraction);
    const double third = size * (size * size * saturated.third + fraction * (2.0 - fraction));
    // Minus the derivative of the score in phi, with the size held.
    const double at_fixed_size = size / (1.0 + phi);
    RowCurvature row{};
    row.score = large_terms(count).score;
    row.weight = -(row.score + second);
    row.weight_by_eta = row.weight - 2.0 * second - third;
    row.score_by_dispersion = row.weight / phi - at_fixed_size;
    row.weight_by_dispersion = at_fixed_size - row.weight_by_eta / phi;
    return row;
  }
};

}  // namespace longcount

#endif
