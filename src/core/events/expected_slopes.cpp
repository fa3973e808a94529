// Under Efron's correction, a fraction f of each tied row has left the risk set at each of a time's
// steps. With b(t) the risks of those rows, that time adds the sum of v (a - f b) (a - f b)' to C.
#include "core/events/expected_slopes.h"

#include <cmath>

namespace longcount {

ExpectedSlopes::ExpectedSlopes(const RiskTable& table, const Spells& spells, const Array& eta,
                               const RiskDetails& steps, const Array& expected)
    : frequency_(table.frequency), expected_(expected) {
  const auto is_tied = [&](Index time) { return steps.left[spells.row_of_time[time]] > 0.0; };
  std::vector<bool> begins(spells.times() + 1, false);
  for (const Spells::Spell& spell : spells.spells) {
    begins[spell.first] = true;
    begins[spell.end] = true;
  }

  // Risks are relative to this, so that they stay within a double's range.
  const double centre = eta.mean();
  std::vector<Index> interval_of(spells.times() + 1);
  for (Index time = 0; time < spells.times(); ++time) {
    if (time == 0 || begins[time] || is_tied(time) || is_tied(time - 1)) {
      intervals_.emplace_back();
    }
    interval_of[time] = static_cast<Index>(intervals_.size()) - 1;
    const Index row = spells.row_of_time[time];
    const double hazard = std::exp(steps.log_hazard[row] + centre);
    const double variance = steps.step_variance[row] * hazard * hazard;
    Interval& interval = intervals_.back();
    interval.variance += variance;
    if (is_tied(time)) {
      interval.tie = ties_++;
      interval.left = variance * steps.left[row];
      interval.left_squared = variance * steps.left_squared[row];
    }
  }
  interval_of.back() = static_cast<Index>(intervals_.size());

  const auto risk_of = [&](Index row) { return std::exp(eta[row] - centre); };
  for (const Spells::Spell& spell : spells.spells) {
    const Index subject = table.subject[spell.row] - 1;
    spells_.push_back(
        {subject, interval_of[spell.first], interval_of[spell.end], risk_of(spell.row)});
  }
  for (const Spells::Event& event : spells.events) {
    if (event.spell >= 0 && is_tied(event.time)) {
      const Index tie = intervals_[interval_of[event.time]].tie;
      tied_.push_back({table.subject[event.row] - 1, tie, risk_of(event.row)});
    }
  }
}

void ExpectedSlopes::times(const Matrix& directions, Matrix& product, Workspace& workspace) const {
  // First these hold the changes in a' u, and b' u, for the weighted direction u.
  Matrix& by_interval = workspace.by_interval;
  Matrix& by_tie = workspace.by_tie;
  by_interval.setZero(directions.rows(), static_cast<Index>(intervals_.size()) + 1);
  by_tie.setZero(directions.rows(), ties_);
  for (const Spell& spell : spells_) {
    const double risk = frequency_[spell.subject] * spell.risk;
    by_interval.col(spell.first) += risk * directions.col(spell.subject);
    by_interval.col(spell.end) -= risk * directions.col(spell.subject);
  }
  for (const TiedEvent& event : tied_) {
    by_tie.col(event.tie) += frequency_[event.subject] * event.risk * directions.col(event.subject);
  }

  // Then they hold what a row of unit risk gets before each interval, and for being a tied event.
  Vector at_risk = Vector::Zero(directions.rows());
  Vector so_far = at_risk;
  Index k = 0;
  for (const Interval& interval : intervals_) {
    at_risk += by_interval.col(k);
    by_interval.col(k++) = so_far;
    so_far += interval.variance * at_risk;
    if (interval.tie >= 0) {
      auto tied = by_tie.col(interval.tie);
      so_far -= interval.left * tied;
      tied = interval.left_squared * tied - interval.left * at_risk;
    }
  }
  by_interval.col(k) = so_far;

  product = directions * expected_.matrix().asDiagonal();
  for (const Spell& spell : spells_) {
    product.col(spell.subject) -=
        spell.risk * (by_interval.col(spell.end) - by_interval.col(spell.first));
  }
  for (const TiedEvent& event : tied_) {
    product.col(event.subject) -= event.risk * by_tie.col(event.tie);
  }
}

bool ExpectedSlopes::is_accurate() const {
  // This is a tenth of the tolerance to which frailty_slopes() solves its systems.
  constexpr double kTolerance = 1e-10;
  Workspace workspace;
  Matrix product;
  times(Matrix::Ones(1, expected_.size()), product, workspace);
  return (product.transpose().array().abs() <= kTolerance * (1.0 + expected_)).all();
}

}  // namespace longcount
