// Walks outward from a guess at the posterior's mode, until the integrand is negligible.
#include "core/serial/intercept.h"

#include "core/numeric/special.h"

namespace longcount {
namespace {

// For a normal integrand whose standard deviation is the spacing over 0.9, the rule's relative
// error is 2 exp(-2 pi^2 / 0.81), or 5e-11. A subject's information about b is at most that of a
// Poisson count, which is about the count itself. The four more allow for the skewness of a small
// count.
double node_spacing(const InterceptRule& rule) {
  const double information = rule.events + rule.future_events + 4.0;
  return 0.9 / std::sqrt(1.0 + rule.deviation * rule.deviation * information);
}

// The posterior mean of v, roughly: that which a gamma effect would have with Poisson events.
double guess_centre(const InterceptRule& rule) {
  const double variance = rule.deviation * rule.deviation;
  return (std::log1p(variance * rule.events) - std::log1p(variance * rule.expected)) /
         rule.deviation;
}

}  // namespace

// Returns the log of the integrand.
double InterceptIntegral::add_node(double v, const InterceptIntegrand& integrand) {
  const double height = integrand(v, quantities_) - 0.5 * v * v;
  if (height > peak_) {
    const double shrink = std::exp(peak_ - height);
    sums_ *= shrink;
    total_ *= shrink;
    peak_ = height;
  }
  const double weight = std::exp(height - peak_);
  sums_ += weight * quantities_;
  total_ += weight;
  return height;
}

double InterceptIntegral::integrate(const InterceptRule& rule, Index size,
                                    const InterceptIntegrand& integrand) {
  // The walk ends at a node that is exp(-21), or 8e-10, times as high as the highest.
  constexpr double kDepth = 21.0;
  // With a larger deviation, subjects' rates would differ by factors of exp(40). Only a wild trial
  // step of the optimiser goes there, and it would take thousands of nodes.
  constexpr double kMostDeviation = 10.0;
  constexpr Index kNodesBetweenChecks = 32;
  sums_.setZero(size);
  if (rule.deviation == 0.0) {
    return integrand(0.0, sums_);
  }
  const double spacing = node_spacing(rule);
  const double centre = std::round(guess_centre(rule) / spacing);
  if (!(std::abs(rule.deviation) <= kMostDeviation) || !std::isfinite(centre)) {
    sums_.setConstant(kNotANumber);
    return kNotANumber;
  }
  quantities_.setZero(size);
  total_ = 0.0;
  peak_ = -kInfinity;
  for (const Index direction : {1, -1}) {
    // A power of exp(b) makes the tail on one side heavier.
    const double tilt = std::max(real(direction) * rule.power * rule.deviation, 0.0);
    double highest = peak_;
    for (Index distance = direction > 0 ? 0 : 1;; ++distance) {
      if ((distance + 1) % kNodesBetweenChecks == 0) {
        workers_.checkpoint();
      }
      const double v = (centre + real(direction * distance)) * spacing;
      const double height = add_node(v, integrand) + tilt * real(distance) * spacing;
      highest = std::max(highest, height);
      // A NaN ends the walk too, and has made the sums NaN.
      if (!(height > highest - kDepth)) {
        break;
      }
    }
  }
  sums_ /= total_;
  return peak_ + std::log(total_ * spacing) - kHalfLogTwoPi;
}

}  // namespace longcount
