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

  // Between zero and one. It is never zero, so its logarithm is finite.
  double uniform();

  // Standard normal, by the polar method (Marsaglia & Bray 1964).
  double normal();
  Vector normals(Index size);

  // With a scale of one, by the method of Marsaglia & Tsang (2000). NaN unless the shape is
  // positive and finite.
  double gamma(double shape);

  // By inversion for a small mean, and otherwise by transformed rejection (Hormann 1993). Zero
  // unless the mean is positive.
  double poisson(double mean);

  // A position, with a chance in proportion to its weight.
  Index choose(const Array& weight);

 private:
  double poisson_by_inversion(double mean);
  double poisson_by_rejection(double mean);

  std::mt19937_64 generator_;
  // The polar method makes two draws at a time. This is the second until it is used.
  std::optional<double> spare_normal_;
};

// A draw from the density that is a centred normal one times exp(log_weight(x)), by elliptical
// slice sampling (Murray, Adams & MacKay 2010). `normal()` draws from the normal. The chain starts
// at such a draw, so where the weight varies little it has little to forget.
template <typename Normal, typename LogWeight>
Vector slice_draw(Random& random, const Normal& normal, const LogWeight& log_weight) {
  constexpr int kSteps = 25;
  constexpr double kTurn = 6.283185307179586;
  // The bracket shrinks towards the present point, which is always accepted but for rounding.
  constexpr double kLeastBracket = 1e-9;
  Vector x = normal();
  double height = log_weight(x);
  if (!std::isfinite(height)) {
    x.setZero();
    height = log_weight(x);
  }
  for (int step = 0; step < kSteps; ++step) {
    const Vector axis = normal();
    const double level = height + std::log(random.uniform());
    double angle = kTurn * random.uniform();
    double lower = angle - kTurn;
    double upper = angle;
    while (upper - lower > kLeastBracket) {
      const Vector proposal = std::cos(angle) * x + std::sin(angle) * axis;
      const double proposed = log_weight(proposal);
      if (proposed > level) {
        x = proposal;
        height = proposed;
        break;
      }
      (angle < 0.0 ? lower : upper) = angle;
      angle = lower + (upper - lower) * random.uniform();
    }
  }
  return x;
}

}  // namespace longcount

#endif
