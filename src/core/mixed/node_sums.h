// The sums over the nodes of adaptive quadrature, and the derivatives that follow from them.
//
// With h(v) the log of a cluster's integrand, v0 a centre, and S S' the inverse of a precision H,
// the log-likelihood is log det S + log of the sum over nodes t of weight * exp(h(v0 + S t)).
#ifndef LONGCOUNT_CORE_MIXED_NODE_SUMS_H
#define LONGCOUNT_CORE_MIXED_NODE_SUMS_H

#include "core/mixed/effects.h"

namespace longcount {

// A log mean is capped at this, so that its square does not overflow.
constexpr double kLargestLogMean = 300.0;

// A node whose log height is this far below the best cannot show in any sum.
constexpr double kNegligibleHeight = 200.0;

// Derivatives of a cluster's log-likelihood.
struct ClusterSlopes {
  Array by_eta;
  Matrix by_loading;  // Slots by rows.
  Vector by_centre;
};

class NodeSums {
 public:
  void reset(Index rows, Index dimension) {
    moments_.setZero(dimension + 1, dimension + 1);
    scores_.setZero(rows, dimension + 1);
  }

  // `scores` are the derivatives of h in the rows' linear predictors at the node.
  void add(double weight, const double* node, const double* scores) {
    for (Index a = 0; a < moments_.cols(); ++a) {
      const double scaled = a == 0 ? weight : weight * node[a - 1];
      moments_(0, a) += scaled;
      for (Index b = 1; b < moments_.cols(); ++b) {
        moments_(b, a) += scaled * node[b - 1];
      }
      for (Index j = 0; j < scores_.rows(); ++j) {
        scores_(j, a) += scaled * scores[j];
      }
    }
  }

  double total() const { return moments_(0, 0); }

  void divide(double divisor) {
    moments_ /= divisor;
    scores_ /= divisor;
  }

  // Once the sums are divided by their total: sets the derivatives with the centre and H held, and
  // that in the centre. The one in H is -1/2 times `adjoint`, which for one node at the mode is the
  // inverse of H, and for an exact rule is zero.
  void differentiate(const Cluster& cluster, const Vector& centre, const Matrix& root,
                     ClusterSlopes& slopes, Matrix& adjoint) {
    const Index size = cluster.dimension;
    slopes.by_eta = scores_.col(0);
    slopes.by_loading.resize(cluster.slots(), cluster.rows());
    for (Index j = 0; j < cluster.rows(); ++j) {
      for (Index c = 0; c < cluster.slots(); ++c) {
        const Index effect = cluster.index(c, j);
        slopes.by_loading(c, j) =
            slopes.by_eta[j] * centre[effect] + root.row(effect).dot(scores_.row(j).tail(size));
      }
    }
    // The mean of the gradient of h, times (1, t').
    cluster.transpose_times(scores_, gradients_);
    gradients_ -= centre.lazyProduct(moments_.row(0)) + root.lazyProduct(moments_.bottomRows(size));
    slopes.by_centre = gradients_.col(0);
    inner_.noalias() = root.transpose().lazyProduct(gradients_.rightCols(size));
    for (Index a = 0; a < size; ++a) {
      inner_(a, a) += 1.0;
      for (Index b = 0; b < a; ++b) {
        inner_(a, b) = inner_(b, a);
      }
    }
    outer_.noalias() = root.lazyProduct(inner_);
    adjoint.noalias() = outer_.lazyProduct(root.transpose());
  }

 private:
  Matrix moments_;  // Of (1, t')' times its transpose.
  Matrix scores_;   // Of each row's score times (1, t').
  Matrix gradients_, inner_, outer_;
};

}  // namespace longcount

#endif
