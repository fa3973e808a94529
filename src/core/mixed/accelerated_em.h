// EM for an objective whose information is that of the complete data.
#ifndef LONGCOUNT_CORE_MIXED_ACCELERATED_EM_H
#define LONGCOUNT_CORE_MIXED_ACCELERATED_EM_H

#include "core/numeric/optimiser.h"

namespace longcount {

// Runs EM until it has nearly converged, and then the optimiser, which finishes at the same
// maximum. Each M step is one Newton step (Lange 1995), and pairs of them are extrapolated
// (SQUAREM; Varadhan & Roland 2008). The objective never decreases.
Optimum maximise_after_em(Objective& objective, const Vector& initial, const Bounds& bounds,
                          const Settings& settings);

}  // namespace longcount

#endif
