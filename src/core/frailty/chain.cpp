#include "core/frailty/chain.h"

#include "core/numeric/special.h"

namespace longcount {

void load_chain(const double* y, const double* mu, const double* time, Index visits,
                const Correlation& correlation, Chain& chain) {
  chain.resize(visits);
  double last_gap = kNotANumber;
  Link link{};
  for (Index j = 0; j < visits; ++j) {
    if (j + 1 < visits && time[j + 1] - time[j] != last_gap) {
      last_gap = time[j + 1] - time[j];
      link = correlation.over(last_gap);
    }
    chain[j].y = y[j];
    chain[j].mu = mu[j];
    chain[j].link = link;
  }
}

void set_rates(double xi, Chain& chain) {
  double rate = 1.0;
  for (Visit& visit : chain) {
    visit.rate = rate;
    visit.rate_after = rate + xi * visit.mu;
    if (&visit != &chain.back()) {
      const double share = 1.0 / (visit.link.lost * visit.rate_after + visit.link.kept);
      rate = visit.rate_after * share;
      visit.keep = visit.link.kept * share;
      visit.drop = visit.link.lost * rate;
    }
  }
}

ChainGradient differentiate_rates(double xi, Chain& chain) {
  ChainGradient gradient{0.0, 0.0};
  double by_rate = 0.0;  // The derivative in the next visit's rate.
  for (auto j = static_cast<Index>(chain.size()) - 1; j >= 0; --j) {
    Visit& visit = chain[j];
    const double inverse = 1.0 / visit.rate_after;
    const double carried = visit.index + visit.y;
    double by_rate_after = -carried * inverse;
    if (&visit != &chain.back()) {
      const Visit& next = chain[j + 1];
      const double by_precision = (by_rate * next.rate + carried) * next.rate;
      by_rate_after += (by_precision * visit.link.kept * inverse - next.index) * inverse;
      gradient.loss +=
          visit.link.slope * (next.index / visit.link.kept - visit.dropped / visit.link.lost +
                              by_precision * (1.0 - inverse));
    }
    const double exposure = visit.mu / visit.rate;
    visit.frailty = inverse - xi * by_rate_after;
    gradient.xi +=
        visit.mu * by_rate_after - exposure * exposure * log1p_ratio(xi * exposure).slope;
    by_rate = by_rate_after + visit.index / visit.rate + exposure * inverse;
  }
  return gradient;
}

}  // namespace longcount
