// What a cluster's rows say about its random effects, once the parameters are known. In both
// functions the panel's offsets are the whole linear predictors, without the random effects.
#ifndef LONGCOUNT_CORE_MIXED_POSTERIOR_H
#define LONGCOUNT_CORE_MIXED_POSTERIOR_H

#include "core/mixed/model.h"
#include "core/numeric/random.h"

namespace longcount {

// Each member has a column, or an element, for each pseudo-row (see response.h). The matrices have
// a row for each slot. Where a mode cannot be found, they hold NaN.
struct EffectsPosterior {
  Matrix mean;         // Of the effects b = Lambda v.
  Matrix deviation;    // Their standard deviations.
  Array row_variance;  // The variance of z'b, which the effects add to the linear predictor.
};

// Gives the response a block's offsets as its predictors, and returns the mean's.
Array load_offsets(const MixedModel& model, const Block& block);

// The posterior of the random effects, by the normal approximation at the mode.
EffectsPosterior effects_posterior(const MixedModel& model);

// Makes a joint draw of the effects from their exact posterior, and returns z'b for each
// pseudo-row.
Array draw_effects(const MixedModel& model, Random& random);

}  // namespace longcount

#endif
