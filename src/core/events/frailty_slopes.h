// The derivatives of the subjects' log frailties in the parameters of frailty_profile.h.
//
// EM's fixed point has events - expected + (1 - frailty) / xi = 0 for each subject, where the
// expected count includes the frailty. Write H for the derivative of those counts in the log
// frailties. The slopes s in one parameter then solve (xi H + diag(frailty)) s = b. For a
// coefficient, b is -xi times the derivative of the expected counts with the frailties held. For
// xi, b is events - expected.
//
// H has a row and a column for each subject, but a product with it is one pass over the risk sets.
// It is diag(expected) less a matrix whose eigenvalues decay quickly, so conjugate gradients need
// few such passes.
#ifndef LONGCOUNT_CORE_EVENTS_FRAILTY_SLOPES_H
#define LONGCOUNT_CORE_EVENTS_FRAILTY_SLOPES_H

#include "core/events/partial_likelihood.h"

namespace longcount {

struct FixedPoint {
  double xi;
  Array eta;       // Of each row, with its log frailty.
  Array frailty;   // Of each subject.
  Array expected;  // Of each subject, with its frailty.
};

// Each has a row for each subject, and a column for each parameter.
struct FrailtySlopes {
  Matrix slopes;
  Matrix expected;  // H times the slopes.
  // The subjects' partial likelihood scores with the slopes as covariates, if they were asked for.
  Matrix scores;
};

// `right_sides` has a column b for each parameter. Slopes that cannot be found are NaN.
FrailtySlopes frailty_slopes(PartialLikelihood& partial, const FixedPoint& at,
                             const Matrix& right_sides, bool with_scores);

}  // namespace longcount

#endif
