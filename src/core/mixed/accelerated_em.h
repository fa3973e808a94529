// EM for an objective whose information is that of the complete data.
#ifndef LONGCOUNT_CORE_MIXED_ACCELERATED_EM_H
#define LONGCOUNT_CORE_MIXED_ACCELERATED_EM_H

#include "core/numeric/objective.h"

namespace longcount {

// Each M step is one Newton step (Lange 1995), and pairs of them are extrapolated (SQUAREM;
// Varadhan & Roland 2008). The objective never falls. Stops when a cycle gains less than `gain`,
// which is meant to leave the optimiser a short climb to the same maximum.
Vector accelerated_em(Objective& objective, const Vector& start, const Bounds& bounds, double gain);

}  // namespace longcount

#endif
