#include "core/frailty/pairwise.h"

#include "core/frailty/pair.h"

namespace longcount {
namespace {

// Remembers the last link for each distance in rows, which regular visits use again and again.
class LinkCache {
 public:
  explicit LinkCache(const Correlation& correlation) : correlation_(correlation) {}

  const Link& over(Index rows, double gap) {
    if (static_cast<Index>(entries_.size()) <= rows) {
      entries_.resize(rows + 1, {kNotANumber, {}});
    }
    if (entries_[rows].first != gap) {
      entries_[rows] = {gap, correlation_.over(gap)};
    }
    return entries_[rows].second;
  }

 private:
  const Correlation& correlation_;
  std::vector<std::pair<double, Link>> entries_;
};

}  // namespace

template <typename Pair>
void PairwiseFrailty::add_pairs(const Block& block, const Array& eta, BlockTerms& terms) const {
  const Array mu = eta.exp();
  const auto y = panel().y.segment(block.first_row, block.rows);
  const auto time = panel().time.segment(block.first_row, block.rows);
  Array uses = Array::Zero(block.rows);
  Pair pair(rising());
  LinkCache links(correlation());
  for (Index i = 0; i < block.subjects; ++i) {
    const Index first = panel().edges[block.first_subject + i] - block.first_row;
    const Index end = first + panel().visits(block.first_subject + i);
    const double weight = 1.0 / std::max(real(end - first - 1), 1.0);
    const auto add = [&](Index j, const Count& other, const Link& link) {
      const PairTerms found = pair({y[j], mu[j]}, other, link);
      terms.value[i] += weight * found.value;
      terms.own_score(i, 0) += weight * found.by_xi;
      terms.own_score(i, 1) += weight * found.by_correlation * link.slope;
      terms.row_score[kMean][j] -= weight * mu[j] * found.frailty[0];
      uses[j] += weight;
      return found.frailty[1];
    };
    for (Index j = first; j < end; ++j) {
      for (Index k = j + 1; k < end && time[k] - time[j] <= options_.max_lag; ++k) {
        if (y[j] + y[k] > 200.0 || (k - j) % 256 == 0) {
          workers_.checkpoint();
        }
        const Link& link =
            options_.exchangeable ? links.over(0, 1.0) : links.over(k - j, time[k] - time[j]);
        terms.row_score[kMean][k] -= weight * mu[k] * add(j, {y[k], mu[k]}, link);
        uses[k] += weight;
      }
      if (uses[j] == 0.0) {
        add(j, {0.0, 0.0}, Link{0.5, 0.5, 0.0, -std::log(2.0), -std::log(2.0)});
      }
      terms.value[i] += y[j] == 0.0 ? 0.0 : uses[j] * (y[j] * eta[j] - log_factorial(y[j]));
      terms.row_score[kMean][j] += uses[j] * y[j];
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
