// The recursion for the gamma rates along a subject's visits, and its derivatives.
#include "core/frailty/chain.h"

#include "core/numeric/special.h"

namespace longcount {

// Visits are often evenly spaced, so a link is found afresh only when the gap changes.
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
    visit.exposure = visit.mu / rate;
    visit.log_ratio = log1p_ratio(xi * visit.exposure);
    visit.log_rate = std::log(rate);
    visit.log_rate_after = visit.log_rate + xi * visit.exposure * visit.log_ratio.value;
    if (&visit != &chain.back()) {
      const double next_over_after =
          1.0 / (visit.link.one_minus_r * visit.rate_after + visit.link.r);
      rate = visit.rate_after * next_over_after;
      visit.keep = visit.link.r * next_over_after;
      visit.drop = visit.link.one_minus_r * rate;
    }
  }
}

// With the index k known, the next index k' and the number d dropped, a visit's terms that involve
// the rates are
//   (1/xi + k) log(rate / rate_after) - y log(rate_after) + k' log(keep) + d log(drop).
// The loop applies the chain rule to them, from the last visit to the first. A variable
// named by_x is the derivative in x of those terms, for this visit and all the later ones.
ChainGradient differentiate_rates(double xi, Chain& chain) {
  ChainGradient gradient{0.0, 0.0};
  double by_next_rate = 0.0;
  for (auto j = static_cast<Index>(chain.size()) - 1; j >= 0; --j) {
    Visit& visit = chain[j];
    const double inverse = 1.0 / visit.rate_after;
    const double units = visit.index + visit.y;
    // This leaves out the term in 1/xi, which is added below in a form that holds at xi = 0.
    double by_rate_after = -units * inverse;
    if (&visit != &chain.back()) {
      const Visit& next = chain[j + 1];
      const Link& link = visit.link;
      // Minus the derivative in 1 / next.rate, which is (1 - r) + r / rate_after.
      const double through_next = (by_next_rate * next.rate + units) * next.rate;
      by_rate_after += (through_next * link.r * inverse - next.index) * inverse;
      const double by_r =
          next.index / link.r - visit.dropped / link.one_minus_r + through_next * (1.0 - inverse);
      gradient.one_minus_rho += link.slope * by_r;
    }
    // The term in 1/xi is -log(1 + xi exposure) / xi.
    const double exposure = visit.exposure;
    visit.frailty = inverse - xi * by_rate_after;
    gradient.xi += visit.mu * by_rate_after - exposure * exposure * visit.log_ratio.slope;
    by_next_rate = by_rate_after + visit.index / visit.rate + exposure * inverse;
  }
  return gradient;
}

}  // namespace longcount
