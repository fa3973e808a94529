// The trapezium rule in s = log u, and an expansion for a variance near zero. Up to the gamma
// density's constant, the log of the integrand is
//
//   count s - (u - 1 - s) / xi - rate u - hazard u^alpha,   where count = events + alpha deaths.
#include "core/events/joint_integral.h"

#include <algorithm>
#include <cmath>

namespace longcount {
namespace {

// exp(s) - 1 - s, given u = exp(s). Near zero that would cancel, so it comes from the Taylor
// series, whose terms after s^11 / 11! are then below 1e-18 of the sum.
double exp_remainder(double s, double u) {
  constexpr double kSeriesLimit = 0.1;
  constexpr int kLastPower = 11;
  if (std::abs(s) > kSeriesLimit) {
    return u - 1.0 - s;
  }
  double sum = 0.0;
  for (int power = kLastPower; power >= 2; --power) {
    sum = (sum + 1.0) * s / power;
  }
  return sum * s;
}

// u^alpha, with a cap that is chosen to be huge but far from overflow. If the hazard is zero, the
// power could otherwise be infinite in a tail, and their product NaN.
double capped_power(double alpha, double s) {
  constexpr double kLargestLog = 300.0;
  return std::exp(std::min(alpha * s, kLargestLog));
}

// The larger of the rates at which u and u^alpha grow with s, on the log scale.
double growth_rate(double alpha) { return std::max(1.0, std::abs(alpha)); }

struct Peak {
  double mode;       // In s.
  double curvature;  // Minus the second derivative of the log integrand.
};

// Newton's method. The curvature changes by at most a factor exp(growth d) over a move d, so a step
// goes uphill if it is cut to log(1 + growth d) / growth.
Peak find_peak(const History& history, double xi, double alpha) {
  constexpr int kMostSteps = 200;
  // This is a step of a hundredth of a standard deviation. The mode only places the nodes.
  constexpr double kSmallDecrement = 1e-4;
  const double shape = 1.0 / xi;
  const double count = history.events + alpha * history.deaths;
  const double growth = growth_rate(alpha);
  Peak peak{0.0, 0.0};
  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    const double u = std::exp(peak.mode);
    const double hazard_slope = alpha * history.hazard * capped_power(alpha, peak.mode);
    const double slope = count - shape * std::expm1(peak.mode) - history.rate * u - hazard_slope;
    peak.curvature = (shape + history.rate) * u + alpha * hazard_slope;
    const double step = slope / peak.curvature;
    const double length = std::log1p(growth * std::abs(step)) / growth;
    peak.mode += std::copysign(length, step);
    if (!(step * step * peak.curvature > kSmallDecrement)) {
      break;
    }
  }
  return peak;
}

// The distance between nodes, which is below each of two limits.
//
// For a normal peak, a step of h standard deviations gives an error of about exp(-2 pi^2 / h^2),
// which is 3e-18 at h = 0.7. For an integrand that is analytic and bounded within a distance a of
// the real line, a step h gives about exp(-2 pi a / h). Here a is pi / (2 growth), so a step of
// 0.3 / growth gives 5e-15.
double node_spacing(double curvature, double alpha) {
  constexpr double kDeviations = 0.7;
  constexpr double kStepTimesGrowth = 0.3;
  return 1.0 /
         std::hypot(std::sqrt(curvature) / kDeviations, growth_rate(alpha) / kStepTimesGrowth);
}

}  // namespace

// The sums for an empty history give the gamma density's constant, and that constant's derivative.
JointIntegral::JointIntegral(double xi, double alpha) : xi_(xi), alpha_(alpha) {
  if (xi > 0.0) {
    prior_ = sum_nodes({});
  }
}

// Sums from the mode upward and then downward, each time until the terms are negligible.
JointIntegral::Sums JointIntegral::sum_nodes(const History& history) const {
  // Twice what the slowest tail needs, at the limits that R/recurrent-joint-fit.R sets on xi and
  // alpha. A sum that needs more nodes is taken to diverge.
  constexpr int kMostNodes = 250000;
  constexpr double kNegligibleLog = -36.0;  // exp(-36) is a double's precision.
  const double shape = 1.0 / xi_;
  const double count = history.events + alpha_ * history.deaths;
  const auto log_integrand = [&](double s, double u, double power) {
    return count * s - shape * exp_remainder(s, u) - history.rate * u - history.hazard * power;
  };
  const auto [mode, curvature] = find_peak(history, xi_, alpha_);
  const double spacing = node_spacing(curvature, alpha_);
  const double at_mode = log_integrand(mode, std::exp(mode), capped_power(alpha_, mode));
  Sums sums{};
  double total = 0.0;
  for (const double step : {spacing, -spacing}) {
    const int first = step > 0.0 ? 0 : 1;  // The mode itself is counted once.
    for (int k = first;; ++k) {
      const double s = mode + k * step;
      const double u = std::exp(s);
      const double power = capped_power(alpha_, s);
      const double log_ratio = log_integrand(s, u, power) - at_mode;
      if (!(log_ratio > kNegligibleLog)) {
        break;
      }
      if (k > kMostNodes) {
        return {kNotANumber, kNotANumber, kNotANumber, kNotANumber, kNotANumber};
      }
      const double weight = std::exp(log_ratio);
      total += weight;
      sums.frailty += weight * u;
      sums.power += weight * power;
      sums.remainder += weight * exp_remainder(s, u);
      sums.by_alpha += weight * s * (history.deaths - history.hazard * power);
    }
  }
  return {at_mode + std::log(spacing * total), sums.frailty / total, sums.power / total,
          sums.remainder / total, sums.by_alpha / total};
}

// To first order in xi, about u = 1. With g(u) the log of what is averaged, the log of the mean is
// g + xi (g'' + g'^2) / 2. The other terms are derivatives of that.
JointTerms JointIntegral::expand(const History& history) const {
  const auto [events, deaths, rate, hazard] = history;
  const double count = events + alpha_ * deaths;
  const double slope = count - rate - alpha_ * hazard;  // g'.
  JointTerms terms{};
  terms.by_xi = 0.5 * (slope * slope - count - alpha_ * (alpha_ - 1.0) * hazard);
  terms.value = xi_ * terms.by_xi - rate - hazard;
  terms.frailty = 1.0 + xi_ * slope;
  terms.power = 1.0 + xi_ * alpha_ * (0.5 * (alpha_ - 1.0) + slope);
  terms.by_alpha = xi_ * (slope * (deaths - hazard) - 0.5 * deaths - (alpha_ - 0.5) * hazard);
  return terms;
}

JointTerms JointIntegral::operator()(const History& history) const {
  // The expansion's error is about (xi size)^2, where `size` is of the order of the derivatives of
  // expand()'s g. Below this limit on xi size, the error is under 1e-12, and the sums' derivative
  // in xi would cancel.
  constexpr double kExpansionLimit = 1e-6;
  const double size =
      1.0 + history.events + history.rate + (1.0 + alpha_ * alpha_) * (1.0 + history.hazard);
  if (xi_ * size < kExpansionLimit) {
    return expand(history);
  }
  const Sums sums = sum_nodes(history);
  // The log integrand's derivative in xi is (u - 1 - s) / xi^2. Its mean for an empty history is
  // minus the derivative of the log of the gamma density's constant.
  const double by_xi = (sums.remainder - prior_.remainder) / (xi_ * xi_);
  return {sums.log_total - prior_.log_total, sums.frailty, sums.power, by_xi, sums.by_alpha};
}

}  // namespace longcount
