// Cox's partial likelihood for (start, stop] rows.
#ifndef LONGCOUNT_CORE_EVENTS_PARTIAL_LIKELIHOOD_H
#define LONGCOUNT_CORE_EVENTS_PARTIAL_LIKELIHOOD_H

#include <array>
#include <vector>

#include "core/events/risk_sweep.h"
#include "core/numeric/optimiser.h"

namespace longcount {

class PartialLikelihood : public Objective {
 public:
  // If `with_scores`, evaluate() also gives the subjects' scores.
  PartialLikelihood(const RiskTable& table, const Workers& workers, bool with_scores = false);

  Evaluation evaluate(const Vector& parameters) override;
  Curvature curvature() const override { return Curvature::kExact; }
  double magnitude() const override { return magnitude_; }

  // Evaluates the likelihood at the rows' linear predictors `eta`, and sets details(). A sweep is
  // one pass over all the risk sets.
  Evaluation sweep(const Array& eta, Extra extra, ScoreTerms terms = ScoreTerms::kAll);

  // The subjects' scores for further `covariates` that are constant within subjects. Both matrices
  // have a column for each subject. Threads may call this at the same time with different buffers.
  // sweep() must already have given a finite value at this eta.
  Matrix subject_covariate_scores(const Array& eta, const Matrix& covariates, ScoreTerms terms,
                                  SweepBuffer& buffer);

  // The rows' linear predictors. The next call overwrites the result.
  const Array& linear_predictor(const Vector& coefficients);

  // A sweep for kNothing or kEventTerms, which also gives the exact gradient and a rough
  // information, for a fraction of the work of kInformation. That information is what it would be
  // if all the risk sets of a stratum had the same mean covariates, and is a little too large.
  Evaluation sweep_roughly(const Array& eta, Extra extra);

  const RiskDetails& details() const { return details_; }
  const RiskTable& table() const { return table_; }
  const Workers& workers() const { return workers_; }

 private:
  void prepare(Extra extra);
  std::vector<EventRange> event_ranges(bool two_buffers) const;
  void collect_expected();
  template <typename Values>
  const Array& weighted(const Values& values);
  void add_row_terms(Evaluation& total);
  Matrix subject_scores();

  const RiskTable& table_;
  const Workers& workers_;
  bool with_scores_;
  double magnitude_;  // The weighted number of events.
  SweepInput input_;
  RiskDetails details_;
  std::array<SweepBuffer, 2> buffers_;  // One for each of two threads.
  Array eta_;
  Array weighted_;     // The result of weighted().
  Vector event_sums_;  // Of the covariates, over the events.
};

// Takes from an `information` the sum over the strata of s s' / n, where s is the stratum's sum of
// weights * x and n that of the weights.
void subtract_stratum_levels(const RiskTable& table, const Array& weights, Matrix& information);

// Maximises with the rough information, and then with the exact one, which seldom needs a further
// step.
Optimum maximise_partial(PartialLikelihood& likelihood, const Vector& start, const Bounds& bounds,
                         const Settings& settings);

}  // namespace longcount

#endif
