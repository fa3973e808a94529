#include "core/events/frailty_profile.h"

#include <Eigen/QR>
#include <utility>

#include "core/numeric/products.h"

namespace longcount {

FrailtyProfile::FrailtyProfile(PartialLikelihood& partial)
    : partial_(partial),
      subject_(partial.table().subject),
      weight_(partial.table().frequency),
      events_(subject_sums(partial.table().event)),
      log_frailty_(Array::Zero(weight_.size())) {}

Array FrailtyProfile::subject_sums(const Array& x) const {
  Array sums = Array::Zero(weight_.size());
  for (Index row = 0; row < x.size(); ++row) {
    sums[subject_[row] - 1] += x[row];
  }
  return sums;
}

Array FrailtyProfile::with_frailties(const Array& eta, const Array& log_frailty) const {
  Array shifted = eta;
  for (Index row = 0; row < eta.size(); ++row) {
    shifted[row] += log_frailty[subject_[row] - 1];
  }
  return shifted;
}

Evaluation FrailtyProfile::sweep(const Array& eta, const Array& log_frailty, Extra extra) {
  const Array shifted = with_frailties(eta, log_frailty);
  Evaluation at = extra == Extra::kNothing ? partial_.sweep(shifted, extra)
                                           : partial_.sweep_roughly(shifted, extra);
  expected_ = subject_sums(partial_.details().expected).max(0.0) * (-log_frailty).exp();
  return at;
}

// The frailties average one at the solution. Imposing that removes EM's slowest direction.
Array FrailtyProfile::update(const Array& eta, const Array& log_frailty) {
  sweep(eta, log_frailty, Extra::kNothing);
  const Array frailty = (1.0 + rising_.xi() * events_) / (1.0 + rising_.xi() * expected_);
  return (frailty * (weight_.sum() / (weight_ * frailty).sum())).log();
}

// Anderson acceleration: the next point mixes the last few updates so that their changes cancel.
// The memory is cleared when the change grows.
bool FrailtyProfile::settle(const Array& eta) {
  constexpr Index kMemory = 6;
  Matrix updates(weight_.size(), kMemory);
  Matrix changes(weight_.size(), kMemory);
  Vector last_update;
  Vector last_change;
  Index stored = 0;
  for (int iteration = 0; iteration < 2000; ++iteration) {
    const Vector updated = update(eta, log_frailty_);
    const Vector change = updated - log_frailty_.matrix();
    log_frailty_ = updated;
    if (!change.allFinite() || change.cwiseAbs().maxCoeff() < 1e-11) {
      return change.allFinite();
    }
    if (iteration > 0 && change.norm() < last_change.norm()) {
      updates.col(stored % kMemory) = updated - last_update;
      changes.col(stored % kMemory) = change - last_change;
      const Index used = std::min(++stored, kMemory);
      const Array leap =
          updates.leftCols(used) * changes.leftCols(used).colPivHouseholderQr().solve(change);
      log_frailty_ -= leap / std::max(1.0, leap.abs().maxCoeff());
    } else {
      stored = 0;
    }
    last_update = updated;
    last_change = change;
  }
  return false;
}

Evaluation FrailtyProfile::evaluate(const Vector& parameters) {
  const Index size = parameters.size() - 1;
  const double xi = parameters[size];
  parameters_ = parameters;
  rising_.reset(xi, events_.maxCoeff());
  const Array& eta = partial_.linear_predictor(parameters);
  const bool settled = settle(eta);
  if (!settled) {
    log_frailty_.setZero();
  }
  const Evaluation partial = sweep(eta, log_frailty_, Extra::kShares);

  Evaluation at = Evaluation::zero(size + 1);
  at.value = settled ? 0.0 : kNotANumber;
  at.gradient.head(size) = partial.gradient;
  at.information.topLeftCorner(size, size) = partial.information;
  values_ = subject_sums(partial_.details().log_share) - events_ * log_frailty_;
  for (Index i = 0; i < weight_.size(); ++i) {
    const Taylor term = rising_.frailty_term(events_[i], expected_[i]);
    values_[i] += term.value;
    at.value += weight_[i] * (values_[i] + events_[i]);
    at.gradient[size] += weight_[i] * term.slope;
    at.information(size, size) += weight_[i] * term.slope * term.slope;
  }
  return at;
}

FrailtyProfile::Linearised FrailtyProfile::linearise(bool with_scores) {
  const Index size = parameters_.size() - 1;
  const Array frailty = log_frailty_.exp();
  FixedPoint at{rising_.xi(), with_frailties(partial_.linear_predictor(parameters_), log_frailty_),
                frailty, frailty * expected_};
  Evaluation partial = partial_.sweep(at.eta, Extra::kScores, Terms::kExpected);
  Matrix pulls(weight_.size(), size + 1);
  pulls.leftCols(size) = at.xi * partial.scores.dense;
  pulls.col(size) = events_ - at.expected;
  if (!partial.finite()) {
    pulls.setConstant(kNotANumber);
  }
  FrailtySlopes found = frailty_slopes(partial_, at, pulls, with_scores && partial.finite());
  return {std::move(at), std::move(partial), std::move(found)};
}

Index FrailtyProfile::leading_columns(const Vector& parameters, Matrix& columns) {
  if (parameters != parameters_) {
    evaluate(parameters);
  }
  const Index size = parameters.size() - 1;
  const auto [at, partial, found] = linearise(false);
  columns.setZero();
  columns.topLeftCorner(size, size) = partial.information;
  add_cross(partial.scores.view(), -weight_, PackedView::of(found.slopes), columns.topRows(size));
  mirror_column(columns, size);
  for (Index i = 0; i < weight_.size(); ++i) {
    const double by_xi =
        (found.expected(i, size) - at.expected[i] * found.slopes(i, size)) / at.frailty[i];
    const double shrink = 1.0 / (1.0 + at.xi * expected_[i]);
    columns(size, size) += weight_[i] * ((events_[i] - expected_[i]) * shrink * shrink * by_xi -
                                         rising_.frailty_term(events_[i], expected_[i]).curvature);
  }
  return size + 1;
}

Matrix FrailtyProfile::subject_scores() {
  const Index size = parameters_.size() - 1;
  const auto [at, partial, found] = linearise(true);
  Matrix scores = (at.expected - events_).matrix().asDiagonal() * found.slopes;
  if (partial.finite()) {
    scores += found.scores;
    scores.leftCols(size) += partial_.sweep(at.eta, Extra::kScores).scores.dense;
  }
  for (Index i = 0; i < weight_.size(); ++i) {
    scores(i, size) += rising_.frailty_term(events_[i], expected_[i]).slope;
  }
  return scores;
}

}  // namespace longcount
