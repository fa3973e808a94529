// The exact posterior density of what a cluster's few random effects add to one row's log mean.
//
// That is the density of l'v, where v is the standard normal effects and l is the row's loadings.
// Let m and C be the mode and covariance of the normal approximation. Given that l'v is t, it gives
// v the mean m + C l (t - l'm) / (l'C l) and the covariance C - C l l'C / (l'C l), whose rank is
// one less. A Gauss-Hermite grid with that mean and covariance integrates the exact posterior over
// the other directions.
#ifndef LONGCOUNT_CORE_MIXED_ROW_DENSITY_H
#define LONGCOUNT_CORE_MIXED_ROW_DENSITY_H

#include "core/mixed/model.h"
#include "core/numeric/tabulated.h"

namespace longcount {

// Each has an element for each of the knots' values. They are NaN where a mode cannot be found.
struct RowDensities {
  Array log_density;  // Up to a constant for each row.
  Array chance;       // The posterior mean of the zero part's probability, if that is asked for.
};

// The panel's offsets are the whole linear predictors, without the random effects. l'v must have
// some variance in each of the knots' rows. `zero` is empty or, if the zero part has a random
// effect, has each of those rows' logit without it.
RowDensities row_densities(const MixedModel& model, const RowKnots& knots, const ArrayView& zero);

}  // namespace longcount

#endif
