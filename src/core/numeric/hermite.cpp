#include "core/numeric/hermite.h"

#include <Eigen/Eigenvalues>
#include <cmath>

namespace longcount {

// The nodes are the eigenvalues of the Jacobi matrix. Its eigenvectors would lose the tiny outer
// weights, so they come from the recurrence of the Hermite functions.
HermiteGrid hermite_grid(Index nodes, Index dimension) {
  Matrix jacobi = Matrix::Zero(nodes, nodes);
  for (Index k = 1; k < nodes; ++k) {
    jacobi(k, k - 1) = std::sqrt(real(k));
  }
  const Array at =
      Eigen::SelfAdjointEigenSolver<Matrix>(jacobi, Eigen::EigenvaluesOnly).eigenvalues();
  Array before = Array::Zero(nodes);
  Array current = (-0.25 * at.square()).exp();
  Array sum = current.square();
  for (Index k = 1; k < nodes; ++k) {
    before = (at * current - std::sqrt(real(k - 1)) * before) / std::sqrt(real(k));
    before.swap(current);
    sum += current.square();
  }

  const Index size = whole(std::round(std::pow(real(nodes), real(dimension))));
  HermiteGrid grid{Matrix(dimension, size), Array::Ones(size)};
  for (Index point = 0; point < size; ++point) {
    Index digits = point;
    for (Index axis = 0; axis < dimension; ++axis) {
      grid.nodes(axis, point) = at[digits % nodes];
      grid.weight[point] /= sum[digits % nodes];
      digits /= nodes;
    }
  }
  return grid;
}

}  // namespace longcount
