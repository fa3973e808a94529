#include "core/numeric/special.h"

#include <algorithm>
#include <array>

namespace longcount {
namespace {

constexpr std::size_t kFactorials = 2048;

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

// Euler-Maclaurin: the integral of f(k) = log(1 + k xi), less f/2, plus f'/12, less f'''/720.
Taylor antiderivative(double xi, double n) {
  const double z = n * xi;
  const double shrink = 1.0 / (1.0 + z);
  const double shrink2 = shrink * shrink;
  const double rate = xi * shrink;
  const Taylor ratio = log1p_ratio(z);
  const double first = ratio.slope + shrink;
  const double second = shrink2 - ratio.curvature;
  return {
      n * z * (ratio.value - first) - 0.5 * z * ratio.value + rate / 12 - rate * rate * rate / 360,
      n * n * first - 0.5 * n * shrink + shrink2 / 12 - rate * rate * shrink2 / 120,
      -n * n * n * second + 0.5 * n * n * shrink2 - n * shrink2 * shrink / 6 -
          rate * shrink2 * shrink2 * (1.0 - z) / 60};
}

}  // namespace

// Stirling's series, after steps of s(x) = s(x + 1) + (x + 1/2) log(1 + 1/x) - 1.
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
  // From here on, the first term that antiderivative() leaves out is below 1e-12.
  constexpr Index kSummed = 64;
  const Index summed = whole(std::min(n, real(kSummed)));
  Taylor sum{0.0, 0.0, 0.0};
  for (Index k = 1; k < summed; ++k) {
    const double ratio = real(k) / (1.0 + real(k) * xi);
    sum = {sum.value + std::log1p(real(k) * xi), sum.slope + ratio, sum.curvature - ratio * ratio};
  }
  if (n <= real(summed)) {
    return sum;
  }
  const Taylor upper = antiderivative(xi, n);
  const Taylor lower = antiderivative(xi, real(summed));
  return {sum.value + upper.value - lower.value, sum.slope + upper.slope - lower.slope,
          sum.curvature + upper.curvature - lower.curvature};
}

// The terms are 2 (k / (1 + k xi))^3. Past the first few, their sum is the midpoint rule for their
// integral, whose error with one correction is under 1e-8 of it.
double log_rising_third(double xi, double n) {
  constexpr Index kSummed = 64;
  const Index summed = whole(std::min(n, real(kSummed)));
  double sum = 0.0;
  for (Index k = 1; k < summed; ++k) {
    sum += 2.0 * std::pow(real(k) / (1.0 + real(k) * xi), 3);
  }
  const auto integral = [xi](double k) {
    const double s = k * xi;
    const double shrink = 1.0 / (1.0 + s);
    // The integral of (s / (1 + s))^3, over s^4. Near zero its closed form cancels.
    double scaled = 0.0;
    if (s > 0.05) {
      scaled = (s - 3.0 * std::log1p(s) + 2.5 + shrink * (0.5 * shrink - 3.0)) / std::pow(s, 4);
    } else {
      for (int power = 9; power >= 0; --power) {
        scaled = (power + 1.0) * (power + 2.0) / (2.0 * (power + 4.0)) - s * scaled;
      }
    }
    return k * k * (2.0 * k * k * scaled - 0.25 * std::pow(shrink, 4));
  };
  return n > real(summed) ? sum + integral(n - 0.5) - integral(real(summed) - 0.5) : sum;
}

void LogRising::reset(double xi, double largest) {
  xi_ = xi;
  table_size_ = std::clamp(std::floor(largest) + 2.0, kLeastTable, 4096.0);
  table_.resize(static_cast<std::size_t>(table_size_));
  long double value = 0.0L;
  long double slope = 0.0L;
  long double curvature = 0.0L;
  double k = 0.0;
  for (Taylor& entry : table_) {
    entry = {static_cast<double>(value), static_cast<double>(slope),
             static_cast<double>(curvature)};
    const double ratio = k / (1.0 + k * xi);
    value += std::log1p(k * xi);
    slope += ratio;
    curvature -= ratio * ratio;
    k += 1.0;
  }
  const Taylor last = antiderivative(xi, table_size_ - 1.0);
  constant_ = {table_.back().value - last.value, table_.back().slope - last.slope,
               table_.back().curvature - last.curvature};
}

// The difference of two slopes of antiderivative(), with one logarithm and no cancellation.
double LogRising::far_slope(double k, double n) const {
  const double lower = 1.0 / (1.0 + xi_ * k);
  const double span = n * lower;
  const double shrink = 1.0 / (1.0 + xi_ * span);
  const double upper = lower * shrink;
  const double squares = upper * upper + lower * lower;
  return span * (k + span * (log1p_ratio(xi_ * span).slope + shrink) - 0.5 * upper) +
         (upper * upper - lower * lower) * (1.0 / 12 - xi_ * xi_ * squares * (1.0 / 120));
}

Taylor LogRising::beyond_table(double n) const {
  const Taylor upper = antiderivative(xi_, n);
  return {upper.value + constant_.value, upper.slope + constant_.slope,
          upper.curvature + constant_.curvature};
}

}  // namespace longcount
