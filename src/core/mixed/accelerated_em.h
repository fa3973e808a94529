// EM for an objective whose information is that of the complete data.
#ifndef LONGCOUNT_CORE_MIXED_ACCELERATED_EM_H
#define LONGCOUNT_CORE_MIXED_ACCELERATED_EM_H

#include "core/numeric/optimiser.h"

namespace longcount {

// Runs EM until it has nearly settled, and leaves the optimiser a short climb to the same maximum.
// Each M step is one Newton step (Lange 1995), and pairs of them are extrapolated (SQUAREM;
// Varadhan & Roland 2008). The objective never falls.
Optimum maximise_after_em(Objective& objective, const Vector& initial, const Bounds& bounds,
                          const Settings& settings);

}  // namespace longcount

#endif
