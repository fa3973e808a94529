// What the exact filter says about the frailties Z, of variance xi, once the parameters are known.
// Throughout, the panel's offset is the log of each row's mean, and its x and weights are unused. A
// row whose offset is minus infinity and whose count is zero asks about a time without observing
// it.
#ifndef LONGCOUNT_CORE_FRAILTY_POSTERIOR_H
#define LONGCOUNT_CORE_FRAILTY_POSTERIOR_H

#include <vector>

#include "core/frailty/filter.h"
#include "core/numeric/panel.h"
#include "core/numeric/parallel.h"
#include "core/numeric/tabulated.h"

namespace longcount {

struct SmoothedFrailty {
  Array mean;
  Array deviation;  // Empty unless asked for: it takes a second run of the filter.
};

// Each row's frailty given all of its subject's counts.
SmoothedFrailty smooth_frailty(const Panel& panel, double xi, const Correlation& correlation,
                               bool with_deviation, const Workers& workers);

// The posterior density of the logarithm of some rows' frailties, at the `knots`. xi must be above
// zero.
Array frailty_densities(const Panel& panel, double xi, const Correlation& correlation,
                        const RowKnots& knots, const Workers& workers);

// After the filter has run on the chain: a joint draw of its frailties, given all its counts.
Array draw_chain(const Filter& filter, Chain& chain, double xi, Random& random);

// A joint draw of the frailty in every row of a panel, given all of its subject's counts.
Array draw_frailty(const Panel& panel, double xi, const Correlation& correlation, Random& random,
                   const Workers& workers);

// Mixtures of gamma distributions with shape 1/xi + index and rate `rate`/xi, one per row.
struct FrailtyMixtures {
  std::vector<int> components;          // The number in each row's mixture.
  std::vector<double> log_probability;  // Of the row's count, given the earlier ones.
  std::vector<double> index;            // This and the rest are per component.
  std::vector<double> rate;
  std::vector<double> weight;

  // One row's mixture, before any component is added.
  static FrailtyMixtures empty_row() { return {{0}, {}, {}, {}, {}}; }

  // One row's mixture, where the filter failed.
  static FrailtyMixtures failed() {
    return {{1}, {kNotANumber}, {0.0}, {kNotANumber}, {kNotANumber}};
  }
};

// The visit to be predicted, which is a chain's last, at one value of any random effects.
struct Target {
  double y;
  double eta;     // The log mean, without the random effects.
  double shift;   // What they add to it, or zero if there are none.
  double weight;  // The posterior probability of their value, or one.
};

// Adds to one row's `mixture` the components of the target's frailty times exp(shift), given the
// chain's earlier counts. Their weights sum to the target's. Returns the log-probability of the
// target's count, and leaves the chain's last visit as not observed.
double add_prediction(Filter& filter, Chain& chain, const Target& target, FrailtyMixtures& mixture);

// Joins the mixtures predict(first row of the subject, row) for the listed rows, counted from 1.
FrailtyMixtures predict_rows(const Panel& panel, const IndexView& rows, const Workers& workers,
                             const std::function<FrailtyMixtures(Index, Index)>& predict);

// The frailty at each of the listed rows (counted from 1), given its subject's
// earlier counts only.
FrailtyMixtures predict_frailty(const Panel& panel, const IndexView& rows, double xi,
                                const Correlation& correlation, const Workers& workers);

}  // namespace longcount

#endif
