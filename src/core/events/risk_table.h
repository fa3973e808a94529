// The rows of a partial likelihood, and what a pass over them can tell.
//
// A row is at risk at t if start < t <= stop. One with start == stop is never at risk, but its
// event counts: that is how a subject has two events at one time.
#ifndef LONGCOUNT_CORE_EVENTS_RISK_TABLE_H
#define LONGCOUNT_CORE_EVENTS_RISK_TABLE_H

#include "core/events/censoring.h"
#include "core/numeric/packed.h"

namespace longcount {

// Rows are sorted by stratum, then by decreasing stop.
struct RiskTable {
  PackedView x;  // Its dense columns come first.
  ArrayView start;
  ArrayView stop;
  ArrayView event;
  ArrayView offset;
  ArrayView weight;     // Its subject's frequency, times any of its own, such as 1 / G(D-) below.
  IndexView strata;     // Where each begins, from 0, and then the number of rows.
  IndexView leaving;    // The rows, from 1, by stratum and then by decreasing start.
  IndexView subject;    // Of each row, from 1.
  ArrayView frequency;  // Of each subject.
  // These may be empty. A row whose stop is infinite is a dead subject of the Ghosh-Lin model, in a
  // `cohort` of the `censoring`. At an event time t its weight is multiplied by G(t-), the chance
  // of being uncensored just before then, so a subject who died at D counts G(t-) / G(D-) times.
  // `multiplier` has a value g(t) in each event's row. It scales what that time adds to the score
  // and the information, which gives those of a covariate x g(t), for the test of proportionality.
  // The likelihood and the reported hazard are not scaled.
  ArrayView cohort;
  Censoring censoring;
  ArrayView multiplier;
  bool efron;  // Whether tied events get Efron's correction, or else Breslow's.
  // Whether a weight of two is two tied events in Efron's correction, or one of twice the size.
  bool frequencies;

  Index rows() const { return start.size(); }
  // Whether any row's weight is not its subject's.
  bool has_row_weights() const {
    for (Index row = 0; row < rows(); ++row) {
      if (weight[row] != frequency[subject[row] - 1]) {
        return true;
      }
    }
    return false;
  }
};

// These have an element, or a column, for each row, and leave out the rows' weights. All but the
// first and the last are set only for rows with an event.
struct RiskDetails {
  Array expected;       // The expected number of events.
  Array event_term;     // An event's term of the log-likelihood.
  Array log_hazard;     // The log of the baseline's step.
  Array step_variance;  // The variance of that step, divided by its square.
  // The mean fraction of the tied rows that had left at Efron's steps, and its mean square. The
  // steps are weighted by their terms of that variance.
  Array left;
  Array left_squared;
  Matrix mean;         // The risk set's mean covariates.
  Matrix hazard_mean;  // Minus the gradient of log_hazard. With Breslow's ties, it is `mean`.
  Matrix score;        // The score residuals.
};

// What is wanted besides the value and the expected counts. The code relies on their order.
enum class Extra {
  kNothing,
  kEventTerms,   // The details' `event_term`.
  kSteps,        // The details from `log_hazard` to `left_squared`.
  kInformation,  // The gradient and the information.
  kScores,       // Those, and the subjects' scores.
  kRows          // The gradient, the information, and all the details but `event_term`.
};

// A subject's score is the sum of x - mean over its events, less the expectation of that sum.
// kExpected leaves out the first term, which gives minus the gradient of its expected count.
enum class ScoreTerms { kAll, kExpected };

}  // namespace longcount

#endif
