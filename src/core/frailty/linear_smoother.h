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

  // The filter's recursion for the variances. A count divides its frailty's variance V by
  // 1 + mu V. The next frailty's variance is r^2 times that, plus xi (1 - r^2).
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
      const double innovation_variance = xi * link.one_minus_r * (1.0 + link.r);
      variance = link.r * link.r * variance * shrink_[j] + innovation_variance;
    }
  }

  // After prepare(): for each column t of `x`, gives the `state` P t and the `residual` t - D P t.
  // The forward loop is the filter, and the backward one corrects it for the later rows.
  void smooth(const Matrix& x, Matrix& state, Matrix& residual) const {
    state.resize(x.rows(), x.cols());
    residual.resize(x.rows(), x.cols());
    for (Index k = 0; k < x.cols(); ++k) {
      double predicted = 0.0;
      for (Index j = 0; j < x.rows(); ++j) {
        state(j, k) = predicted;
        residual(j, k) = (x(j, k) - mu_[j] * predicted) * shrink_[j];
        predicted = chain_[j].link.r * (predicted + variance_[j] * residual(j, k));
      }
      double later = 0.0;  // The sum of the later residuals, each times its correlation with row j.
      for (Index j = x.rows() - 1; j >= 0; --j) {
        later *= chain_[j].link.r;
        residual(j, k) -= mu_[j] * variance_[j] * shrink_[j] * later;
        later += residual(j, k);
        state(j, k) += variance_[j] * later;
      }
    }
  }

  // Adds `scale` times the derivatives of p' Sigma q, for vectors p and q, to `gradient`.
  void add_form_gradient(const double* p, const double* q, double scale,
                         ChainGradient& gradient) const {
    // The sums over the earlier visits of their correlation with visit j times p, and times q.
    Eigen::Array2d earlier = Eigen::Array2d::Zero();
    Eigen::Array2d slope = Eigen::Array2d::Zero();  // Their derivatives in 1 - rho.
    for (Index j = 0; j < mu_.size(); ++j) {
      const Link& link = chain_[j].link;
      gradient.xi += scale * (p[j] * q[j] + q[j] * earlier[0] + p[j] * earlier[1]);
      gradient.one_minus_rho += scale * xi_ * (q[j] * slope[0] + p[j] * slope[1]);
      earlier += Eigen::Array2d(p[j], q[j]);
      slope = link.slope * earlier + link.r * slope;
      earlier *= link.r;
    }
  }

 private:
  const Chain& chain_;
  double xi_ = 0.0;
  Array mu_;
  Array variance_;  // Of each frailty, given the earlier counts.
  Array shrink_;    // 1 / (1 + mu * variance).
};

}  // namespace longcount

#endif
