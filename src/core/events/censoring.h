// The Ghosh-Lin model's Kaplan-Meier estimates G of staying uncensored, and what estimating them
// adds to the subjects' scores. Each cohort of subjects has its own.
#ifndef LONGCOUNT_CORE_EVENTS_CENSORING_H
#define LONGCOUNT_CORE_EVENTS_CENSORING_H

#include <algorithm>

#include "core/numeric/types.h"

namespace longcount {

// Cohorts are numbered from 1. Every field is empty in any other model.
struct Censoring {
  IndexView edges;  // Where each cohort's censoring times begin, from 0, and then their number.
  // These have an element for each censoring time, by cohort and then in order.
  ArrayView time;
  ArrayView uncensored;  // G just after that time.
  ArrayView hazard;
  ArrayView scale;  // One over the number who remain after it.
  // These have an element for each subject. They are empty if G is to be taken as known.
  IndexView last_time;  // The last censoring time at which it is at risk, from 1, or else 0.
  ArrayView censored;

  Index cohorts() const { return std::max<Index>(edges.size() - 1, 0); }
  bool is_estimated() const { return last_time.size() > 0; }

  // The position of the cohort's last censoring time before `t`, or -1 if it has none.
  Index last_before(Index cohort, double t) const {
    const double* first = time.data() + edges[cohort - 1];
    const double* found = std::lower_bound(first, time.data() + edges[cohort], t);
    return found == first ? -1 : found - time.data() - 1;
  }

  // G(t-).
  double uncensored_before(Index cohort, double t) const {
    const Index position = last_before(cohort, t);
    return position < 0 ? 1.0 : uncensored[position];
  }
};

// Adds to `scores` the integral of q(c) times the `scale` against each subject's censoring
// martingale. At the censoring time c, q(c) is the sum of r (x - m(t)) G(t-) dL(t) over the
// cohort's dead by c and the event times t after c. Here r is the weighted risk score, m the risk
// set's mean and dL the baseline's step.
//
// `scores` has a column for each subject. `changes` has one for each censoring time, which is q
// there less q at the cohort's next. It is overwritten.
void add_censoring_scores(const Censoring& censoring, Matrix& changes, Matrix& scores);

}  // namespace longcount

#endif
