// Moment estimates of a gamma frailty's parameters, from which the optimiser starts.
#ifndef LONGCOUNT_CORE_FRAILTY_MOMENTS_H
#define LONGCOUNT_CORE_FRAILTY_MOMENTS_H

#include "core/numeric/panel.h"

namespace longcount {

// Both use up to 5,000 evenly spaced subjects, ignore their frequencies, and may return a value
// that is not finite.

struct VarianceMoments {
  double xi;    // From var(y) = mu + xi mu^2. It may be negative.
  double mean;  // Of mu.
};

// For each row's count if `per_row`, and otherwise for each subject's total.
VarianceMoments variance_moments(const Panel& panel, const Vector& coefficients, bool per_row);

// The mean square of the change in y / mu between neighbouring visits is the sum of two parts.
struct ChangeMoments {
  double frailty;  // 2 xi (1 - correlation).
  double noise;    // The Poisson part, which is the sum of the two visits' 1 / mu.
};

// Weighted means over all pairs of neighbours. `xi` only sets the weights.
ChangeMoments change_moments(const Panel& panel, const Vector& coefficients, double xi);

}  // namespace longcount

#endif
