#include "core/numeric/design.h"

#include <Eigen/Householder>
#include <algorithm>

namespace longcount {
namespace {

constexpr Index kChunk = 2048;

Index chunks(const IndexView& rows) { return (rows.size() + kChunk - 1) / kChunk; }

Matrix gather(const MatrixView& x, const IndexView& rows, Index chunk) {
  const Index first = chunk * kChunk;
  Matrix block(std::min(kChunk, rows.size() - first), x.cols());
  for (Index j = 0; j < block.cols(); ++j) {
    for (Index i = 0; i < block.rows(); ++i) {
      block(i, j) = x(rows[first + i] - 1, j);
    }
  }
  return block;
}

Matrix triangularise(Matrix block) {
  const Index columns = block.cols();
  Matrix factor = Matrix::Zero(columns, columns);
  Vector workspace(columns);
  for (Index j = 0; j < std::min(columns, block.rows()); ++j) {
    const Index below = block.rows() - j;
    const Index right = columns - j - 1;
    double tau = 0.0;
    block.col(j).tail(below).makeHouseholderInPlace(tau, factor(j, j));
    block.bottomRightCorner(below, right)
        .applyHouseholderOnTheLeft(block.col(j).tail(below - 1), tau, workspace.data());
    factor.row(j).tail(right) = block.row(j).tail(right);
  }
  return factor;
}

}  // namespace

Matrix triangular_factor(const MatrixView& x, const IndexView& rows, const Workers& workers) {
  Matrix factor = Matrix::Zero(x.cols(), x.cols());
  workers.reduce<Matrix>(
      chunks(rows),
      [&](Index chunk, Matrix& part) { part = triangularise(gather(x, rows, chunk)); },
      [&](const Matrix& part) {
        Matrix stacked(2 * x.cols(), x.cols());
        stacked.topRows(x.cols()) = factor;
        stacked.bottomRows(x.cols()) = part;
        factor = triangularise(stacked);
      });
  return factor;
}

void change_basis(const MatrixView& x, const IndexView& rows, const MatrixView& basis,
                  Eigen::Map<Matrix> out, const Workers& workers) {
  workers.for_each(chunks(rows), [&](Index chunk) {
    const Matrix block = gather(x, rows, chunk);
    out.middleRows(chunk * kChunk, block.rows()).noalias() = block * basis;
  });
}

}  // namespace longcount
