// What a cluster's rows say about its random effects, once the parameters are known.
#ifndef LONGCOUNT_CORE_MIXED_POSTERIOR_H
#define LONGCOUNT_CORE_MIXED_POSTERIOR_H

#include "core/mixed/model.h"
#include "core/numeric/random.h"

namespace longcount {

// The posterior of the random effects, by the normal approximation at the mode. The panel's offsets
// are the whole linear predictors. A column of `mean` or `deviation` is a lane's effects, by slot.
struct EffectsPosterior {
  Matrix mean;
  Matrix deviation;
  Matrix standard;  // The mean on the standard normal scale.
  Array row_weight;
  Array row_variance;  // Of the sum that the effects add to each row.
};

EffectsPosterior effects_posterior(const MixedModel& model);

// What a joint draw from their exact posterior adds to each lane.
Array draw_effects(const MixedModel& model, Random& random);

}  // namespace longcount

#endif
