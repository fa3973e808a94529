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
  PartialLikelihood(const RiskTable& table, const Workers& workers, bool with_scores = false);

  Evaluation evaluate(const Vector& parameters) override;
  Curvature curvature() const override { return Curvature::kExact; }
  double magnitude() const override { return magnitude_; }

  Evaluation sweep(const Array& eta, Extra extra, Terms terms = Terms::kAll);
  // The subjects' scores for further covariates, the `levels`. Both have a column for each subject.
  // Threads may call this together, each with a lane of its own, at an eta that sweep() has taken.
  Matrix level_scores(const Array& eta, const Matrix& levels, Terms terms, Lane& lane);
  // The result lasts until the next call.
  const Array& linear_predictor(const Vector& coefficients);

  // For kNothing or kShares: the exact gradient too, for a fraction of the work. The information is
  // what it would be if each stratum's risk sets all had the same mean covariates, which is a
  // little too large.
  Evaluation sweep_roughly(const Array& eta, Extra extra);

  const RiskDetails& details() const { return details_; }
  const RiskTable& table() const { return table_; }
  const Workers& workers() const { return workers_; }

 private:
  bool scores_by_row(Extra extra) const;
  void prepare(Extra extra);
  std::vector<Stretch> stretches(bool halved) const;
  void collect_expected();
  template <typename Values>
  const Array& weighted(const Values& values);
  void add_rows(Evaluation& total);
  Matrix subject_scores(Extra extra);

  const RiskTable& table_;
  const Workers& workers_;
  bool with_scores_;
  double magnitude_;
  SweepInput input_;
  RiskDetails details_;
  std::array<Lane, 2> lanes_;
  Array eta_;
  Array weighted_;
  Vector event_sums_;  // Of the covariates, over the events.
};

// Climbs with the rough information, and then with the exact one, which seldom has a step to take.
Optimum maximise_partial(PartialLikelihood& likelihood, const Vector& start, const Bounds& bounds,
                         const Settings& settings);

}  // namespace longcount

#endif
