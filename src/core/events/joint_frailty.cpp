// Each subject's log-likelihood in the joint frailty model, and its scores.
//
// It is the sum of the log rates at its events and its death, plus the log of the integral in
// joint_integral.h for its whole history. To condition on surviving an unobserved period, that is
// divided by the probability of doing so: the integral for the history up to the period's end, over
// the one up to its start. So the integrals enter the log-likelihood with signs of 1 or -1.
#include "core/events/joint_frailty.h"

#include "core/events/weibull.h"

namespace longcount {

struct JointFrailty::Row {
  // The row's cumulative rate and hazard at u = 1, with their derivatives in the shapes.
  Taylor rate;
  Taylor hazard;
  // If an integral's history ends with this row: its sign times the posterior means of u and
  // u^alpha. Otherwise they are zero.
  double frailty;
  double power;
};

void JointFrailty::set_parameters(const Vector& parameters) {
  parameters_ = parameters;
  integral_ = JointIntegral(parameters[kXi], parameters[kAlpha]);
}

// The integral over a row of a rate with the linear predictor eta.
Taylor JointFrailty::cumulative(Index row, double eta, double shape) const {
  if (rows_.weibull) {
    return weibull_integral(eta, shape, rows_.start[row], panel_.time[row]);
  }
  return {std::exp(eta) * (panel_.time[row] - rows_.start[row]), 0.0, 0.0};
}

// Adds the integrals of the block's ith subject to its terms, and fills in its `rows`.
void JointFrailty::add_integrals(const Block& block, Index i, const PartArrays& predictors,
                                 std::vector<Row>& rows, BlockTerms& terms) const {
  const Index first = panel_.edges[block.first_subject + i];
  const Index size = panel_.visits(block.first_subject + i);
  rows.assign(size, Row{});
  History history;
  for (Index k = 0; k < size; ++k) {
    const Index row = first + k;
    const Index j = row - block.first_row;
    if (rows_.at_risk[row] > 0.0) {
      rows[k].rate = cumulative(row, predictors[kMean][j], parameters_[kShape]);
    }
    rows[k].hazard = cumulative(row, predictors[kTerminal][j], parameters_[kDeathShape]);
    history.events += panel_.y[row];
    history.deaths += rows_.death[row];
    history.rate += rows[k].rate.value;
    history.hazard += rows[k].hazard.value;
    // The sign is 1 where observation stops, -1 where it starts, and zero elsewhere.
    const double sign = k + 1 == size ? 1.0 : rows_.observed[row] - rows_.observed[row + 1];
    if (sign != 0.0) {
      const JointTerms found = integral_(history);
      terms.value[i] += sign * found.value;
      terms.specific_score(i, kXi) += sign * found.by_xi;
      terms.specific_score(i, kAlpha) += sign * found.by_alpha;
      rows[k].frailty = sign * found.frailty;
      rows[k].power = sign * found.power;
    }
  }
}

// Adds the subject's log rates, and sets its rows' scores. The log integral's derivative in a
// cumulative rate is minus the posterior mean of u, and in a hazard minus that of u^alpha. A row is
// in every history that ends with it or later, so those means are summed from the last row back.
void JointFrailty::add_rows(const Block& block, Index i, const PartArrays& predictors,
                            const std::vector<Row>& rows, BlockTerms& terms) const {
  const Index first = panel_.edges[block.first_subject + i];
  double frailty = 0.0;
  double power = 0.0;
  for (Index k = panel_.visits(block.first_subject + i) - 1; k >= 0; --k) {
    const Index row = first + k;
    const Index j = row - block.first_row;
    const auto add_process = [&](Part part, Parameter shape, double count, const Taylor& total,
                                 double posterior_mean) {
      Taylor log_baseline{};
      if (rows_.weibull && count > 0.0) {
        log_baseline = weibull_log_rate(parameters_[shape], panel_.time[row]);
      }
      terms.value[i] += count * (predictors[part][j] + log_baseline.value);
      terms.row_score[part][j] = count - posterior_mean * total.value;
      terms.specific_score(i, shape) += count * log_baseline.slope - posterior_mean * total.slope;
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
    add_integrals(block, i, predictors, rows, terms);
    add_rows(block, i, predictors, rows, terms);
  }
}

}  // namespace longcount
