// Random draws within the core. R seeds them, and they are for one thread.
#ifndef LONGCOUNT_CORE_NUMERIC_RANDOM_H
#define LONGCOUNT_CORE_NUMERIC_RANDOM_H

#include <cmath>
#include <cstdint>
#include <random>

#include "core/numeric/types.h"

namespace longcount {

class Random {
 public:
  explicit Random(std::uint64_t seed) : generator_(seed) {}

  double uniform() { return std::uniform_real_distribution<double>()(generator_); }
  double normal() { return normal_(generator_); }
  double gamma(double shape) { return std::gamma_distribution<double>(shape)(generator_); }

  Vector normals(Index size) {
    return Vector::NullaryExpr(size, [&]() { return normal(); });
  }

  double poisson(double mean) {
    constexpr double kAsGoodAsNormal = 1e9;
    if (mean > kAsGoodAsNormal) {
      return std::round(mean + std::sqrt(mean) * normal());
    }
    return mean > 0.0 ? real(std::poisson_distribution<Index>(mean)(generator_)) : 0.0;
  }

  // A position, with a chance in proportion to its weight.
  Index choose(const Array& weight) {
    double left = uniform() * weight.sum();
    Index last = 0;
    for (Index i = 0; i < weight.size() && left >= 0.0; ++i) {
      last = weight[i] > 0.0 ? i : last;
      left -= weight[i];
    }
    return last;
  }

 private:
  std::mt19937_64 generator_;
  std::normal_distribution<double> normal_;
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
