// What the exact filter says about the frailties once the parameters are known. In both functions
// the panel's offset is the log of each row's mean, and its x and weights are unused. A row whose
// offset is minus infinity and whose count is zero asks about a time without observing it.
#ifndef LONGCOUNT_CORE_FRAILTY_POSTERIOR_H
#define LONGCOUNT_CORE_FRAILTY_POSTERIOR_H

#include <vector>

#include "core/frailty/correlation.h"
#include "core/numeric/panel.h"
#include "core/numeric/parallel.h"

namespace longcount {

struct SmoothedFrailty {
  Array mean;
  Array deviation;  // Empty unless asked for: it takes one more pass per row.
};

// Each row's frailty given all of its subject's counts.
SmoothedFrailty smooth_frailty(const Panel& panel, double xi, const Correlation& correlation,
                               bool with_deviation, const Workers& workers);

// Mixtures of gamma distributions with shape 1/xi + index and rate `rate`/xi, one per row.
struct FrailtyMixtures {
  std::vector<int> components;
  std::vector<double> rate;
  std::vector<double> log_probability;  // Of the row's own count, given the earlier ones.
  std::vector<double> index;            // Per component.
  std::vector<double> weight;           // Per component.
};

// The frailty at each of the listed rows (counted from 1), given its subject's
// earlier counts only.
FrailtyMixtures predict_frailty(const Panel& panel, const IndexView& rows, double xi,
                                const Correlation& correlation, const Workers& workers);

}  // namespace longcount

#endif
