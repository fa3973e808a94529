// What a subject's counts say about its random effects and its frailties. As in
// core/frailty/posterior.h, the panel's offset is the log of each row's mean, and may be minus
// infinity to ask about a time without observing it.
#ifndef LONGCOUNT_CORE_LASTING_POSTERIOR_H
#define LONGCOUNT_CORE_LASTING_POSTERIOR_H

#include "core/frailty/posterior.h"
#include "core/lasting/model.h"

namespace longcount {

// Posterior means and standard deviations, given all of a subject's counts.
struct LastingPosterior {
  Matrix effect_mean;  // Slots by subjects.
  Matrix effect_deviation;
  SmoothedFrailty frailty;
  SmoothedFrailty multiplier;  // Of each row's rate: the frailty times exp(z'b).
};

// Uses `nodes` nodes for each effect. The rows' deviations are left empty unless they are asked
// for.
LastingPosterior smooth_lasting(const LastingModel& model, Index nodes, bool with_deviation);

struct MultiplierDensities {
  Array density;  // Of the log multiplier, at the knots' values.
  // For each of the knots' rows, the variance of that logarithm's mean between the nodes, and its
  // mean variance at a node. If the second is too small, the density has a peak for each node.
  Array between;
  Array within;
};

// The posterior densities of some rows' multipliers, from `nodes` nodes for each effect. xi must be
// above zero.
MultiplierDensities multiplier_densities(const LastingModel& model, Index nodes,
                                         const RowKnots& knots);

// A joint draw of every row's multiplier, given all of its subject's counts.
Array draw_lasting(const LastingModel& model, Random& random);

// The multiplier of each listed row's rate (counted from 1), given its subject's earlier counts.
// `eta` has the log mean of every row of the panel, and unlike the offset is finite at a time that
// is not observed. Along the row's z'b the grid is evenly spaced, and fine enough for a count with
// that log mean. Across it, each direction has `nodes` nodes.
FrailtyMixtures predict_lasting(const LastingModel& model, const IndexView& rows,
                                const ArrayView& eta, Index nodes);

}  // namespace longcount

#endif
