// Normal random effects b, such as a random intercept, together with the autoregressive gamma
// frailty Z: a count is Poisson with the mean exp(eta + z'b) Z. Given a subject's effects the
// filter is exact, so the subject's likelihood is the integral of the filter's likelihood over
// them.
#ifndef LONGCOUNT_CORE_LASTING_MODEL_H
#define LONGCOUNT_CORE_LASTING_MODEL_H

#include "core/frailty/filter.h"
#include "core/lasting/centre.h"
#include "core/numeric/panel.h"

namespace longcount {

// The model at given parameters: the entries of Lambda (see core/mixed/effects.h), the frailty's
// variance xi, and 1 - rho, where rho is its correlation over a unit of time. Each subject is one
// cluster, in which every row has every effect.
struct LastingModel {
  LastingModel(const Panel& panel, const Effects& effects, const Workers& workers)
      : panel(panel), effects(effects), workers(workers), largest_total(panel.largest_total()) {}

  void set_parameters(const Vector& parameters) {
    lambda = effects.lambda(parameters);
    rising.reset(parameters[effects.parameters()], largest_total);
    correlation = Correlation(parameters[effects.parameters() + 1]);
  }

  const Panel& panel;
  Effects effects;
  const Workers& workers;
  double largest_total;  // Of any subject's counts.
  Matrix lambda;
  LogRising rising;
  Correlation correlation;
};

// One thread's work on one subject at a time.
class LastingSubject {
 public:
  explicit LastingSubject(const LastingModel& model)
      : centre(chain), filter(model.rising), model_(model) {}

  // Takes in rows from `first_row` on, which have the linear predictors `eta`.
  void load(Index first_row, const ArrayView& eta);

  // Finds the centre, from `start`, or from zero if `start` is empty or fails.
  bool find_centre(const Vector& start);

  // Runs the filter at the standard normal effects v, where b = Lambda v. The value is the log of
  // the integrand, less the terms y eta - log(y!).
  Filter::Result run(const Vector& v);

  // The subject's rows, in the form that the code for mixed models takes.
  Cluster cluster() const;

  Array eta;  // Minus infinity, with a count of zero, for a time that is not observed.
  Chain chain;
  Centre centre;
  Filter filter;
  Array shift;  // After run(): what the effects add to each row's linear predictor.

 private:
  const LastingModel& model_;
  Index first_row_ = 0;
  Matrix loading_;  // Lambda' z, with a column for each of the subject's rows.
};

}  // namespace longcount

#endif
