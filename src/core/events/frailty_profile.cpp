#include "core/events/frailty_profile.h"

#include <Eigen/QR>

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

Evaluation FrailtyProfile::sweep(const Array& eta, const Array& log_frailty, Extra extra) {
  Array shifted = eta;
  for (Index row = 0; row < eta.size(); ++row) {
    shifted[row] += log_frailty[subject_[row] - 1];
  }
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

}  // namespace longcount
