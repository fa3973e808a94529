#include "core/mixed/mode.h"

namespace longcount {

// A row's weight changes by at most a factor exp(d) when its eta moves by d. So a Newton step that
// moves no eta by more than 1 goes uphill, and so does a longer one cut to log(1 + d): no line
// search is needed.
bool Mode::find(const Cluster& cluster, const Response& response, double ridge,
                Precision& precision, const std::function<void()>& pause) {
  eta.resize(cluster.rows());
  weight.resize(cluster.rows());
  bool settled = false;
  for (int iteration = 0; iteration < 300; ++iteration) {
    if (pause) {
      pause();
    }
    for (Index j = 0; j < cluster.rows(); ++j) {
      eta[j] = cluster.eta[j] + cluster.times(j, v);
    }
    mu = eta.exp();
    step = -ridge * v;
    for (Index j = 0; j < cluster.rows(); ++j) {
      const RowCurvature row = response.curvature(cluster.first_row + j, eta[j], mu[j]);
      weight[j] = row.weight;
      cluster.add_row(j, row.score, step);
    }
    if (!step.allFinite() || !precision.factorise(cluster, weight, ridge)) {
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
    settled = move < 1e-6 || response.working();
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
