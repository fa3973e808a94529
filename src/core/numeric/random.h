// Random draws within the core. R seeds them, and they are for one thread.
//
// The C++ standard fixes the output of the Mersenne Twister, but leaves the algorithms of its
// distributions to each library. So that a seed means the same everywhere, none of those is used.
#ifndef LONGCOUNT_CORE_NUMERIC_RANDOM_H
#define LONGCOUNT_CORE_NUMERIC_RANDOM_H

#include <cmath>
#include <cstdint>
#include <optional>
#include <random>

#include "core/numeric/types.h"

namespace longcount {

class Random {
 public:
  explicit Random(std::uint64_t seed) : generator_(seed) {}

  // Uniform between zero and one. It is never zero, so its logarithm is finite.
  double uniform();

  // Standard normal, by the polar method (Marsaglia & Bray 1964).
  double normal();
  // Independent standard normals.
  Vector normals(Index size);

  // Gamma with a scale of one, by the method of Marsaglia & Tsang (2000). NaN unless the shape is
  // positive and finite.
  double gamma(double shape);

  // Poisson, by inversion for a small mean, and otherwise by transformed rejection (Hormann 1993).
  // Zero unless the mean is positive.
  double poisson(double mean);

  // A position (from 0), with a probability in proportion to its weight.
  Index choose(const Array& weight);

 private:
  double poisson_by_inversion(double mean);
  double poisson_by_rejection(double mean);

  std::mt19937_64 generator_;
  // The polar method makes two draws at a time. This is the second until it is used.
  std::optional<double> spare_normal_;
};

// A draw from the density that is proportional to a centred normal density times
// exp(log_weight(x)), by elliptical slice sampling (Murray, Adams & MacKay 2010). `normal()` draws
// from that normal distribution. The Markov chain starts at such a draw, so if the weight varies
// little it starts close to its target distribution.
template <typename Normal, typename LogWeight>
Vector slice_draw(Random& random, const Normal& normal, const LogWeight& log_weight) {
  constexpr int kSteps = 25;  // A chosen length, which trades time against the start's influence.
  constexpr double kTwoPi = 6.283185307179586;
  // The bracket of angles shrinks towards zero, which gives the present point. That point is always
  // accepted, unless rounding prevents it, so the search needs this limit.
  constexpr double kLeastBracket = 1e-9;
  Vector x = normal();
  double current = log_weight(x);
  if (!std::isfinite(current)) {
    // The draw has no usable weight, so the chain starts at the centre of the normal instead.
    x.setZero();
    current = log_weight(x);
  }
  for (int step = 0; step < kSteps; ++step) {
    // The next point lies on the ellipse through x and `axis`, and has a log weight above `level`.
    const Vector axis = normal();
    const double level = current + std::log(random.uniform());
    double angle = kTwoPi * random.uniform();
    double lower = angle - kTwoPi;
    double upper = angle;
    while (upper - lower > kLeastBracket) {
      const Vector proposal = std::cos(angle) * x + std::sin(angle) * axis;
      const double proposed = log_weight(proposal);
      if (proposed > level) {
        x = proposal;
        current = proposed;
        break;
      }
      if (angle < 0.0) {
        lower = angle;
      } else {
        upper = angle;
      }
      angle = lower + (upper - lower) * random.uniform();
    }
  }
  return x;
}

}  // namespace longcount

#endif
