// How the subjects' log frailties move with the parameters of frailty_profile.h.
//
// EM's fixed point has events - expected + (1 - frailty) / xi = 0 for each subject, where the
// expected count includes the frailty. With H the derivative of those counts in the log frailties,
// the slopes s in one parameter solve (xi H + diag(frailty)) s = pull. H has a row and a column for
// each subject, but a product with it is one pass over the risk sets. It is diag(expected) less a
// matrix whose eigenvalues fall quickly, so conjugate gradients need few such passes.
#ifndef LONGCOUNT_CORE_EVENTS_FRAILTY_SLOPES_H
#define LONGCOUNT_CORE_EVENTS_FRAILTY_SLOPES_H

#include "core/events/partial_likelihood.h"

namespace longcount {

struct FixedPoint {
  double xi;
  Array eta;  // Of each row, with its log frailty.
  Array frailty;
  Array expected;
};

// Each has a row for each subject, and a column for each parameter.
struct FrailtySlopes {
  Matrix slopes;
  Matrix expected;  // H times the slopes.
  Matrix scores;    // The partial likelihood's along the slopes, if they were asked for.
};

// Slopes that cannot be found are not numbers.
FrailtySlopes frailty_slopes(PartialLikelihood& partial, const FixedPoint& at, const Matrix& pulls,
                             bool with_scores);

}  // namespace longcount

#endif
