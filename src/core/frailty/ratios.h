// Tabulating a function of a whole number from the ratio of its neighbouring values.
#ifndef LONGCOUNT_CORE_FRAILTY_RATIOS_H
#define LONGCOUNT_CORE_FRAILTY_RATIOS_H

#include <array>
#include <cmath>

#include "core/frailty/lattice.h"

namespace longcount {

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
  double up(double k) const { return product(above, k) / product(below, k); }
  double down(double k) const { return product(below, k) / product(above, k); }
};

// Visits every whole number between the lattice's ends.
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

// Each factor makes a gamma function, and Stirling's series about the half-way point is
//   log Gamma(x + 1/2) = x log x - x - 1 / (24 x) + 7 / (2880 x^3) + constant.
// So log f is a power series in the distance d from the anchor, whose coefficients are sums of
// powers of v = 1 / x. Returns false where that would converge slowly.
template <std::size_t kFactors>
bool fill_by_series(const Lattice& lattice, Index anchor, const Ratio<kFactors>& ratio,
                    double* out) {
  constexpr Index kMostTerms = 28;
  const double k = real(anchor) - 0.5;
  Eigen::Array<double, 2, kFactors> v;
  for (std::size_t m = 0; m < kFactors; ++m) {
    v.col(static_cast<Index>(m)) << ratio.above[m].slope / ratio.above[m](k),
        ratio.below[m].slope / ratio.below[m](k);
  }
  const double reach = real(std::max(anchor - lattice.first, lattice.last() - anchor));
  const double rate = reach * v.abs().maxCoeff();
  if (!(v.abs().maxCoeff() < 1.0 / 256 && rate < 0.25)) {
    return false;
  }
  Index terms = 1;
  for (double size = reach * rate; terms < kMostTerms && size > 1e-15 * real(terms * terms);
       size *= rate) {
    ++terms;
  }
  std::array<double, kMostTerms + 4> sums{};
  Eigen::Array<double, 2, kFactors> power = v;
  for (Index n = 1; n <= terms + 3; ++n) {
    sums[n] = power.row(0).sum() - power.row(1).sum();
    power *= v;
  }
  std::array<double, kMostTerms + 1> coefficient{};  // Of (-d)^n.
  for (Index n = 1; n <= terms; ++n) {
    coefficient[n] = (n == 1 ? -std::log(ratio.up(k)) : sums[n - 1] / real(n * (n - 1))) -
                     sums[n + 1] * (1.0 / 24) +
                     real((n + 1) * (n + 2)) * (7.0 / 5760) * sums[n + 3];
  }
  const Lanes along = Lanes::LinSpaced(0.0, real(kLanes - 1)) * real(lattice.step);
  for (Index i = 0; i < lattice.size; i += kLanes) {
    const Lanes minus_d = real(anchor - lattice[i]) - along;
    Lanes sum = Lanes::Zero();
    for (Index n = terms; n >= 1; --n) {
      sum = (sum + coefficient[n]) * minus_d;
    }
    sum = sum.exp();
    std::copy_n(sum.data(), std::min(kLanes, lattice.size - i), out + i);
  }
  return true;
}

// Sets out[i] = f(lattice[i]) / f(anchor).
template <std::size_t kFactors>
void fill_by_ratios(const Lattice& lattice, Index anchor, const Ratio<kFactors>& ratio,
                    double* out) {
  if (lattice.step < 8 || !fill_by_series(lattice, anchor, ratio, out)) {
    fill_by_steps(lattice, anchor, ratio, out);
  }
}

}  // namespace longcount

#endif
