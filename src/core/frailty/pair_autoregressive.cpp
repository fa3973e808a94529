// The probability of a pair of counts under the autoregressive gamma frailty.
//
// Write r for the correlation, y1 <= y2 for the counts, and R(k, y) for the product over i < y of
// 1 + xi (k + i). With
//   Delta = 1 + xi (mu1 + mu2 + xi mu1 mu2 (1 - r))   and   D = 1 + xi mu1 (1 - r),
// the expectation in PairTerms is R(0, y1) Delta^(-1/xi - y2) D^(y2 - y1) times the sum over k of
//   choose(y1, k) (r / Delta)^k (1 - r)^(y1 - k) R(k, y2).
#include <utility>

#include "core/frailty/pair.h"

namespace longcount {
namespace {

// The sum over k, and two means with its terms as the weights.
struct SumOverK {
  double mode;          // The k of the largest term.
  double total;         // The sum divided by that term.
  double mean_excess;   // The mean of k - mode.
  double rising_slope;  // The mean derivative of log R(k, y2) in xi.
};

// With odds = r / (Delta (1 - r)), term k + 1 over term k is
//   odds (y1 - k) (1 + xi (k + y2)) / ((k + 1) (1 + xi k)).
// The terms are log-concave, so they peak just after that ratio is one. This happens at the
// positive root of xi (1 + odds) k^2 + b k - c, which is found here without cancellation. If c
// would be negative, the terms fall from the first one, and the mode is zero.
double find_mode(double xi, double y1, double y2, double odds) {
  const double b = 1.0 + xi + odds * (1.0 + xi * (y2 - y1));
  const double c = std::max(odds * y1 * (1.0 + xi * y2) - 1.0, 0.0);
  const double discriminant = b * b + 4.0 * xi * (1.0 + odds) * c;
  const double root = 2.0 * c / (b + std::sqrt(discriminant));
  return root > 0.0 ? std::min(real(whole(root) + 1), y1) : 0.0;
}

// Sums from the mode upward and then downward, each time until the terms are negligible.
SumOverK sum_over_k(const LogRising& rising, double y1, double y2, double odds) {
  constexpr double kNegligible = 1e-17;  // Below a double's precision, as the largest term is one.
  const double xi = rising.xi();
  const double mode = find_mode(xi, y1, y2, odds);
  double total = 1.0;
  double excess = 0.0;
  double slope = rising.slope_from(mode, y2);
  for (const double step : {1.0, -1.0}) {
    double term = 1.0;
    double k = mode + step;
    while (k >= 0.0 && k <= y1 && term > kNegligible) {
      const double lower = std::min(k, k - step);  // The lower of k and the one before it.
      const double numerator = odds * (y1 - lower) * (1.0 + xi * (lower + y2));
      const double denominator = (lower + 1.0) * (1.0 + xi * lower);
      term *= step > 0.0 ? numerator / denominator : denominator / numerator;
      total += term;
      excess += term * (k - mode);
      slope += term * rising.slope_from(k, y2);
      k += step;
    }
  }
  return {mode, total, excess / total, slope / total};
}

}  // namespace

// The process is reversible, so the smaller count can go first, which makes the sum shorter.
PairTerms AutoregressivePair::operator()(const PairedCount& first, const PairedCount& second,
                                         const Link& link) const {
  if (first.y <= second.y) {
    return ordered(first, second, link);
  }
  PairTerms terms = ordered(second, first, link);
  std::swap(terms.frailty[0], terms.frailty[1]);
  return terms;
}

// The log of each term is linear in k, apart from R(k, y2). So its derivatives need only the means
// in SumOverK.
PairTerms AutoregressivePair::ordered(const PairedCount& low, const PairedCount& high,
                                      const Link& link) const {
  const double xi = rising_.xi();
  const double product = low.mu * high.mu;
  const double exposure = low.mu + high.mu + xi * product * link.one_minus_r;  // (Delta - 1) / xi.
  const double inverse_delta = 1.0 / (1.0 + xi * exposure);
  const double d = 1.0 + xi * low.mu * link.one_minus_r;
  const double odds = link.r * inverse_delta / link.one_minus_r;
  const auto [mode, total, excess, rising_slope] = sum_over_k(rising_, low.y, high.y, odds);
  const Taylor ratio = log1p_ratio(xi * exposure);

  PairTerms terms{};
  const double log_rising =
      rising_(low.y).value + rising_(mode + high.y).value - rising_(mode).value;
  const double log_delta_power = (1.0 + xi * (high.y + mode)) * exposure * ratio.value;
  terms.value = log_rising - log_delta_power + (high.y - low.y) * std::log(d);
  if (low.y > 0.0) {
    const double log_choose =
        log_factorial(low.y) - log_factorial(mode) - log_factorial(low.y - mode);
    terms.value +=
        log_choose + mode * link.log_r + (low.y - mode) * link.log_one_minus_r + std::log(total);
  }

  const double mean_power = high.y + mode + excess;  // The mean of y2 + k.
  const double by_d = (high.y - low.y) / d;
  const double minus_by_exposure = (1.0 + xi * mean_power) * inverse_delta;
  // The derivative in xi (1 - r), where that product appears in `exposure` and in D.
  const double by_product = by_d * low.mu - minus_by_exposure * product;
  terms.frailty[0] =
      minus_by_exposure * (1.0 + xi * high.mu * link.one_minus_r) - by_d * xi * link.one_minus_r;
  terms.frailty[1] = minus_by_exposure * d;
  const double through_delta = exposure * (exposure * ratio.slope + mean_power * inverse_delta);
  terms.by_xi = rising_(low.y).slope + rising_slope - through_delta + by_product * link.one_minus_r;
  terms.by_correlation =
      (mode + excess) / link.r - (low.y - mode - excess) / link.one_minus_r - by_product * xi;
  return terms;
}

}  // namespace longcount
