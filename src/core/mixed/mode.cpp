#include "core/mixed/mode.h"

namespace longcount {

void Mode::place(const Cluster& cluster, const Vector& at) {
  eta.resize(cluster.rows());
  for (Index j = 0; j < cluster.rows(); ++j) {
    eta[j] = cluster.eta[j] + cluster.times(j, at);
  }
  mu = eta.exp();
}

void Mode::at_prior(const Cluster& cluster, Precision& precision) {
  v.setZero(cluster.dimension);
  place(cluster, v);
  weight.setZero(cluster.rows());
  precision.factorise(cluster, weight, 1.0);
}

// Far from the mode, one huge mean can swamp the precision. A safe weight takes such a mean to grow
// linearly past a ceiling, which gives a step back towards the data.
[[gnu::flatten]] bool Mode::linearise(const Cluster& cluster, const Response& response,
                                      double ridge, Precision& precision, bool safe) {
  constexpr double kCeiling = 1e8;
  score.resize(cluster.rows());
  weight.resize(cluster.rows());
  for (Index j = 0, row = cluster.first_row; j < cluster.rows(); j += response.lanes(), ++row) {
    response.linearise(row, &eta[j], &mu[j], safe, &score[j], &weight[j]);
    if (safe && mu[j] > kCeiling && !(weight[j] <= kCeiling)) {
      weight[j] = kCeiling;
      score[j] = -kCeiling * (1.0 + eta[j] - std::log(kCeiling));
    }
  }
  step = -ridge * v;
  for (Index j = 0; j < cluster.rows(); ++j) {
    cluster.add_row(j, score[j], step);
  }
  return step.allFinite() && precision.factorise(cluster, weight, ridge);
}

// Halves the `share` of the step until it loses no height.
double Mode::uphill_share(const Cluster& cluster, const Response& response, double ridge,
                          double share) {
  constexpr int kMostHalvings = 30;
  const double start = rows_value(cluster, response) - 0.5 * ridge * v.squaredNorm();
  for (int halving = 0; halving < kMostHalvings && std::isfinite(start); ++halving) {
    const Vector trial = v + share * step;
    place(cluster, trial);
    if (rows_value(cluster, response) - 0.5 * ridge * trial.squaredNorm() >= start) {
      break;
    }
    share /= 2.0;
  }
  return share;
}

// A concave row's weight changes by at most a factor exp(d) when its eta moves by d. So a Newton
// step that moves no eta by more than 1 goes uphill, and so does a longer one cut to log(1 + d): no
// line search is needed. Any other response gets one, and safe weights where the true ones give no
// maximum.
bool Mode::find(const Cluster& cluster, const Response& response, double ridge,
                Precision& precision) {
  // A Poisson row far above its count falls by about one in eta at each step, and exp() overflows
  // soon after a few hundred.
  constexpr int kMostSteps = 300;
  // The next Newton step would move no eta by more than about the square of this.
  constexpr double kSettled = 1e-6;
  // A Newton step this short is safe for any response, and its gain may be lost in rounding.
  constexpr double kShort = 1e-2;
  bool settled = false;
  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    place(cluster, v);
    const bool exact = linearise(cluster, response, ridge, precision, false);
    if (exact && settled) {
      return true;
    }
    if (!exact && (settled || !linearise(cluster, response, ridge, precision, true))) {
      return false;
    }
    precision.solve(step);
    double move = 0.0;
    for (Index j = 0; j < cluster.rows(); ++j) {
      move = std::max(move, std::abs(cluster.times(j, step)));
    }
    settled = exact && (move < kSettled || response.working());
    double share = move > 1.0 && !settled ? std::log1p(move) / move : 1.0;
    if (!response.concave() && (!exact || move > kShort)) {
      // Where the height is convex the safe step is far too short, so the search starts further.
      share = uphill_share(cluster, response, ridge, exact ? share : std::max(share, 0.5 / move));
    }
    v += share * step;
  }
  return false;
}

[[gnu::flatten]] double Mode::rows_value(const Cluster& cluster, const Response& response) const {
  std::array<double, 3> unused{};
  double value = 0.0;
  for (Index j = 0, row = cluster.first_row; j < cluster.rows(); j += response.lanes(), ++row) {
    value += response.lane_terms(row, &eta[j], &mu[j], unused.data()).value;
  }
  return value;
}

}  // namespace longcount
