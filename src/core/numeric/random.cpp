// The algorithm for each distribution, with its source.
#include "core/numeric/random.h"

#include "core/numeric/special.h"

namespace longcount {

// The leading 53 bits, which a double can hold, choose one of 2^53 intervals. This is its middle.
double Random::uniform() { return (static_cast<double>(generator_() >> 11U) + 0.5) * 0x1p-53; }

// Marsaglia, G. and Bray, T. A. (1964). A convenient method for generating normal variables. SIAM
// Review 6, 260-264.
double Random::normal() {
  if (spare_normal_.has_value()) {
    const double draw = *spare_normal_;
    spare_normal_.reset();
    return draw;
  }
  while (true) {
    const double a = 2.0 * uniform() - 1.0;
    const double b = 2.0 * uniform() - 1.0;
    const double squared_radius = a * a + b * b;
    if (squared_radius > 0.0 && squared_radius < 1.0) {
      const double scale = std::sqrt(-2.0 * std::log(squared_radius) / squared_radius);
      spare_normal_ = b * scale;
      return a * scale;
    }
  }
}

Vector Random::normals(Index size) {
  Vector draws(size);
  for (Index i = 0; i < size; ++i) {
    draws[i] = normal();
  }
  return draws;
}

// Marsaglia, G. and Tsang, W. W. (2000). A simple method for generating gamma variables. ACM
// Transactions on Mathematical Software 26, 363-372. The letters are theirs.
double Random::gamma(double shape) {
  if (!std::isfinite(shape) || shape <= 0.0) {
    return kNotANumber;
  }
  // The method needs a shape of at least one. Gamma(a) is Gamma(a + 1) times U^(1 / a).
  double factor = 1.0;
  if (shape < 1.0) {
    factor = std::pow(uniform(), 1.0 / shape);
    shape += 1.0;
  }
  const double d = shape - 1.0 / 3.0;
  const double c = 1.0 / std::sqrt(9.0 * d);
  while (true) {
    const double x = normal();
    const double cube_root = 1.0 + c * x;
    if (cube_root <= 0.0) {
      continue;
    }
    const double v = cube_root * cube_root * cube_root;
    const double log_acceptance = 0.5 * x * x + d * (1.0 - v + std::log(v));
    if (std::log(uniform()) < log_acceptance) {
      return factor * d * v;
    }
  }
}

double Random::poisson(double mean) {
  // The constants of the rejection method hold from this mean up.
  constexpr double kLeastForRejection = 10.0;
  // Past this, rounding spoils the log-probability, and the skewness is below 1e-4.
  constexpr double kAsGoodAsNormal = 1e9;
  if (std::isnan(mean) || mean <= 0.0) {
    return 0.0;
  }
  if (mean < kLeastForRejection) {
    return poisson_by_inversion(mean);
  }
  if (mean <= kAsGoodAsNormal) {
    return poisson_by_rejection(mean);
  }
  return std::round(mean + std::sqrt(mean) * normal());
}

// The first count at which the distribution function reaches a uniform draw. Rounding can leave the
// sum of the probabilities short of that draw, so the search also ends when they are negligible.
double Random::poisson_by_inversion(double mean) {
  const double target = uniform();
  double count = 0.0;
  double probability = std::exp(-mean);
  double cumulative = probability;
  while (cumulative < target && probability > std::numeric_limits<double>::epsilon()) {
    count += 1.0;
    probability *= mean / count;
    cumulative += probability;
  }
  return count;
}

// Algorithm PTRS, with the letters and constants of Hormann, W. (1993). The transformed rejection
// method for generating Poisson random variables. Insurance: Mathematics and Economics 12, 39-45.
double Random::poisson_by_rejection(double mean) {
  const double b = 0.931 + 2.53 * std::sqrt(mean);
  const double a = -0.059 + 0.02483 * b;
  const double inverse_alpha = 1.1239 + 1.1328 / (b - 3.4);
  const double v_r = 0.9277 - 3.6224 / (b - 2.0);
  while (true) {
    const double u = uniform() - 0.5;
    const double v = uniform();
    const double u_s = 0.5 - std::abs(u);
    const double count = std::floor((2.0 * a / u_s + b) * u + mean + 0.43);
    const bool surely_accepted = u_s >= 0.07 && v <= v_r;
    if (surely_accepted) {
      return count;
    }
    const bool surely_rejected = count < 0.0 || (u_s < 0.013 && v > u_s);
    if (surely_rejected) {
      continue;
    }
    const double hat = inverse_alpha / (a / (u_s * u_s) + b);
    const double log_probability = count * std::log(mean) - mean - log_factorial(count);
    if (std::log(v * hat) <= log_probability) {
      return count;
    }
  }
}

// Inversion: the weights are taken off a uniform fraction of their total until it is used up. If
// rounding leaves some over, the choice is the last position with a positive weight.
Index Random::choose(const Array& weight) {
  double remaining = uniform() * weight.sum();
  Index last = 0;
  for (Index i = 0; i < weight.size() && remaining >= 0.0; ++i) {
    if (weight[i] > 0.0) {
      last = i;
    }
    remaining -= weight[i];
  }
  return last;
}

}  // namespace longcount
