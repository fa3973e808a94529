// The semiparametric shared gamma frailty model, with the baseline profiled out. Parameters are the
// coefficients and then xi.
//
// At given parameters, EM finds the baseline: the subjects' posterior mean frailties are offsets in
// the partial likelihood, whose expected counts give new frailties. At that fixed point the
// gradient is the one with the baseline held, and its derivative along frailty_slopes.h is the
// information of the profile likelihood, which allows for both the baseline and xi.
#ifndef LONGCOUNT_CORE_EVENTS_FRAILTY_PROFILE_H
#define LONGCOUNT_CORE_EVENTS_FRAILTY_PROFILE_H

#include "core/events/frailty_slopes.h"
#include "core/numeric/special.h"

namespace longcount {

class FrailtyProfile : public Objective {
 public:
  explicit FrailtyProfile(PartialLikelihood& partial);

  // The value is on the partial likelihood's scale, and equals it when xi is zero.
  Evaluation evaluate(const Vector& parameters) override;
  Curvature curvature() const override { return Curvature::kScaleOnly; }
  double magnitude() const override { return 100.0 * partial_.magnitude(); }
  // All of them, exactly.
  Index leading_columns(const Vector& parameters, Matrix& columns) override;

  // After evaluate(): each subject's log-likelihood up to a constant, and its expected count.
  const Array& subject_values() const { return values_; }
  const Array& expected() const { return expected_; }
  // And the gradients of those log-likelihoods, as rows.
  Matrix subject_scores();

 private:
  struct Linearised {
    FixedPoint at;
    Evaluation partial;  // Its scores are minus the gradients of the expected counts.
    FrailtySlopes found;
  };

  Linearised linearise(bool with_scores);
  Array with_frailties(const Array& eta, const Array& log_frailty) const;
  Evaluation sweep(const Array& eta, const Array& log_frailty, Extra extra);
  Array update(const Array& eta, const Array& log_frailty);
  bool settle(const Array& eta);
  Array subject_sums(const Array& x) const;

  PartialLikelihood& partial_;
  IndexView subject_;
  ArrayView weight_;
  Vector parameters_;
  Array events_;
  Array expected_;
  Array log_frailty_;
  Array values_;
  LogRising rising_;
};

}  // namespace longcount

#endif
