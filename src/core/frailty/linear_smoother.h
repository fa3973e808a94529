// The best linear predictor of a subject's frailties, by a Kalman filter and smoother.
//
// Write D for the diagonal matrix of the counts' means, Sigma for the frailties' covariance, and
// P = (Sigma^-1 + D)^-1. The predictor is 1 + P (y - mu). Neither Sigma nor D need be invertible.
#ifndef LONGCOUNT_CORE_FRAILTY_LINEAR_SMOOTHER_H
#define LONGCOUNT_CORE_FRAILTY_LINEAR_SMOOTHER_H

#include "core/frailty/chain.h"

namespace longcount {

class LinearSmoother {
 public:
  // The chain gives the links, and must outlive the smoother.
  explicit LinearSmoother(const Chain& chain) : chain_(chain) {}

  void prepare(const Array& mu, double xi) {
    mu_ = mu;
    xi_ = xi;
    variance_.resize(mu.size());
    shrink_.resize(mu.size());
    double variance = xi;
    for (Index j = 0; j < mu.size(); ++j) {
      const Link& link = chain_[j].link;
      variance_[j] = variance;
      shrink_[j] = 1.0 / (1.0 + mu[j] * variance);
      variance = link.kept * link.kept * variance * shrink_[j] + xi * link.lost * (1.0 + link.kept);
    }
  }

  // For each column t of `x`, gives the `state` P t and the `rest` t - D P t.
  void smooth(const Matrix& x, Matrix& state, Matrix& rest) const {
    state.resize(x.rows(), x.cols());
    rest.resize(x.rows(), x.cols());
    for (Index k = 0; k < x.cols(); ++k) {
      double predicted = 0.0;
      for (Index j = 0; j < x.rows(); ++j) {
        state(j, k) = predicted;
        rest(j, k) = (x(j, k) - mu_[j] * predicted) * shrink_[j];
        predicted = chain_[j].link.kept * (predicted + variance_[j] * rest(j, k));
      }
      double later = 0.0;
      for (Index j = x.rows() - 1; j >= 0; --j) {
        later *= chain_[j].link.kept;
        rest(j, k) -= mu_[j] * variance_[j] * shrink_[j] * later;
        later += rest(j, k);
        state(j, k) += variance_[j] * later;
      }
    }
  }

  // Adds `scale` times the derivatives of p' Sigma q, for columns p and q, to `gradient`.
  void add_form(const double* p, const double* q, double scale, ChainGradient& gradient) const {
    // Sums over the earlier visits of the correlation times p or q, with their slopes in the loss.
    Eigen::Array2d earlier = Eigen::Array2d::Zero();
    Eigen::Array2d slope = Eigen::Array2d::Zero();
    for (Index j = 0; j < mu_.size(); ++j) {
      const Link& link = chain_[j].link;
      gradient.xi += scale * (p[j] * q[j] + q[j] * earlier[0] + p[j] * earlier[1]);
      gradient.loss += scale * xi_ * (q[j] * slope[0] + p[j] * slope[1]);
      earlier += Eigen::Array2d(p[j], q[j]);
      slope = link.slope * earlier + link.kept * slope;
      earlier *= link.kept;
    }
  }

 private:
  const Chain& chain_;
  double xi_ = 0.0;
  Array mu_;
  Array variance_;  // Of each frailty, given the earlier counts.
  Array shrink_;
};

}  // namespace longcount

#endif
