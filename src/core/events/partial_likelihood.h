// Cox's partial likelihood for (start, stop] rows, in one pass over each stratum.
//
// A row is at risk at t if start < t <= stop. One with start == stop is never at risk, but its
// event counts: that is how a subject has two events at one time.
#ifndef LONGCOUNT_CORE_EVENTS_PARTIAL_LIKELIHOOD_H
#define LONGCOUNT_CORE_EVENTS_PARTIAL_LIKELIHOOD_H

#include <vector>

#include "core/events/risk_set.h"
#include "core/numeric/objective.h"
#include "core/numeric/parallel.h"

namespace longcount {

// Rows are sorted by stratum, then by falling stop.
struct RiskTable {
  MatrixView x;  // Covariates by rows: a row's values are contiguous.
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
  Matrix score;
};

class PartialLikelihood : public Objective {
 public:
  PartialLikelihood(const RiskTable& table, const Workers& workers);

  Evaluation evaluate(const Vector& parameters) override;
  Curvature curvature() const override { return Curvature::kExact; }
  double magnitude() const override { return (table_.event * table_.weight).sum(); }

  // What is wanted besides the value, the gradient and details().expected. All but kNothing give
  // the information. kShares adds `log_share`, kScores the subjects' scores, and kBaseline those
  // and the remaining details.
  enum class Extra { kNothing, kInformation, kShares, kScores, kBaseline };
  Evaluation sweep(const Array& eta, Extra extra);

  Array linear_predictor(const Vector& coefficients) const;
  const RiskDetails& details() const { return details_; }
  const RiskTable& table() const { return table_; }

 private:
  class Stratum;

  bool scores_by_row(Extra extra) const;
  Matrix subject_scores(Extra extra) const;

  const RiskTable& table_;
  const Workers& workers_;
  bool weighted_;
  RiskDetails details_;
  std::vector<RiskSet::Member> members_;
};

}  // namespace longcount

#endif
