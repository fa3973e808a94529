// The Gauss-Hermite rule in one dimension, and its product over several.
#include "core/numeric/hermite.h"

#include <cmath>

namespace longcount {
namespace {

// The nodes of the rule in one dimension. They are the eigenvalues of the Jacobi matrix, which is
// symmetric and tridiagonal with sqrt(1), sqrt(2), ... beside a diagonal of zeros.
Array hermite_nodes(Index nodes) {
  Matrix jacobi = Matrix::Zero(nodes, nodes);
  for (Index k = 1; k < nodes; ++k) {
    jacobi(k, k - 1) = std::sqrt(real(k));
  }
  return Eigen::SelfAdjointEigenSolver<Matrix>(jacobi, Eigen::EigenvaluesOnly).eigenvalues();
}

// One over the weight of each node t. That is the sum of h_k(t)^2 over k below the number of nodes,
// where h_0 = exp(-t^2 / 4) and h_k = (t h_(k-1) - sqrt(k - 1) h_(k-2)) / sqrt(k) are the Hermite
// functions. The Jacobi matrix's eigenvectors would lose the tiny outer weights to rounding.
Array inverse_weights(const Array& t) {
  Array previous = Array::Zero(t.size());
  Array current = (-0.25 * t.square()).exp();
  Array sum = current.square();
  for (Index k = 1; k < t.size(); ++k) {
    const Array next = (t * current - std::sqrt(real(k - 1)) * previous) / std::sqrt(real(k));
    previous = current;
    current = next;
    sum += current.square();
  }
  return sum;
}

}  // namespace

HermiteGrid hermite_grid(Index nodes, Index dimension) {
  const Array position = hermite_nodes(nodes);
  const Array inverse_weight = inverse_weights(position);
  Index points = 1;
  for (Index axis = 0; axis < dimension; ++axis) {
    points *= nodes;
  }
  HermiteGrid grid{Matrix(dimension, points), Array::Ones(points)};
  for (Index point = 0; point < points; ++point) {
    // Written in base `nodes`, the point's number has a digit for its node on each axis.
    Index digits = point;
    for (Index axis = 0; axis < dimension; ++axis) {
      const Index node = digits % nodes;
      grid.nodes(axis, point) = position[node];
      grid.weight[point] /= inverse_weight[node];
      digits /= nodes;
    }
  }
  return grid;
}

}  // namespace longcount
