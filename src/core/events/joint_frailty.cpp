#include "core/events/joint_frailty.h"

#include "core/events/weibull.h"

namespace longcount {

// A row's cumulative rate and hazard, and the signed posterior means of u and u^alpha from the
// integrals whose histories end with it.
struct JointFrailty::Row {
  Taylor rate;
  Taylor hazard;
  double frailty;
  double power;
};

void JointFrailty::set_parameters(const Vector& own) {
  own_ = own;
  integral_ = JointIntegral(own[kXi], own[kAlpha]);
}

Taylor JointFrailty::cumulative(Index row, double eta, double shape) const {
  if (rows_.weibull) {
    return weibull_integral(eta, shape, rows_.start[row], panel_.time[row]);
  }
  return {std::exp(eta) * (panel_.time[row] - rows_.start[row]), 0.0, 0.0};
}

// The chance of surviving an unobserved stretch is the integral after it over the one before it.
void JointFrailty::add_subject(const Block& block, Index i, const PartArrays& predictors,
                               std::vector<Row>& rows, BlockTerms& terms) const {
  const Index first = panel_.edges[block.first_subject + i];
  const Index size = panel_.visits(block.first_subject + i);
  rows.resize(size);
  History history;
  for (Index k = 0; k < size; ++k) {
    const Index row = first + k;
    const Index j = row - block.first_row;
    const double observed = rows_.observed[row];
    const bool at_risk = rows_.at_risk[row] > 0.0;
    rows[k] = {at_risk ? cumulative(row, predictors[kMean][j], own_[kShape]) : Taylor{},
               cumulative(row, predictors[kTerminal][j], own_[kDeathShape]), 0.0, 0.0};
    history = {history.events + panel_.y[row], history.deaths + rows_.death[row],
               history.rate + rows[k].rate.value, history.hazard + rows[k].hazard.value};
    const double sign = k + 1 == size ? 1.0 : observed - rows_.observed[row + 1];
    if (sign != 0.0) {
      const JointTerms found = integral_(history);
      terms.value[i] += sign * found.value;
      terms.own_score(i, kXi) += sign * found.by_xi;
      terms.own_score(i, kAlpha) += sign * found.by_alpha;
      rows[k].frailty = sign * found.frailty;
      rows[k].power = sign * found.power;
    }
  }
  double frailty = 0.0;
  double power = 0.0;
  for (Index k = size - 1; k >= 0; --k) {
    const Index row = first + k;
    const Index j = row - block.first_row;
    const auto add_process = [&](Part part, Own shape, double count, const Taylor& total,
                                 double multiplier) {
      const Taylor rate =
          rows_.weibull && count > 0.0 ? weibull_log_rate(own_[shape], panel_.time[row]) : Taylor{};
      terms.value[i] += count * (predictors[part][j] + rate.value);
      terms.row_score[part][j] = count - multiplier * total.value;
      terms.own_score(i, shape) += count * rate.slope - multiplier * total.slope;
    };
    frailty += rows[k].frailty;
    power += rows[k].power;
    add_process(kMean, kShape, panel_.y[row], rows[k].rate, frailty);
    add_process(kTerminal, kDeathShape, rows_.death[row], rows[k].hazard, power);
  }
}

void JointFrailty::evaluate(const Block& block, const PartArrays& predictors,
                            BlockTerms& terms) const {
  std::vector<Row> rows;
  for (Index i = 0; i < block.subjects; ++i) {
    add_subject(block, i, predictors, rows, terms);
  }
}

}  // namespace longcount
