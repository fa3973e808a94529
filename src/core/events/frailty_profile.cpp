// EM for the frailties at given parameters, and the profile likelihood and its derivatives there.
#include "core/events/frailty_profile.h"

#include <utility>

#include "core/numeric/fixed_point.h"
#include "core/numeric/products.h"

namespace longcount {

FrailtyProfile::FrailtyProfile(PartialLikelihood& partial)
    : partial_(partial),
      subject_(partial.table().subject),
      frequency_(partial.table().frequency),
      events_(subject_sums(partial.table().event)),
      log_frailty_(Array::Zero(frequency_.size())) {}

// The sum of x over each subject's rows.
Array FrailtyProfile::subject_sums(const Array& x) const {
  Array sums = Array::Zero(frequency_.size());
  for (Index row = 0; row < x.size(); ++row) {
    sums[subject_[row] - 1] += x[row];
  }
  return sums;
}

// Each row's linear predictor plus its subject's present log frailty.
Array FrailtyProfile::with_frailties(const Array& eta) const {
  Array shifted = eta;
  for (Index row = 0; row < eta.size(); ++row) {
    shifted[row] += log_frailty_[subject_[row] - 1];
  }
  return shifted;
}

// After a sweep with the frailties: divides them out of the subjects' expected counts. Those are
// differences of running sums, so rounding could make one negative.
void FrailtyProfile::set_expected() {
  const Array with_frailty = subject_sums(partial_.details().expected);
  expected_ = with_frailty.max(0.0) * (-log_frailty_).exp();
}

// The log frailties after one step of EM. A posterior mean is (1 + xi events) / (1 + xi expected).
// The frailties average one at the solution, and imposing that removes EM's slowest direction.
Array FrailtyProfile::em_update(const Array& eta) {
  partial_.sweep(with_frailties(eta), Extra::kNothing);
  set_expected();
  const double xi = rising_.xi();
  const Array frailty = (1.0 + xi * events_) / (1.0 + xi * expected_);
  const double inverse_mean = frequency_.sum() / (frequency_ * frailty).sum();
  return (frailty * inverse_mean).log();
}

// A subject's log-likelihood is the sum over its events of eta + log(the baseline's step), plus
// log E(Z^events exp(-Z expected)). Adding its number of events puts that on the partial
// likelihood's scale. The information here is only rough: for xi, it is a sum of squared scores.
Evaluation FrailtyProfile::evaluate(const Vector& parameters) {
  const Index size = parameters.size() - 1;  // The number of coefficients, and xi's position.
  parameters_ = parameters;
  rising_.reset(parameters[size], events_.maxCoeff());
  const Array& eta = partial_.linear_predictor(parameters);
  const bool converged = find_fixed_point(log_frailty_, [&]() { return em_update(eta); });
  if (!converged) {
    // The value will be NaN, and the next evaluation must not start from these frailties.
    log_frailty_.setZero();
  }
  const Evaluation partial = partial_.sweep_roughly(with_frailties(eta), Extra::kEventTerms);
  set_expected();

  Evaluation result = Evaluation::zero(size + 1);
  result.value = converged ? 0.0 : kNotANumber;
  result.gradient.head(size) = partial.gradient;
  result.information.topLeftCorner(size, size) = partial.information;
  // The sweep's event terms include the log frailties as offsets, so those are taken out.
  values_ = subject_sums(partial_.details().event_term) - events_ * log_frailty_;
  for (Index i = 0; i < frequency_.size(); ++i) {
    const Taylor term = rising_.frailty_term(events_[i], expected_[i]);
    values_[i] += term.value;
    result.value += frequency_[i] * (values_[i] + events_[i]);
    result.gradient[size] += frequency_[i] * term.slope;
    result.information(size, size) += frequency_[i] * term.slope * term.slope;
  }
  return result;
}

// Sets up and solves the systems of frailty_slopes.h, at the last evaluation.
FrailtyProfile::Linearised FrailtyProfile::linearise(bool with_scores) {
  const Index size = parameters_.size() - 1;
  const Array& eta = partial_.linear_predictor(parameters_);
  const Array frailty = log_frailty_.exp();
  FixedPoint at{rising_.xi(), with_frailties(eta), frailty, frailty * expected_};
  Evaluation partial = partial_.sweep(at.eta, Extra::kScores, ScoreTerms::kExpected);
  Matrix right_sides(frequency_.size(), size + 1);
  right_sides.leftCols(size) = at.xi * partial.scores.dense;
  right_sides.col(size) = events_ - at.expected;
  if (!partial.finite()) {
    right_sides.setConstant(kNotANumber);
  }
  FrailtySlopes found = frailty_slopes(partial_, at, right_sides, with_scores && partial.finite());
  return {std::move(at), std::move(partial), std::move(found)};
}

// The coefficients' rows are the partial likelihood's information, plus what passes through the log
// frailties. The entry for xi is minus the total derivative of the frailty terms' slopes in xi,
// which depend on xi directly and through the expected counts.
Index FrailtyProfile::leading_columns(const Vector& parameters, Matrix& columns) {
  if (parameters != parameters_) {
    evaluate(parameters);
  }
  const Index size = parameters.size() - 1;
  const auto [at, partial, found] = linearise(false);
  columns.setZero();
  columns.topLeftCorner(size, size) = partial.information;
  add_cross(partial.scores.view(), -frequency_, PackedView::of(found.slopes),
            columns.topRows(size));
  mirror_column(columns, size);
  for (Index i = 0; i < frequency_.size(); ++i) {
    // This is the total derivative in xi of the subject's expected count at a frailty of one.
    const double expected_by_xi =
        (found.expected(i, size) - at.expected[i] * found.slopes(i, size)) / at.frailty[i];
    const double shrink = 1.0 / (1.0 + at.xi * expected_[i]);
    // This is the derivative in xi of the posterior mean frailty, with the expected count held. It
    // is also minus the derivative of the frailty term's slope in that count.
    const double frailty_by_xi = (events_[i] - expected_[i]) * shrink * shrink;
    const Taylor term = rising_.frailty_term(events_[i], expected_[i]);
    columns(size, size) += frequency_[i] * (frailty_by_xi * expected_by_xi - term.curvature);
  }
  return size + 1;
}

// A subject's gradient has three parts: what passes through the log frailties, its partial
// likelihood score for the coefficients, and the slope of its frailty term for xi.
Matrix FrailtyProfile::subject_scores() {
  const Index size = parameters_.size() - 1;
  const auto [at, partial, found] = linearise(true);
  Matrix scores = (at.expected - events_).matrix().asDiagonal() * found.slopes;
  if (partial.finite()) {
    scores += found.scores;
    scores.leftCols(size) += partial_.sweep(at.eta, Extra::kScores).scores.dense;
  }
  for (Index i = 0; i < frequency_.size(); ++i) {
    scores(i, size) += rising_.frailty_term(events_[i], expected_[i]).slope;
  }
  return scores;
}

}  // namespace longcount
