// Special functions, safe to call from any thread (std::lgamma is not: it sets a global).
#ifndef LONGCOUNT_CORE_NUMERIC_SPECIAL_H
#define LONGCOUNT_CORE_NUMERIC_SPECIAL_H

#include <cmath>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

constexpr double kHalfLogTwoPi = 0.918938533204672741780;

// A function's value with its first three derivatives.
struct CubicTaylor {
  double value;
  double slope;
  double curvature;
  double third;
};

// The error of Stirling's formula, log(Gamma(x)) - ((x - 1/2) log(x) - x + log(2 pi) / 2), with its
// derivatives, for x > 0.
CubicTaylor stirling_error(double x);

// log(n!) for a whole number n >= 0.
double log_factorial(double n);

// log(1 + z) / z with its derivatives, for z > -1, and accurate near z = 0 too. With z = xi * mu it
// gives the gamma frailty's (1 / xi) log(1 + xi mu) all the way to the Poisson limit.
inline Taylor log1p_ratio(double z) {
  // Below this the closed forms lose digits to cancellation. The first term that the series leaves
  // out of the value, z^11 / 12, is then under 2e-20.
  constexpr double kLeastForClosedForm = 0.02;
  if (std::abs(z) > kLeastForClosedForm) {
    const double inverse = 1.0 / z;
    const double reciprocal = 1.0 / (1.0 + z);
    const double value = std::log(1.0 + z) * inverse;
    const double slope = (reciprocal - value) * inverse;
    return {value, slope, -(reciprocal * reciprocal + 2.0 * slope) * inverse};
  }
  if (z == 0.0) {
    return {1.0, -0.5, 2.0 / 3};
  }
  // The series 1 - z / 2 + z^2 / 3 - ... and its derivatives, by Horner's rule.
  Taylor sum{0.0, 0.0, 0.0};
  for (const double coefficient : {1.0 / 11, -1.0 / 10, 1.0 / 9, -1.0 / 8, 1.0 / 7, -1.0 / 6,
                                   1.0 / 5, -1.0 / 4, 1.0 / 3, -1.0 / 2, 1.0}) {
    sum.curvature = sum.curvature * z + 2.0 * sum.slope;
    sum.slope = sum.slope * z + sum.value;
    sum.value = sum.value * z + coefficient;
  }
  return sum;
}

// The sum over k < n of log(1 + k xi), with its derivatives in xi. It equals
// log(Gamma(1/xi + n) / Gamma(1/xi)) + n log(xi), but stays accurate as xi goes to zero.
Taylor log_rising(double xi, double n);

// The third derivative of log_rising() in xi.
double log_rising_third(double xi, double n);

// log_rising() from a table, for many n at one xi.
class LogRising {
 public:
  // Makes the table for this xi. `largest` is the largest n expected, which sizes the table but is
  // not a limit.
  void reset(double xi, double largest);

  double xi() const { return xi_; }

  Taylor operator()(double n) const {
    return n < table_size_ ? table_[static_cast<std::size_t>(n)] : beyond_table(n);
  }

  // The table's derivatives in xi, side by side, for each n below its size.
  const double* slopes() const { return slopes_.data(); }
  double table_size() const { return table_size_; }

  // The derivative in xi of the sum of log(1 + j xi) over j from k to k + n - 1. For a large k, a
  // difference of two values of log_rising() would lose digits to cancellation. For a small k it
  // loses few, and the asymptotic formula of slope_beyond_table() would be inaccurate.
  double slope_from(double k, double n) const {
    if (k < kLeastTable || k + n < table_size_) {
      return (*this)(k + n).slope - (*this)(k).slope;
    }
    return slope_beyond_table(k, n);
  }

  // log E(Z^events exp(-Z mean)) for a gamma frailty Z of variance xi, with its derivatives in xi.
  // It equals log_rising(xi, events) - (1 / xi + events) log(1 + xi mean).
  Taylor frailty_term(double events, double mean) const {
    const Taylor rising = (*this)(events);
    const Taylor ratio = log1p_ratio(xi_ * mean);
    const double reciprocal = 1.0 / (1.0 + xi_ * mean);
    return {rising.value - (1.0 + xi_ * events) * mean * ratio.value,
            rising.slope - mean * (events * reciprocal + mean * ratio.slope),
            rising.curvature +
                mean * mean * (events * reciprocal * reciprocal - mean * ratio.curvature)};
  }

 private:
  // Chosen limits of the table's size. A longer table takes longer to make at each new xi.
  static constexpr double kLeastTable = 256.0;
  static constexpr double kMostTable = 4096.0;

  double slope_beyond_table(double k, double n) const;
  Taylor beyond_table(double n) const;

  double xi_ = 0.0;
  double table_size_ = 0.0;
  std::vector<Taylor> table_;
  std::vector<double> slopes_;
  Taylor constant_{0.0, 0.0, 0.0};  // Joins the formula for larger n to the table's last value.
};

}  // namespace longcount

#endif
