// The Newton iteration for the centre, and its derivatives. The notation is that of centre.h.
#include "core/lasting/centre.h"

namespace longcount {

// Sets mu, f and U at the present v, and factorises the Jacobian. The derivative of U in the linear
// predictors is -(I - D P) D diag(f), so the Jacobian is I + A' (I - D P) D diag(f) A.
void Centre::linearise(const Cluster& cluster, double xi) {
  // Far from the centre, a larger mean would swamp the prior in H. This cap, about 1e13, is far
  // above the default limit on a subject's total count, `max_count` of longcount_control().
  constexpr double kLargestEta = 30.0;
  // The predictor is positive, but is found as a difference from one, which rounding can make zero.
  constexpr double kLeastFrailty = 1e-13;
  mu_.resize(cluster.rows());
  input_.resize(cluster.rows(), 1);
  for (Index j = 0; j < cluster.rows(); ++j) {
    const double eta = cluster.eta[j] + cluster.times(j, v);
    mu_[j] = std::exp(std::min(eta, kLargestEta));
    input_(j, 0) = chain_[j].y - mu_[j];
  }
  smoother_.prepare(mu_, xi);
  // The smoother's state is f - 1, and its residual is y - mu f, which is U.
  smoother_.smooth(input_, state_, score_);
  frailty_ = (1.0 + state_.col(0).array()).max(kLeastFrailty);

  // Until set_precision() fills them, pdb_ and wb_ serve as buffers.
  Matrix& unused_state = pdb_;
  Matrix& minus_score_by_v = wb_;
  rows_by_effects_ = (mu_ * frailty_).matrix().asDiagonal() * cluster.loading.transpose();
  smoother_.smooth(rows_by_effects_, unused_state, minus_score_by_v);
  effects_by_effects_.noalias() = cluster.loading.lazyProduct(minus_score_by_v);
  effects_by_effects_.diagonal().array() += 1.0;
  jacobian_.compute(effects_by_effects_);
}

// Factorises H = I + B'W B, and sets its inverse root. Returns false if it cannot.
bool Centre::set_precision(const Cluster& cluster) {
  b_ = frailty_.sqrt().matrix().asDiagonal() * cluster.loading.transpose();
  rows_by_effects_ = mu_.matrix().asDiagonal() * b_;
  smoother_.smooth(rows_by_effects_, pdb_, wb_);
  effects_by_effects_.noalias() = b_.transpose().lazyProduct(wb_);
  effects_by_effects_.diagonal().array() += 1.0;
  if (!precision_.factorise(effects_by_effects_)) {
    return false;
  }
  precision_.inverse_root(root);
  return root.allFinite();
}

// Newton's method. As in Mode::find(), a step that would move some eta by d > 1 is cut to move it
// by log(1 + d), and the constants have the reasons given there.
bool Centre::find(const Cluster& cluster, double xi) {
  constexpr int kMostSteps = 400;
  constexpr double kTolerance = 1e-6;
  Vector& step = solution_;
  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    linearise(cluster, xi);
    step = jacobian_.solve(cluster.loading.lazyProduct(score_.col(0)) - v);
    if (!step.allFinite()) {
      return false;
    }
    const double move = cluster.loading.transpose().lazyProduct(step).cwiseAbs().maxCoeff();
    const double length = move > 1.0 ? std::log1p(move) / move : 1.0;
    v += length * step;
    if (move < kTolerance) {
      linearise(cluster, xi);
      return set_precision(cluster);
    }
  }
  return false;
}

// With G the adjoint, the derivative in H is -G / 2, so that in B is -W B G. H also depends on the
// means and on Sigma through W, whose change is (I - D P) dD (I - P D) - W dSigma W. B depends on
// the loadings and on f, and the change in f is (I - P D) dSigma U - P diag(f) dmu.
void Centre::chain_through_precision(const Cluster& cluster, const Matrix& adjoint,
                                     Matrix& by_loading, ChainGradient& gradient) {
  Matrix& wbg = rows_by_effects_;
  wbg.noalias() = wb_.lazyProduct(adjoint);
  by_eta_ = -0.5 * wbg.cwiseProduct(b_ - pdb_).rowwise().sum();
  for (Index c = 0; c < cluster.slots(); ++c) {
    by_loading.row(c).array() -= (frailty_.sqrt() * wbg.col(c).array()).transpose();
    smoother_.add_form_gradient(&wbg(0, c), &wb_(0, c), 0.5, gradient);
  }
  Matrix& by_frailty = input_;
  by_frailty = -0.5 * wbg.cwiseProduct(b_).rowwise().sum().array() / frailty_;
  smoother_.smooth(by_frailty, state_, residual_);
  by_eta_ -= mu_ * frailty_ * state_.col(0).array();
  smoother_.add_form_gradient(residual_.data(), score_.data(), 1.0, gradient);
}

// By the implicit function theorem, what passes through the centre is the derivative of u'A'U with
// u and v held, where u solves J'u = by_centre for the Jacobian J. Here U = y - mu f.
void Centre::chain_through_centre(const Cluster& cluster, ClusterSlopes& slopes,
                                  ChainGradient& gradient) {
  Vector& u = solution_;
  slopes.by_centre += cluster.loading.lazyProduct(by_eta_.matrix());
  u = jacobian_.transpose().solve(slopes.by_centre);
  input_ = mu_ * cluster.loading.transpose().lazyProduct(u).array();
  smoother_.smooth(input_, state_, residual_);
  by_eta_ -= frailty_ * residual_.col(0).array();
  smoother_.add_form_gradient(residual_.data(), score_.data(), -1.0, gradient);
  slopes.by_eta += by_eta_;
  slopes.by_loading +=
      u.lazyProduct(score_.transpose()) + v.lazyProduct(by_eta_.matrix().transpose());
}

void Centre::chain_through_nodes(const Cluster& cluster, const Matrix& adjoint,
                                 ClusterSlopes& slopes, ChainGradient& gradient) {
  chain_through_precision(cluster, adjoint, slopes.by_loading, gradient);
  chain_through_centre(cluster, slopes, gradient);
}

}  // namespace longcount
