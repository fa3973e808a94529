// The Newton iteration for a cluster's mode, and the limits on its steps.
#include "core/mixed/mode.h"

namespace longcount {

void Mode::set_predictors(const Cluster& cluster, const Vector& effects) {
  eta.resize(cluster.rows());
  for (Index j = 0; j < cluster.rows(); ++j) {
    eta[j] = cluster.eta[j] + cluster.times(j, effects);
  }
  mu = eta.exp();
}

void Mode::use_prior(const Cluster& cluster, Precision& precision) {
  v.setZero(cluster.dimension);
  set_predictors(cluster, v);
  weight.setZero(cluster.rows());
  precision.factorise(cluster, weight, 1.0);
}

// The gradient is A' score - ridge v.
//
// Far from the mode, one huge mean can swamp the ridge in the precision. So with
// WeightKind::kUpperBound, a mean above a ceiling is treated as growing along the tangent to
// exp(eta) there. The score is minus that tangent, with the count left out, which gives a step back
// towards the data. The ceiling is a chosen one, which leaves the ridge half a double's digits.
[[gnu::flatten]] bool Mode::linearise(const Cluster& cluster, const Response& response,
                                      double ridge, Precision& precision, WeightKind kind) {
  constexpr double kCeiling = 1e8;
  score.resize(cluster.rows());
  weight.resize(cluster.rows());
  Index row = cluster.first_row;
  for (Index j = 0; j < cluster.rows(); j += response.pseudo_rows(), ++row) {
    response.linearise(row, &eta[j], &mu[j], kind, &score[j], &weight[j]);
    // The last test is written so that it also holds for a weight that is NaN.
    if (kind == WeightKind::kUpperBound && mu[j] > kCeiling && !(weight[j] <= kCeiling)) {
      weight[j] = kCeiling;
      score[j] = -kCeiling * (1.0 + eta[j] - std::log(kCeiling));
    }
  }
  step_ = -ridge * v;
  for (Index j = 0; j < cluster.rows(); ++j) {
    cluster.add_row(j, score[j], step_);
  }
  return step_.allFinite() && precision.factorise(cluster, weight, ridge);
}

// The largest change that the whole step would make in any linear predictor.
double Mode::largest_move(const Cluster& cluster) const {
  double move = 0.0;
  for (Index j = 0; j < cluster.rows(); ++j) {
    move = std::max(move, std::abs(cluster.times(j, step_)));
  }
  return move;
}

// Halves `length`, a multiple of the step, until moving that far does not lower the objective.
double Mode::halve_step(const Cluster& cluster, const Response& response, double ridge,
                        double length) {
  constexpr int kMostHalvings = 30;  // They leave about 1e-9 of the step.
  const double start = rows_value(cluster, response) - 0.5 * ridge * v.squaredNorm();
  if (!std::isfinite(start)) {
    return length;
  }
  for (int halving = 0; halving < kMostHalvings; ++halving) {
    const Vector trial = v + length * step_;
    set_predictors(cluster, trial);
    const double value = rows_value(cluster, response) - 0.5 * ridge * trial.squaredNorm();
    if (value >= start) {
      break;
    }
    length /= 2.0;
  }
  return length;
}

// A concave row's weight changes by at most a factor exp(d) when its eta moves by d. So a Newton
// step that moves no eta by more than 1 goes uphill, and so does a longer one cut to log(1 + d): no
// line search is needed. Any other response gets one, and gets the upper bounds on the weights
// where the observed ones do not make the precision positive definite.
bool Mode::find(const Cluster& cluster, const Response& response, double ridge,
                Precision& precision) {
  // If a Poisson mean is far above its count, each step lowers eta by about one. An eta of more
  // than a few hundred would have overflowed.
  constexpr int kMostSteps = 300;
  // The next Newton step would move no eta by more than about the square of this.
  constexpr double kTolerance = 1e-6;
  // A Newton step this short is safe for any response, and its gain may be lost in rounding.
  constexpr double kShortMove = 1e-2;
  // Where the objective is convex, the bounded weights give far too short a step. The line search
  // then starts from a step that moves some eta by at least this.
  constexpr double kLeastTrialMove = 0.5;
  bool converged = false;
  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    set_predictors(cluster, v);
    const bool observed = linearise(cluster, response, ridge, precision, WeightKind::kObserved);
    // After the last step, one more pass leaves the weights and the precision at the mode itself.
    if (converged) {
      return observed;
    }
    if (!observed && !linearise(cluster, response, ridge, precision, WeightKind::kUpperBound)) {
      return false;
    }
    precision.solve(step_);
    const double move = largest_move(cluster);
    // A working response is normal, so one whole step reaches its mode.
    converged = observed && (move < kTolerance || response.working());
    double length = 1.0;
    if (move > 1.0 && !converged) {
      length = std::log1p(move) / move;
    }
    if (!response.concave() && !observed) {
      length = halve_step(cluster, response, ridge, std::max(length, kLeastTrialMove / move));
    } else if (!response.concave() && move > kShortMove) {
      length = halve_step(cluster, response, ridge, length);
    }
    v += length * step_;
  }
  return false;
}

[[gnu::flatten]] double Mode::rows_value(const Cluster& cluster, const Response& response) const {
  std::array<double, kMostPseudoRows> unused_scores{};
  double value = 0.0;
  Index row = cluster.first_row;
  for (Index j = 0; j < cluster.rows(); j += response.pseudo_rows(), ++row) {
    value += response.terms_and_scores(row, &eta[j], &mu[j], unused_scores.data()).value;
  }
  return value;
}

}  // namespace longcount
