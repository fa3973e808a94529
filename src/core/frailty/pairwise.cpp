// The loop over each subject's pairs of visits. pair.h gives the probability of one pair.
#include "core/frailty/pairwise.h"

#include "core/frailty/pair.h"

namespace longcount {
namespace {

// Remembers the last link for each distance in rows, which regular visits use again and again.
class LinkCache {
 public:
  explicit LinkCache(const Correlation& correlation) : correlation_(correlation) {}

  const Link& over(Index rows_apart, double gap) {
    if (static_cast<Index>(entries_.size()) <= rows_apart) {
      entries_.resize(rows_apart + 1, {kNotANumber, {}});
    }
    Entry& entry = entries_[rows_apart];
    if (entry.gap != gap) {
      entry = {gap, correlation_.over(gap)};
    }
    return entry.link;
  }

 private:
  struct Entry {
    double gap;
    Link link;
  };

  const Correlation& correlation_;
  std::vector<Entry> entries_;
};

// Whether to check for an interrupt before a pair. A check reads the clock, so it is made for every
// pair whose counts are large enough to be slow, and only now and then for the others. Both
// constants are chosen ones, which trade the cost of the checks against the wait for an interrupt.
bool is_time_to_check(double events, Index rows_apart) {
  constexpr double kManyEvents = 200.0;
  constexpr Index kPairsBetweenChecks = 256;
  return events > kManyEvents || rows_apart % kPairsBetweenChecks == 0;
}

}  // namespace

template <typename Pair>
void PairwiseFrailty::add_pairs(const Block& block, const Array& eta, BlockTerms& terms) const {
  // A visit's marginal probability is that of a pair whose other visit has y = 0 and mu = 0. Any
  // correlation serves for that pair, and its slope of zero leaves the score for rho alone.
  const PairedCount unobserved{0.0, 0.0};
  const Link any_link{0.5, 0.5, 0.0, -std::log(2.0), -std::log(2.0)};
  const Array mu = eta.exp();
  const auto y = panel().y.segment(block.first_row, block.rows);
  const auto time = panel().time.segment(block.first_row, block.rows);
  Array& row_score = terms.row_score[kMean];
  Array total_weight = Array::Zero(block.rows);  // Of the pairs that each row is in.
  Pair pair(rising());
  LinkCache links(correlation());
  for (Index i = 0; i < block.subjects; ++i) {
    const Index first = panel().edges[block.first_subject + i] - block.first_row;
    const Index end = first + panel().visits(block.first_subject + i);
    const double weight = 1.0 / std::max(real(end - first - 1), 1.0);
    // Adds a pair's terms for the subject and for its first row, j.
    const auto add_pair = [&](Index j, const PairTerms& found, const Link& link) {
      terms.value[i] += weight * found.value;
      terms.specific_score(i, 0) += weight * found.by_xi;
      terms.specific_score(i, 1) += weight * found.by_correlation * link.slope;
      row_score[j] -= weight * mu[j] * found.frailty[0];
      total_weight[j] += weight;
    };
    for (Index j = first; j < end; ++j) {
      const PairedCount count{y[j], mu[j]};
      for (Index k = j + 1; k < end && time[k] - time[j] <= options_.max_lag; ++k) {
        if (is_time_to_check(y[j] + y[k], k - j)) {
          workers_.checkpoint();
        }
        // An exchangeable correlation is rho for every pair, as if each gap were one.
        const Link& link =
            options_.exchangeable ? links.over(0, 1.0) : links.over(k - j, time[k] - time[j]);
        const PairTerms found = pair(count, {y[k], mu[k]}, link);
        add_pair(j, found, link);
        row_score[k] -= weight * mu[k] * found.frailty[1];
        total_weight[k] += weight;
      }
      if (total_weight[j] == 0.0) {
        add_pair(j, pair(count, unobserved, any_link), any_link);
      }
      // Every pair's probability also has the factor mu^y / y! for each of its rows.
      if (y[j] != 0.0) {
        terms.value[i] += total_weight[j] * (y[j] * eta[j] - log_factorial(y[j]));
      }
      row_score[j] += total_weight[j] * y[j];
    }
  }
}

void PairwiseFrailty::evaluate(const Block& block, const PartArrays& predictors,
                               BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  if (options_.renewal) {
    add_pairs<RenewalPair>(block, eta, terms);
  } else {
    add_pairs<AutoregressivePair>(block, eta, terms);
  }
}

}  // namespace longcount
