#include "core/events/joint_integral.h"

#include <algorithm>
#include <cmath>

namespace longcount {
namespace {

// exp(s) - 1 - s, given u = exp(s), with no cancellation near zero.
double excess(double s, double u) {
  if (std::abs(s) > 0.1) {
    return u - 1.0 - s;
  }
  double sum = 0.0;
  for (int power = 11; power >= 2; --power) {
    sum = (sum + 1.0) * s / power;
  }
  return sum * s;
}

}  // namespace

// The prior's own sums stand for its normalising constant and that constant's derivative.
JointIntegral::JointIntegral(double xi, double alpha) : xi_(xi), alpha_(alpha) {
  if (xi > 0.0) {
    prior_ = sum_nodes({});
  }
}

JointIntegral::Sums JointIntegral::sum_nodes(const History& history) const {
  constexpr int kMostSteps = 200;
  // Twice what the slowest tail needs, at the limits of xi and alpha. More means that it diverges.
  constexpr int kMostNodes = 250000;
  constexpr double kVanished = -36.0;  // A double cannot show a term this far below the peak.
  const double shape = 1.0 / xi_;
  const double count = history.events + alpha_ * history.deaths;
  const double fastest = std::max(1.0, std::abs(alpha_));
  // With no hazard, u^alpha may overflow in a tail that it has no part in.
  const auto power_at = [&](double s) { return std::exp(std::min(alpha_ * s, 300.0)); };
  // The curvature changes by at most exp(fastest * d) over a move d, so these steps go uphill.
  double mode = 0.0;
  double curvature = 0.0;
  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    const double u = std::exp(mode);
    const double pull = alpha_ * history.hazard * power_at(mode);
    curvature = (shape + history.rate) * u + alpha_ * pull;
    const double step = (count - shape * std::expm1(mode) - history.rate * u - pull) / curvature;
    mode += std::copysign(std::log1p(fastest * std::abs(step)) / fastest, step);
    if (!(step * step * curvature > 1e-4)) {
      break;
    }
  }
  // Either bound alone keeps the error near 1e-14: 0.7 deviations for a normal peak, and 0.3 for
  // the width of the strip.
  const double step = 1.0 / std::hypot(std::sqrt(curvature) / 0.7, fastest / 0.3);
  const auto height = [&](double s, double u, double power) {
    return count * s - shape * excess(s, u) - history.rate * u - history.hazard * power;
  };
  const double peak = height(mode, std::exp(mode), power_at(mode));
  Sums sums{};
  double total = 0.0;
  for (const double move : {step, -step}) {
    for (int k = move > 0.0 ? 0 : 1;; ++k) {
      const double s = mode + k * move;
      const double u = std::exp(s);
      const double power = power_at(s);
      const double fall = height(s, u, power) - peak;
      if (!(fall > kVanished)) {
        break;
      }
      if (k > kMostNodes) {
        return {kNotANumber, kNotANumber, kNotANumber, kNotANumber, kNotANumber};
      }
      const double weight = std::exp(fall);
      total += weight;
      sums.frailty += weight * u;
      sums.power += weight * power;
      sums.excess += weight * excess(s, u);
      sums.by_alpha += weight * s * (history.deaths - history.hazard * power);
    }
  }
  return {peak + std::log(step * total), sums.frailty / total, sums.power / total,
          sums.excess / total, sums.by_alpha / total};
}

// To first order in xi, about u = 1. With g the log of what is averaged, the log of the mean is
// g + xi (g'' + g'^2) / 2.
JointTerms JointIntegral::expand(const History& history) const {
  const auto [events, deaths, rate, hazard] = history;
  const double count = events + alpha_ * deaths;
  const double slope = count - rate - alpha_ * hazard;
  const double by_xi = 0.5 * (slope * slope - count - alpha_ * (alpha_ - 1.0) * hazard);
  return {xi_ * by_xi - rate - hazard, 1.0 + xi_ * slope,
          1.0 + xi_ * alpha_ * (0.5 * (alpha_ - 1.0) + slope), by_xi,
          xi_ * (slope * (deaths - hazard) - 0.5 * deaths - (alpha_ - 0.5) * hazard)};
}

JointTerms JointIntegral::operator()(const History& history) const {
  // Below this the expansion's error is about 1e-12, and the sums' derivative in xi would cancel.
  constexpr double kFaint = 1e-6;
  const double size =
      1.0 + history.events + history.rate + (1.0 + alpha_ * alpha_) * (1.0 + history.hazard);
  if (xi_ * size < kFaint) {
    return expand(history);
  }
  const Sums sums = sum_nodes(history);
  return {sums.log_total - prior_.log_total, sums.frailty, sums.power,
          (sums.excess - prior_.excess) / (xi_ * xi_), sums.by_alpha};
}

}  // namespace longcount
