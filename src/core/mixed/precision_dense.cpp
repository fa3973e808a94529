// The precision of a cluster with few effects, by a dense Cholesky factor H = L L'.
#include "core/mixed/precision.h"

namespace longcount {

bool DensePrecision::factorise(const Cluster& cluster, const Array& weight, double ridge) {
  matrix_.setZero(cluster.dimension, cluster.dimension);
  matrix_.diagonal().setConstant(ridge);
  for (Index j = 0; j < cluster.rows(); ++j) {
    for (Index d = 0; d < cluster.slots(); ++d) {
      const double scaled = weight[j] * cluster.loading(d, j);
      for (Index c = 0; c < cluster.slots(); ++c) {
        matrix_(cluster.index(c, j), cluster.index(d, j)) += scaled * cluster.loading(c, j);
      }
    }
  }
  return factorise(matrix_);
}

double DensePrecision::log_determinant() const {
  return 2.0 * cholesky_.matrixLLT().diagonal().array().log().sum();
}

// Solves L' S = I by back substitution, which is written out because Eigen's blocked solver is slow
// for tiny matrices.
void DensePrecision::inverse_root(Matrix& root) const {
  const Matrix& lower = cholesky_.matrixLLT();
  root.setZero(lower.rows(), lower.rows());
  for (Index k = 0; k < lower.rows(); ++k) {
    for (Index i = k; i >= 0; --i) {
      double sum = i == k ? 1.0 : 0.0;
      for (Index m = i + 1; m <= k; ++m) {
        sum -= lower(m, i) * root(m, k);
      }
      root(i, k) = sum / lower(i, i);
    }
  }
}

void DensePrecision::invert() {
  inverse_root(matrix_);
  inverse_.noalias() = matrix_.lazyProduct(matrix_.transpose());
}

void DensePrecision::inverse_block(const Cluster& cluster, Index j, Matrix& block) const {
  for (Index d = 0; d < cluster.slots(); ++d) {
    for (Index c = 0; c < cluster.slots(); ++c) {
      block(c, d) = inverse_(cluster.index(c, j), cluster.index(d, j));
    }
  }
}

}  // namespace longcount
