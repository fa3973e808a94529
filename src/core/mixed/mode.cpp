#include "core/mixed/mode.h"

namespace longcount {

// Far from the mode, one huge mean can swamp the precision. If `tame`, such a mean is taken to grow
// linearly past a ceiling, which gives a step back towards the data.
bool Mode::linearise(const Cluster& cluster, const Response& response, double ridge,
                     Precision& precision, bool tame) {
  constexpr double kCeiling = 1e8;
  step = -ridge * v;
  for (Index j = 0; j < cluster.rows(); ++j) {
    RowCurvature row = response.curvature(cluster.first_row + j, eta[j], mu[j]);
    if (tame && mu[j] > kCeiling && !(row.weight <= kCeiling)) {
      row.weight = kCeiling;
      row.score = -kCeiling * (1.0 + eta[j] - std::log(kCeiling));
    }
    weight[j] = row.weight;
    cluster.add_row(j, row.score, step);
  }
  return step.allFinite() && precision.factorise(cluster, weight, ridge);
}

// A row's weight changes by at most a factor exp(d) when its eta moves by d. So a Newton step that
// moves no eta by more than 1 goes uphill, and so does a longer one cut to log(1 + d): no line
// search is needed.
bool Mode::find(const Cluster& cluster, const Response& response, double ridge,
                Precision& precision) {
  eta.resize(cluster.rows());
  weight.resize(cluster.rows());
  // A Poisson row far above its count falls by about one in eta at each step, and exp() overflows
  // soon after a few hundred.
  constexpr int kMostSteps = 300;
  // The next Newton step would move no eta by more than about the square of this.
  constexpr double kSettled = 1e-6;
  bool settled = false;
  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    for (Index j = 0; j < cluster.rows(); ++j) {
      eta[j] = cluster.eta[j] + cluster.times(j, v);
    }
    mu = eta.exp();
    const bool exact = linearise(cluster, response, ridge, precision, false);
    if (!exact && (settled || !linearise(cluster, response, ridge, precision, true))) {
      return false;
    }
    if (settled) {
      return true;
    }
    precision.solve(step);
    double move = 0.0;
    for (Index j = 0; j < cluster.rows(); ++j) {
      move = std::max(move, std::abs(cluster.times(j, step)));
    }
    settled = exact && (move < kSettled || response.working());
    v += (move > 1.0 && !settled ? std::log1p(move) / move : 1.0) * step;
  }
  return false;
}

double Mode::rows_value(const Cluster& cluster, const Response& response) const {
  double value = 0.0;
  for (Index j = 0; j < cluster.rows(); ++j) {
    value += response.terms(cluster.first_row + j, eta[j], mu[j]).value;
  }
  return value;
}

}  // namespace longcount
