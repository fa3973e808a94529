// EM for the frailties at given parameters, and the profile likelihood and its derivatives there.
#include "core/events/frailty_profile.h"

#include <utility>

#include "core/numeric/design.h"
#include "core/numeric/fixed_point.h"
#include "core/numeric/products.h"

namespace longcount {

FrailtyProfile::FrailtyProfile(PartialLikelihood& partial)
    : partial_(partial),
      subject_(partial.table().subject),
      spells_(partial.table()),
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

// The coefficients' information if the baseline kept its shape and only its level were estimated in
// each stratum. With the baseline known it is x' diag(expected) x, less the sum over the subjects
// of xi a a' / (1 + xi events), where a is a subject's sum of expected * x.
Matrix FrailtyProfile::rough_leading_block(const Vector& /*parameters*/) {
  const RiskTable& table = partial_.table();
  const Array& expected = partial_.details().expected;
  const double xi = rising_.xi();
  Matrix block = gram(table.x, table.weight * expected, partial_.workers());

  std::vector<Span> subjects;
  Array sorted_expected(table.rows());
  Array on_level(table.rows());  // Each row's weight in the cross-information with a level.
  for (Index i = 0; i < frequency_.size(); ++i) {
    const Span rows{spells_.row_edges[i], spells_.row_edges[i + 1] - spells_.row_edges[i]};
    subjects.push_back(rows);
    for (Index k = rows.first; k < rows.first + rows.rows; ++k) {
      const Index row = spells_.rows[k] - 1;
      sorted_expected[k] = expected[row];
      on_level[row] = frequency_[i] * expected[row] / (1.0 + xi * expected_[i]);
    }
  }
  const Packed sorted = take_rows(table.x, IndexView(spells_.rows.data(), table.rows()));
  const Packed by_subject = sum_rows(sorted.view(), sorted_expected, subjects);
  block -= gram(by_subject.view(), frequency_ * xi / (1.0 + xi * events_), partial_.workers());
  subtract_stratum_levels(table, on_level, block);
  return block;
}

// EM's fixed point at the last evaluation.
FixedPoint FrailtyProfile::fixed_point() {
  const Array frailty = log_frailty_.exp();
  const Array& eta = partial_.linear_predictor(parameters_);
  return {rising_.xi(), with_frailties(eta), frailty, frailty * expected_};
}

// The right sides of frailty_slopes.h, without the factor xi that the coefficients' have. It also
// sets the partial likelihood's `information`.
Matrix FrailtyProfile::right_sides(const FixedPoint& at, Matrix& information) {
  Evaluation partial = partial_.sweep(at.eta, Extra::kScores, ScoreTerms::kExpected);
  information = std::move(partial.information);
  Matrix sides = std::move(partial.scores.dense);
  sides.conservativeResize(Eigen::NoChange, sides.cols() + 1);
  sides.rightCols(1) = events_ - at.expected;
  return sides;
}

// The coefficients' rows are the partial likelihood's information, plus what passes through the log
// frailties. The entry for xi is minus the total derivative of the frailty terms' slopes in xi,
// which depend on xi directly and through the expected counts.
Index FrailtyProfile::leading_columns(const Vector& parameters, Matrix& columns) {
  if (parameters != parameters_) {
    evaluate(parameters);
  }
  const Index size = parameters.size() - 1;
  const FixedPoint at = fixed_point();
  Matrix information;
  const Matrix sides = right_sides(at, information);
  slopes_ = frailty_slopes(partial_, spells_, at, sides);
  columns = -symmetric_cross(sides, frequency_, slopes_, partial_.workers());
  columns.topLeftCorner(size, size) = information + at.xi * columns.topLeftCorner(size, size);
  columns(size, size) = 0.0;

  const Matrix in_xi = slopes_.col(size);
  const Matrix through_frailties = -slope_scores(partial_, at, in_xi, ScoreTerms::kExpected);
  for (Index i = 0; i < frequency_.size(); ++i) {
    // This is the total derivative in xi of the subject's expected count at a frailty of one.
    const double expected_by_xi =
        (through_frailties(i, 0) - at.expected[i] * in_xi(i, 0)) / at.frailty[i];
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
  const FixedPoint at = fixed_point();
  if (slopes_.size() == 0) {
    Matrix information;
    slopes_ = frailty_slopes(partial_, spells_, at, right_sides(at, information));
  }
  Matrix scores = slope_scores(partial_, at, slopes_, ScoreTerms::kAll);
  scores += (at.expected - events_).matrix().asDiagonal() * slopes_;
  slopes_ = Matrix();
  scores.leftCols(size) *= at.xi;
  scores.leftCols(size) += partial_.sweep(at.eta, Extra::kScores).scores.dense;
  for (Index i = 0; i < frequency_.size(); ++i) {
    scores(i, size) += rising_.frailty_term(events_[i], expected_[i]).slope;
  }
  return scores;
}

}  // namespace longcount
