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
#include "core/events/spells.h"

namespace longcount {

struct FixedPoint {
  double xi;
  Array eta;       // Of each row, with its log frailty.
  Array frailty;   // Of each subject.
  Array expected;  // Of each subject, with its frailty.
};

// The matrices that are passed and returned here have a row for each subject.

// Solves the system for each column b of `right_sides`. Slopes that cannot be found are NaN.
Matrix frailty_slopes(PartialLikelihood& partial, const Spells& spells, const FixedPoint& at,
                      const Matrix& right_sides);

// The subjects' partial likelihood scores, with the `slopes` as their covariates.
Matrix slope_scores(PartialLikelihood& partial, const FixedPoint& at, const Matrix& slopes,
                    ScoreTerms terms);

}  // namespace longcount

#endif
