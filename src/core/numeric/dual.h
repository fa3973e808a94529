// Numbers that carry their exact derivatives in three variables through arithmetic.
#ifndef LONGCOUNT_CORE_NUMERIC_DUAL_H
#define LONGCOUNT_CORE_NUMERIC_DUAL_H

#include <array>
#include <cmath>

namespace longcount {

struct Dual {
  double value = 0.0;
  std::array<double, 3> slope{};

  Dual() = default;
  // A constant.
  explicit Dual(double value) : value(value) {}
  Dual(double value, const std::array<double, 3>& slope) : value(value), slope(slope) {}

  // A function of this number, given its `result` and its derivative here.
  Dual mapped(double result, double derivative) const {
    return {result, {derivative * slope[0], derivative * slope[1], derivative * slope[2]}};
  }

  friend Dual operator+(const Dual& x, const Dual& y) {
    return {x.value + y.value,
            {x.slope[0] + y.slope[0], x.slope[1] + y.slope[1], x.slope[2] + y.slope[2]}};
  }
  friend Dual operator+(double x, const Dual& y) { return {x + y.value, y.slope}; }
  friend Dual operator*(double x, const Dual& y) { return y.mapped(x * y.value, x); }
  friend Dual operator-(const Dual& x) { return -1.0 * x; }
  friend Dual operator-(const Dual& x, const Dual& y) { return x + -y; }
  friend Dual operator-(double x, const Dual& y) { return x + -y; }
  friend Dual operator*(const Dual& x, const Dual& y) {
    return x.mapped(x.value * y.value, y.value) + y.mapped(0.0, x.value);
  }
  friend Dual operator/(const Dual& x, const Dual& y) {
    const double inverse = 1.0 / y.value;
    return x * y.mapped(inverse, -inverse * inverse);
  }
  friend Dual sqrt(const Dual& x) {
    const double root = std::sqrt(x.value);
    return x.mapped(root, 0.5 / root);
  }
  friend Dual exp(const Dual& x) {
    const double power = std::exp(x.value);
    return x.mapped(power, power);
  }
  // The size of the value alone.
  friend double abs(const Dual& x) { return std::abs(x.value); }
};

}  // namespace longcount

#endif
