// Exact draws of event times under the serially correlated frailty.
//
// The frailty's path is never drawn. Given the past and a latent index, it is gamma with the shape
// 1/xi + index and the scale xi P (see stretch.h). So events come at the rate u P (1 + xi index),
// and each adds a unit to the index. Each unit is lost at the rate k / P.
#ifndef LONGCOUNT_CORE_SERIAL_SERIAL_DRAW_H
#define LONGCOUNT_CORE_SERIAL_SERIAL_DRAW_H

#include <vector>

#include "core/numeric/random.h"
#include "core/serial/serial_posterior.h"

namespace longcount {

struct DrawnEvents {
  std::vector<int> row;  // Counted from 1.
  std::vector<double> time;
};

// Draws events in the rows. Any random intercept must be in their linear predictors already.
DrawnEvents draw_serial_events(const SerialModel& model, const KnownRows& known, Random& random,
                               const Workers& workers);

}  // namespace longcount

#endif
