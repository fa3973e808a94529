// The two terms of the saddle-point form of the negative binomial log-probability.
#include "core/mixed/large_count.h"

namespace longcount {
namespace {

// The log of a ratio. Near one, its `excess` over one has more digits than the ratio itself.
double log_ratio(double ratio, double excess) {
  return std::abs(excess) < 0.5 ? std::log1p(excess) : std::log(ratio);
}

}  // namespace

// With n = y + size and the stirling_error() s, it is
// s(n) - s(size) - s(y) + log(size / (2 pi y n)) / 2.
CubicTaylor saturated_log_probability(double y, double size) {
  const double n = y + size;
  const CubicTaylor of_n = stirling_error(n);
  const CubicTaylor of_size = stirling_error(size);
  const double errors = of_n.value - of_size.value - stirling_error(y).value;
  // The derivatives of log(size) and log(n) are a and b.
  const double a = 1.0 / size;
  const double b = 1.0 / n;
  const double value = errors + 0.5 * std::log(size / (y * n)) - kHalfLogTwoPi;
  const double slope = of_n.slope - of_size.slope + 0.5 * (a - b);
  const double curvature = of_n.curvature - of_size.curvature - 0.5 * (a * a - b * b);
  const double third = of_n.third - of_size.third + (a * a * a - b * b * b);
  return {value, slope, curvature, third};
}

// With q = (y + size) / (mu + size), it is size log(q) + y log(q mu / y).
Taylor log_probability_ratio(double y, double mu, double size) {
  const double q = (y + size) / (mu + size);
  const double excess = (y - mu) / (mu + size);
  const double log_q = log_ratio(q, excess);
  const double log_q_mu_over_y = log_ratio(q * mu / y, -size * excess / y);
  const double value = size * log_q + y * log_q_mu_over_y;
  return {value, log_q - excess, excess * excess / (y + size)};
}

}  // namespace longcount
