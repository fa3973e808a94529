// The sums over the nodes of adaptive quadrature, and the derivatives that follow from them.
//
// With h(v) the log of a cluster's integrand, v0 a centre, and S S' the inverse of a precision H,
// the log-likelihood is log det S + log of the sum over nodes t of weight * exp(h(v0 + S t)).
// Normalised, the terms of that sum are posterior probabilities, and E() below is a mean over them.
#ifndef LONGCOUNT_CORE_MIXED_NODE_SUMS_H
#define LONGCOUNT_CORE_MIXED_NODE_SUMS_H

#include "core/mixed/effects.h"

namespace longcount {

// A log mean is capped at this, so that the mean's square is below a double's limit of exp(709).
constexpr double kLargestLogMean = 300.0;

// A node is skipped if its log integrand is this far below the peak, or a bound on the peak. That
// is a factor of 1e-87, chosen to be far beyond a double's precision.
constexpr double kNegligibleLogRatio = 200.0;

// Derivatives of a cluster's log-likelihood.
struct ClusterSlopes {
  Array by_eta;       // In each row's linear predictor.
  Matrix by_loading;  // In each loading: slots by rows.
  Vector by_centre;   // In v0.
};

class NodeSums {
 public:
  void reset(Index rows, Index dimension) {
    moments_.setZero(dimension + 1, dimension + 1);
    scores_.setZero(rows, dimension + 1);
  }

  // Adds a node t, whose term in the sum is `weight`. `scores` are the derivatives of h in the
  // rows' linear predictors there.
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

  // Call this once the sums are divided by their total. It sets the partial derivatives, each with
  // the other quantities held. `root` is S, which must be upper triangular. With A the loadings of
  // effects.h, g = A' score - v is the gradient of h.
  //
  //   In a row's eta:   E(score).
  //   In a loading:     E(score v), for that loading's row and effect.
  //   In v0:            E(g).
  //   In H:             -1/2 times `adjoint`, which is S (I + M) S'. M is the symmetric matrix that
  //                     has the upper triangle of S' E(g t').
  //
  // For one node at the mode the adjoint is the inverse of H, and for an exact rule it is zero.
  void differentiate(const Cluster& cluster, const Vector& centre, const Matrix& root,
                     ClusterSlopes& slopes, Matrix& adjoint) {
    const Index size = cluster.dimension;
    slopes.by_eta = scores_.col(0);
    slopes.by_loading.resize(cluster.slots(), cluster.rows());
    for (Index j = 0; j < cluster.rows(); ++j) {
      const auto score_times_node = scores_.row(j).tail(size);
      for (Index c = 0; c < cluster.slots(); ++c) {
        const Index effect = cluster.index(c, j);
        slopes.by_loading(c, j) =
            slopes.by_eta[j] * centre[effect] + root.row(effect).dot(score_times_node);
      }
    }
    cluster.transpose_times(scores_, gradients_);
    gradients_ -= centre.lazyProduct(moments_.row(0)) + root.lazyProduct(moments_.bottomRows(size));
    slopes.by_centre = gradients_.col(0);
    middle_.noalias() = root.transpose().lazyProduct(gradients_.rightCols(size));
    for (Index a = 0; a < size; ++a) {
      middle_(a, a) += 1.0;
      for (Index b = 0; b < a; ++b) {
        middle_(a, b) = middle_(b, a);
      }
    }
    root_times_middle_.noalias() = root.lazyProduct(middle_);
    adjoint.noalias() = root_times_middle_.lazyProduct(root.transpose());
  }

 private:
  Matrix moments_;    // The weighted sum of (1, t')' (1, t').
  Matrix scores_;     // That of each row's score times (1, t').
  Matrix gradients_;  // E(g (1, t')).
  Matrix middle_;     // I + M.
  Matrix root_times_middle_;
};

}  // namespace longcount

#endif
