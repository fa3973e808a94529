// Tabulating a function f of a whole number from the ratio of its neighbouring values. Each fill_
// function sets out[i] = f(lattice[i]) / f(anchor), where the anchor is on the lattice.
#ifndef LONGCOUNT_CORE_FRAILTY_RATIOS_H
#define LONGCOUNT_CORE_FRAILTY_RATIOS_H

#include <array>
#include <cmath>

#include "core/frailty/lattice.h"

namespace longcount {

// The function base + slope * k.
struct Linear {
  double base;
  double slope;

  double operator()(double k) const { return base + slope * k; }
};

// f(k + 1) / f(k), as the product of the factors `above` over that of those `below`.
template <std::size_t kFactors>
struct Ratio {
  using Factors = std::array<Linear, kFactors>;

  Factors above;
  Factors below;

  static double product(const Factors& factors, double k) {
    double value = factors[0](k);
    for (std::size_t m = 1; m < kFactors; ++m) {
      value *= factors[m](k);
    }
    return value;
  }
  // The ratio, and its inverse.
  double up(double k) const { return product(above, k) / product(below, k); }
  double down(double k) const { return product(below, k) / product(above, k); }
};

// Multiplies the ratios at every whole number, from the anchor outward to each end.
template <std::size_t kFactors>
void fill_by_steps(const Lattice& lattice, Index anchor, const Ratio<kFactors>& ratio,
                   double* out) {
  const Index centre = lattice.steps(anchor - lattice.first);
  out[centre] = 1.0;
  double value = 1.0;
  double k = real(anchor);
  for (Index i = centre + 1; i < lattice.size; ++i) {
    for (Index s = 0; s < lattice.step; ++s) {
      value *= ratio.up(k);
      k += 1.0;
    }
    out[i] = value;
  }
  value = 1.0;
  k = real(anchor);
  for (Index i = centre - 1; i >= 0; --i) {
    for (Index s = 0; s < lattice.step; ++s) {
      k -= 1.0;
      value *= ratio.down(k);
    }
    out[i] = value;
  }
}

// The same for a lattice of every whole number. The ratios are found two at a time, since their
// divisions are most of the work. `out` must have room for one more value on each side.
template <std::size_t kFactors>
void fill_by_pairs(const Lattice& lattice, Index anchor, const Ratio<kFactors>& ratio,
                   double* out) {
  using Pair = Eigen::Array2d;
  const auto product = [](const typename Ratio<kFactors>::Factors& factors, const Pair& k) {
    Pair value = factors[0].base + factors[0].slope * k;
    for (std::size_t m = 1; m < kFactors; ++m) {
      value *= factors[m].base + factors[m].slope * k;
    }
    return value;
  };
  const Index centre = anchor - lattice.first;
  out[centre] = 1.0;
  double value = 1.0;
  Pair k = real(anchor) + Pair(0.0, 1.0);
  for (Index i = centre + 1; i < lattice.size; i += 2, k += 2.0) {
    const Pair up = product(ratio.above, k) / product(ratio.below, k);
    out[i] = value * up[0];
    value *= up.prod();
    out[i + 1] = value;
  }
  value = 1.0;
  k = real(anchor) - Pair(1.0, 2.0);
  for (Index i = centre - 1; i >= 0; i -= 2, k -= 2.0) {
    const Pair down = product(ratio.below, k) / product(ratio.above, k);
    out[i] = value * down[0];
    value *= down.prod();
    out[i - 1] = value;
  }
}

// The series below is used only if its terms shrink at least fourfold each, and 4^-28 is 1e-17.
constexpr double kSlowestDecay = 0.25;
constexpr Index kMostSeriesTerms = 28;

// The number of terms that leaves an error near 1e-15, at a `distance` from the anchor. The term
// after the nth is about distance * decay^n / n^2.
inline Index series_length(double distance, double decay) {
  constexpr double kTolerance = 1e-15;
  Index terms = 1;
  double size = distance * decay;
  while (terms < kMostSeriesTerms && size > kTolerance * real(terms * terms)) {
    size *= decay;
    ++terms;
  }
  return terms;
}

// Uses a power series, whose cost does not grow with the lattice's step. Returns false, and fills
// in nothing, where that would be slow or inaccurate.
//
// The product of a linear factor over k is a gamma function, and Stirling's series is
//   log Gamma(x + 1/2) = x log x - x - 1 / (24 x) + 7 / (2880 x^3) + constant.
// Here x is the factor at anchor - 1/2, divided by its slope. Write v = 1 / x, and S(n) for the sum
// of v^n over the factors above less that over those below. At the distance d from the anchor,
// log f(anchor + d) - log f(anchor) is a series in which (-d)^n has the coefficient
//   S(n - 1) / (n (n - 1)) - S(n + 1) / 24 + (n + 1) (n + 2) (7 / 5760) S(n + 3).
// For n = 1, the first of those terms is minus the log of the ratio at anchor - 1/2.
template <std::size_t kFactors>
bool fill_by_series(const Lattice& lattice, Index anchor, const Ratio<kFactors>& ratio,
                    double* out) {
  // Stirling's next term is 31 v^5 / 40320, which is then below 1e-15.
  constexpr double kLargestV = 1.0 / 256;
  const double k = real(anchor) - 0.5;
  Eigen::Array<double, 2, kFactors> v;  // A row for the factors above, and one for those below.
  for (std::size_t m = 0; m < kFactors; ++m) {
    v(0, static_cast<Index>(m)) = ratio.above[m].slope / ratio.above[m](k);
    v(1, static_cast<Index>(m)) = ratio.below[m].slope / ratio.below[m](k);
  }
  const double largest_v = v.abs().maxCoeff();
  const double distance = real(std::max(anchor - lattice.first, lattice.last() - anchor));
  const double decay = distance * largest_v;
  if (!(largest_v < kLargestV && decay < kSlowestDecay)) {
    return false;
  }
  const Index terms = series_length(distance, decay);
  std::array<double, kMostSeriesTerms + 4> sums{};  // S(n).
  Eigen::Array<double, 2, kFactors> power = v;
  for (Index n = 1; n <= terms + 3; ++n) {
    sums[n] = power.row(0).sum() - power.row(1).sum();
    power *= v;
  }
  std::array<double, kMostSeriesTerms + 1> coefficient{};
  for (Index n = 1; n <= terms; ++n) {
    const double leading = n == 1 ? -std::log(ratio.up(k)) : sums[n - 1] / real(n * (n - 1));
    const double first_correction = sums[n + 1] * (1.0 / 24);
    const double second_correction = real((n + 1) * (n + 2)) * (7.0 / 5760) * sums[n + 3];
    coefficient[n] = leading - first_correction + second_correction;
  }
  // Horner's rule, at several points of the lattice at once.
  const SimdArray offsets = SimdArray::LinSpaced(0.0, real(kSimdWidth - 1)) * real(lattice.step);
  for (Index i = 0; i < lattice.size; i += kSimdWidth) {
    const SimdArray minus_d = real(anchor - lattice[i]) - offsets;
    SimdArray sum = SimdArray::Zero();
    for (Index n = terms; n >= 1; --n) {
      sum = (sum + coefficient[n]) * minus_d;
    }
    sum = sum.exp();
    std::copy_n(sum.data(), std::min(kSimdWidth, lattice.size - i), out + i);
  }
  return true;
}

// Uses the series where it applies and the step is long, and otherwise multiplies the ratios. It
// may write one value past each end.
template <std::size_t kFactors>
void fill_by_ratios(const Lattice& lattice, Index anchor, const Ratio<kFactors>& ratio,
                    double* out) {
  // A chosen threshold, which trades one division for each unit of a step against the series.
  constexpr Index kLeastStepForSeries = 8;
  if (lattice.step >= kLeastStepForSeries && fill_by_series(lattice, anchor, ratio, out)) {
    return;
  }
  if (lattice.step == 1) {
    fill_by_pairs(lattice, anchor, ratio, out);
  } else {
    fill_by_steps(lattice, anchor, ratio, out);
  }
}

}  // namespace longcount

#endif
