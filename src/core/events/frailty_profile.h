// The semiparametric shared gamma frailty model, with the baseline profiled out. Parameters are the
// coefficients and then xi, the variance of the frailty, whose mean is one.
//
// At given parameters, EM finds the baseline: the subjects' posterior mean frailties are offsets in
// the partial likelihood, whose expected counts give new frailties. At that fixed point, the
// gradient of the profile likelihood equals the gradient with the baseline held. The information is
// minus its derivative as the fixed point moves (frailty_slopes.h), and so allows for the
// estimation of both the baseline and xi.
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
  // The value has the error of EM's iteration as well as that of rounding. The factor is a chosen
  // allowance for that.
  double magnitude() const override { return 100.0 * partial_.magnitude(); }
  // Fills in the whole information, exactly.
  Index leading_columns(const Vector& parameters, Matrix& columns) override;
  Matrix rough_leading_block(const Vector& parameters) override;

  // After evaluate(): each subject's log-likelihood up to a constant, and its expected count at a
  // frailty of one.
  const Array& subject_values() const { return values_; }
  const Array& expected() const { return expected_; }
  // After evaluate(): the gradients of those log-likelihoods, as rows. After a maximisation they
  // use the slopes from which its information was found.
  Matrix subject_scores();

 private:
  Array subject_sums(const Array& x) const;
  Array with_frailties(const Array& eta) const;
  void set_expected();
  Array em_update(const Array& eta);
  FixedPoint fixed_point();
  Matrix right_sides(const FixedPoint& at, Matrix& information);

  PartialLikelihood& partial_;
  IndexView subject_;  // Of each row, from 1.
  Spells spells_;
  Matrix slopes_;      // The last solutions for the right_sides(), or empty.
  Vector parameters_;  // Those of the last evaluation.
  // These have an element for each subject.
  ArrayView frequency_;
  Array events_;
  Array expected_;
  Array log_frailty_;  // The last evaluation's are the start for the next.
  Array values_;
  LogRising rising_;
};

}  // namespace longcount

#endif
