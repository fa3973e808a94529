#include <utility>

#include "core/frailty/pair.h"

namespace longcount {

PairTerms AutoregressivePair::operator()(const Count& first, const Count& second,
                                         const Link& link) const {
  if (first.y <= second.y) {
    return ordered(first, second, link);
  }
  PairTerms terms = ordered(second, first, link);
  std::swap(terms.frailty[0], terms.frailty[1]);
  return terms;
}

// With r the correlation, Delta as in the paper, D = 1 + xi mu1 (1 - r), and R(k, y) the product
// over i < y of 1 + xi (k + i), the expectation is R(0, y1) Delta^(-1/xi - y2) D^(y2 - y1) times
// the sum over k of choose(y1, k) (r / Delta)^k (1 - r)^(y1 - k) R(k, y2).
PairTerms AutoregressivePair::ordered(const Count& low, const Count& high, const Link& link) const {
  const double xi = rising_.xi();
  const double product = low.mu * high.mu;
  const double total = low.mu + high.mu + xi * product * link.lost;
  const double shrink = 1.0 / (1.0 + xi * total);
  const double odds = link.kept * shrink / link.lost;

  // The terms are log-concave, and peak where the ratio of neighbours, a quadratic in k, is one.
  const double b = 1.0 + xi + odds * (1.0 + xi * (high.y - low.y));
  const double c = std::max(odds * low.y * (1.0 + xi * high.y) - 1.0, 0.0);
  const double root = 2.0 * c / (b + std::sqrt(b * b + 4.0 * xi * (1.0 + odds) * c));
  const double mode = root > 0.0 ? std::min(real(whole(root) + 1), low.y) : 0.0;

  double sum = 1.0;
  double excess = 0.0;
  double slope = rising_.slope_from(mode, high.y);
  for (const double step : {1.0, -1.0}) {
    double term = 1.0;
    for (double k = mode + step; k >= 0.0 && k <= low.y && term > 1e-17; k += step) {  // NOLINT
      const double below = std::min(k, k - step);
      const double up = odds * (low.y - below) * (1.0 + xi * (below + high.y));
      const double down = (below + 1.0) * (1.0 + xi * below);
      term *= step > 0.0 ? up / down : down / up;
      sum += term;
      excess += term * (k - mode);
      slope += term * rising_.slope_from(k, high.y);
    }
  }
  excess /= sum;

  const Taylor ratio = log1p_ratio(xi * total);
  const double d = 1.0 + xi * low.mu * link.lost;
  const double surplus = (high.y - low.y) / d;
  const double shape = high.y + mode + excess;
  const double pull = (1.0 + xi * shape) * shrink;
  PairTerms terms{};
  terms.value = rising_(low.y).value + rising_(mode + high.y).value - rising_(mode).value -
                (1.0 + xi * (high.y + mode)) * total * ratio.value + (high.y - low.y) * std::log(d);
  if (low.y > 0.0) {
    terms.value += log_factorial(low.y) - log_factorial(mode) - log_factorial(low.y - mode) +
                   mode * link.log_kept + (low.y - mode) * link.log_lost + std::log(sum);
  }
  terms.frailty = {pull * (1.0 + xi * high.mu * link.lost) - surplus * xi * link.lost, pull * d};
  const double by_lost = surplus * low.mu - pull * product;
  terms.by_xi = rising_(low.y).slope + slope / sum -
                total * (total * ratio.slope + shape * shrink) + by_lost * link.lost;
  terms.by_correlation =
      (mode + excess) / link.kept - (low.y - mode - excess) / link.lost - by_lost * xi;
  return terms;
}

}  // namespace longcount
