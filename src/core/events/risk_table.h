// The rows of a partial likelihood, and what a pass over them can tell.
//
// A row is at risk at t if start < t <= stop. One with start == stop is never at risk, but its
// event counts: that is how a subject has two events at one time.
#ifndef LONGCOUNT_CORE_EVENTS_RISK_TABLE_H
#define LONGCOUNT_CORE_EVENTS_RISK_TABLE_H

#include "core/numeric/packed.h"

namespace longcount {

// Rows are sorted by stratum, then by falling stop.
struct RiskTable {
  PackedView x;  // Its dense columns come first.
  ArrayView start;
  ArrayView stop;
  ArrayView event;
  ArrayView offset;
  ArrayView weight;
  IndexView strata;     // Where each begins, from 0, and then the number of rows.
  IndexView leaving;    // The rows, from 1, by stratum and then by falling start.
  IndexView subject;    // Of each row, from 1.
  ArrayView frequency;  // Of each subject.
  // These may be empty. A row whose stop is infinite is a dead subject of the Ghosh-Lin model, in a
  // `cohort` numbered from 1. `discount` has a column for each cohort, whose weights at an event
  // time are multiplied by the value in that event's row. `multiplier` has a value per row, and
  // scales everything that an event time adds.
  ArrayView cohort;
  ArrayView discount;
  ArrayView multiplier;
  bool efron;
  // Whether a weight of two is two tied events in Efron's correction, or one of twice the size.
  bool frequencies;

  Index rows() const { return start.size(); }
};

// Per row, unweighted. For a row with an event, `log_hazard` is the log of the baseline's step,
// `step_variance` that step's variance over its square, and `mean` the risk set's mean covariates.
struct RiskDetails {
  Array expected;
  Array log_share;  // An event's term of the log-likelihood.
  Array log_hazard;
  Array step_variance;
  Matrix mean;
  Matrix hazard_mean;  // Minus the gradient of log_hazard. Efron's correction parts it from `mean`.
  Matrix score;        // A column for each row, or for each subject.
};

// What is wanted besides the value and the expected counts. kShares adds `log_share` alone. From
// kInformation on there are the gradient and the information, to which kScores adds the subjects'
// scores, and kBaseline those and the remaining details.
enum class Extra { kNothing, kShares, kInformation, kScores, kBaseline };

// A score is what a subject's own events add, less what was expected of them. The second term alone
// is minus the gradient of the subject's expected count.
enum class Terms { kAll, kExpected };

}  // namespace longcount

#endif
