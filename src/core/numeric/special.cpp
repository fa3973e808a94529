// Each function is a sum or a table for small arguments, and an asymptotic series for large ones.
#include "core/numeric/special.h"

#include <algorithm>
#include <array>

namespace longcount {
namespace {

// The size of the table of log(n!). Beyond it, the first term that log_factorial() leaves out of
// Stirling's series, 1 / (1260 n^5), is under 1e-19.
constexpr std::size_t kFactorials = 2048;

// How many terms of log_rising() are summed one by one. From here on, the first term that
// euler_maclaurin() leaves out is below 1e-12.
constexpr Index kSummed = 64;

std::array<double, kFactorials> tabulate_log_factorials() noexcept {
  std::array<double, kFactorials> table{};
  long double sum = 0.0L;
  for (std::size_t n = 1; n < kFactorials; ++n) {
    sum += std::log(static_cast<long double>(n));
    table[n] = static_cast<double>(sum);
  }
  return table;
}

const std::array<double, kFactorials> kLogFactorials = tabulate_log_factorials();

// The sum of f(k) = log(1 + k xi) over k < n, up to a constant, with its derivatives in xi. By the
// Euler-Maclaurin formula it is the integral of f up to n, - f(n)/2 + f'(n)/12 - f'''(n)/720. Each
// sum below has those four terms in that order. With z = n xi and r(z) = log(1 + z) / z, the
// integral is n ((1 + z) r(z) - 1), which is written with r's derivatives so that nothing cancels
// at small z.
Taylor euler_maclaurin(double xi, double n) {
  const double z = n * xi;
  const double reciprocal = 1.0 / (1.0 + z);
  const double squared = reciprocal * reciprocal;
  const double f_slope = xi * reciprocal;  // f'(n).
  const Taylor ratio = log1p_ratio(z);
  const double integral_slope = ratio.slope + reciprocal;       // Divided by n^2.
  const double integral_curvature = ratio.curvature - squared;  // Divided by n^3.
  const double value = n * z * (ratio.value - integral_slope) - 0.5 * z * ratio.value +
                       f_slope / 12 - f_slope * f_slope * f_slope / 360;
  const double slope = n * n * integral_slope - 0.5 * n * reciprocal + squared / 12 -
                       f_slope * f_slope * squared / 120;
  const double curvature = n * n * n * integral_curvature + 0.5 * n * n * squared -
                           n * squared * reciprocal / 6 -
                           f_slope * squared * squared * (1.0 - z) / 60;
  return {value, slope, curvature};
}

// The integral of (t / (1 + t))^3 from 0 to s, divided by s^4.
double scaled_cube_integral(double s) {
  // Below this the closed form loses digits to cancellation, and ten terms of its series are used:
  // the sum over p of (-s)^p (p + 1) (p + 2) / (2 (p + 4)).
  constexpr double kLeastForClosedForm = 0.05;
  if (s > kLeastForClosedForm) {
    const double reciprocal = 1.0 / (1.0 + s);
    return (s - 3.0 * std::log1p(s) + 2.5 + reciprocal * (0.5 * reciprocal - 3.0)) / std::pow(s, 4);
  }
  double sum = 0.0;
  for (int power = 9; power >= 0; --power) {
    sum = (power + 1.0) * (power + 2.0) / (2.0 * (power + 4.0)) - s * sum;
  }
  return sum;
}

}  // namespace

// With s for this function, the recurrence s(x) = s(x + 1) + (x + 1/2) log(1 + 1/x) - 1 raises x
// until Stirling's series, s(x) = 1 / (12 x) - 1 / (360 x^3) + ..., is accurate. In the recurrence,
// a is 1/x and b is 1/(x + 1).
CubicTaylor stirling_error(double x) {
  // From here on, the first term that the series leaves out is below 2e-15.
  constexpr double kLeastForSeries = 20.0;
  CubicTaylor sum{0.0, 0.0, 0.0, 0.0};
  while (x < kLeastForSeries) {
    const double a = 1.0 / x;
    const double b = 1.0 / (x + 1.0);
    const double log_step = std::log1p(a);
    sum.value += (x + 0.5) * log_step - 1.0;
    sum.slope += log_step - 0.5 * (a + b);
    sum.curvature += 0.5 * (a - b) * (a - b);
    sum.third -= (a - b) * (a * a - b * b);
    x += 1.0;
  }
  const double inverse = 1.0 / x;
  double order = 1.0;
  double power = inverse;  // x^-order.
  for (const double coefficient : {1.0 / 12, -1.0 / 360, 1.0 / 1260, -1.0 / 1680}) {
    const double term = coefficient * power;
    const double slope = -order * term * inverse;
    const double curvature = -(order + 1.0) * slope * inverse;
    sum.value += term;
    sum.slope += slope;
    sum.curvature += curvature;
    sum.third -= (order + 2.0) * curvature * inverse;
    order += 2.0;
    power *= inverse * inverse;
  }
  return sum;
}

double log_factorial(double n) {
  if (n < static_cast<double>(kFactorials)) {
    return kLogFactorials[static_cast<std::size_t>(n)];
  }
  return (n + 0.5) * std::log(n) - n + kHalfLogTwoPi + (1.0 / 12 - 1.0 / (360 * n * n)) / n;
}

Taylor log_rising(double xi, double n) {
  const Index summed = whole(std::min(n, real(kSummed)));
  Taylor sum{0.0, 0.0, 0.0};
  for (Index k = 1; k < summed; ++k) {
    const double ratio = real(k) / (1.0 + real(k) * xi);
    sum.value += std::log1p(real(k) * xi);
    sum.slope += ratio;
    sum.curvature -= ratio * ratio;
  }
  if (n <= real(summed)) {
    return sum;
  }
  const Taylor upper = euler_maclaurin(xi, n);
  const Taylor lower = euler_maclaurin(xi, real(summed));
  return {sum.value + upper.value - lower.value, sum.slope + upper.slope - lower.slope,
          sum.curvature + upper.curvature - lower.curvature};
}

// This is the sum over k < n of g(k) = 2 (k / (1 + k xi))^3. Past the first few terms, it is the
// change in (the integral of g) - g'/24 between the half-integers at the two ends. That is the
// midpoint rule with one correction, whose relative error is under 1e-8.
double log_rising_third(double xi, double n) {
  const Index summed = whole(std::min(n, real(kSummed)));
  double sum = 0.0;
  for (Index k = 1; k < summed; ++k) {
    sum += 2.0 * std::pow(real(k) / (1.0 + real(k) * xi), 3);
  }
  if (n <= real(summed)) {
    return sum;
  }
  const auto corrected_integral = [xi](double k) {
    const double reciprocal = 1.0 / (1.0 + k * xi);
    return k * k * (2.0 * k * k * scaled_cube_integral(k * xi) - 0.25 * std::pow(reciprocal, 4));
  };
  return sum + corrected_integral(n - 0.5) - corrected_integral(real(summed) - 0.5);
}

void LogRising::reset(double xi, double largest) {
  xi_ = xi;
  // Within its limits, the table runs from n = 0 to one past `largest`.
  table_size_ = std::clamp(std::floor(largest) + 2.0, kLeastTable, kMostTable);
  table_.resize(static_cast<std::size_t>(table_size_));
  slopes_.clear();
  // Extended precision keeps rounding error from building up along the table.
  long double value = 0.0L;
  long double slope = 0.0L;
  long double curvature = 0.0L;
  double k = 0.0;
  for (Taylor& entry : table_) {
    entry = {static_cast<double>(value), static_cast<double>(slope),
             static_cast<double>(curvature)};
    slopes_.push_back(entry.slope);
    const double ratio = k / (1.0 + k * xi);
    value += std::log1p(k * xi);
    slope += ratio;
    curvature -= ratio * ratio;
    k += 1.0;
  }
  const Taylor last = euler_maclaurin(xi, table_size_ - 1.0);
  constant_ = {table_.back().value - last.value, table_.back().slope - last.slope,
               table_.back().curvature - last.curvature};
}

// The slope of euler_maclaurin() at k + n minus that at k, rearranged to take one logarithm and to
// avoid cancellation. It uses 1 + xi (k + n) = (1 + xi k) (1 + xi span).
double LogRising::slope_beyond_table(double k, double n) const {
  const double lower = 1.0 / (1.0 + xi_ * k);
  const double span = n * lower;
  const double reciprocal = 1.0 / (1.0 + xi_ * span);
  const double upper = lower * reciprocal;  // 1 / (1 + xi (k + n)).
  const double squares = upper * upper + lower * lower;
  const double integral_slope = log1p_ratio(xi_ * span).slope + reciprocal;
  const double leading_terms = span * (k + span * integral_slope - 0.5 * upper);
  const double corrections =
      (upper * upper - lower * lower) * (1.0 / 12 - xi_ * xi_ * squares * (1.0 / 120));
  return leading_terms + corrections;
}

Taylor LogRising::beyond_table(double n) const {
  const Taylor upper = euler_maclaurin(xi_, n);
  return {upper.value + constant_.value, upper.slope + constant_.slope,
          upper.curvature + constant_.curvature};
}

}  // namespace longcount
