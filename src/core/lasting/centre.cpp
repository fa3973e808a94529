#include "core/lasting/centre.h"

namespace longcount {

void Centre::linearise(const Cluster& cluster, double xi) {
  // Far from the centre, a larger mean would swamp the prior in H. No accepted count is near it.
  constexpr double kLargestEta = 30.0;
  // The predictor is positive, but is found as a difference from one.
  constexpr double kLeastFrailty = 1e-13;
  mu_.resize(cluster.rows());
  input_.resize(cluster.rows(), 1);
  for (Index j = 0; j < cluster.rows(); ++j) {
    mu_[j] = std::exp(std::min(cluster.eta[j] + cluster.times(j, v), kLargestEta));
    input_(j, 0) = chain_[j].y - mu_[j];
  }
  smoother_.prepare(mu_, xi);
  smoother_.smooth(input_, state_, score_);
  frailty_ = (1.0 + state_.col(0).array()).max(kLeastFrailty);

  product_ = (mu_ * frailty_).matrix().asDiagonal() * cluster.loading.transpose();
  smoother_.smooth(product_, scaled_state_, weighted_);
  square_.noalias() = cluster.loading.lazyProduct(weighted_);
  square_.diagonal().array() += 1.0;
  jacobian_.compute(square_);
}

bool Centre::set_precision(const Cluster& cluster) {
  scaled_ = frailty_.sqrt().matrix().asDiagonal() * cluster.loading.transpose();
  product_ = mu_.matrix().asDiagonal() * scaled_;
  smoother_.smooth(product_, scaled_state_, weighted_);
  square_.noalias() = scaled_.transpose().lazyProduct(weighted_);
  square_.diagonal().array() += 1.0;
  if (!precision_.factorise(square_)) {
    return false;
  }
  precision_.inverse_root(root);
  return root.allFinite();
}

// Newton steps, which are cut as those of Mode::find() are.
bool Centre::find(const Cluster& cluster, double xi) {
  constexpr int kMostSteps = 400;
  constexpr double kSettled = 1e-6;
  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    linearise(cluster, xi);
    step_ = jacobian_.solve(cluster.loading.lazyProduct(score_.col(0)) - v);
    const double move = cluster.loading.transpose().lazyProduct(step_).cwiseAbs().maxCoeff();
    if (!step_.allFinite()) {
      return false;
    }
    v += (move > 1.0 ? std::log1p(move) / move : 1.0) * step_;
    if (move < kSettled) {
      linearise(cluster, xi);
      return set_precision(cluster);
    }
  }
  return false;
}

// H depends on the loadings, the means, Sigma and the predictor, which depends on the last two.
void Centre::follow_precision(const Cluster& cluster, const Matrix& adjoint, Matrix& by_loading,
                              ChainGradient& gradient) {
  product_.noalias() = weighted_.lazyProduct(adjoint);
  through_eta_ = -0.5 * product_.cwiseProduct(scaled_ - scaled_state_).rowwise().sum();
  for (Index c = 0; c < cluster.slots(); ++c) {
    by_loading.row(c).array() -= (frailty_.sqrt() * product_.col(c).array()).transpose();
    smoother_.add_form(&product_(0, c), &weighted_(0, c), 0.5, gradient);
  }
  input_ = -0.5 * product_.cwiseProduct(scaled_).rowwise().sum().array() / frailty_;
  smoother_.smooth(input_, state_, rest_);
  through_eta_ -= mu_ * frailty_ * state_.col(0).array();
  smoother_.add_form(rest_.data(), score_.data(), 1.0, gradient);
}

// The implicit function theorem differentiates the centre.
void Centre::follow(const Cluster& cluster, const Matrix& adjoint, ClusterSlopes& slopes,
                    ChainGradient& gradient) {
  follow_precision(cluster, adjoint, slopes.by_loading, gradient);
  slopes.by_centre += cluster.loading.lazyProduct(through_eta_.matrix());
  step_ = jacobian_.transpose().solve(slopes.by_centre);
  input_ = mu_ * cluster.loading.transpose().lazyProduct(step_).array();
  smoother_.smooth(input_, state_, rest_);
  through_eta_ -= frailty_ * rest_.col(0).array();
  smoother_.add_form(rest_.data(), score_.data(), -1.0, gradient);
  slopes.by_eta += through_eta_;
  slopes.by_loading +=
      step_.lazyProduct(score_.transpose()) + v.lazyProduct(through_eta_.matrix().transpose());
}

}  // namespace longcount
