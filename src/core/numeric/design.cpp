#include "core/numeric/design.h"

#include <Eigen/Householder>
#include <algorithm>

namespace longcount {
namespace {

constexpr Index kChunk = 1024;

Index chunks(const Rows& from) { return (from.rows.size() + kChunk - 1) / kChunk; }

Matrix gather(const Rows& from, Index chunk) {
  const Index first = chunk * kChunk;
  Matrix block(std::min(kChunk, from.rows.size() - first), from.x.cols());
  for (Index j = 0; j < block.cols(); ++j) {
    for (Index i = 0; i < block.rows(); ++i) {
      block(i, j) = from.x(from.rows[first + i] - 1, j);
    }
    for (Index i = 0; i < block.rows() && from.centres.size() > 0; ++i) {
      block(i, j) -=
          from.centres(from.group.size() > 0 ? from.group[from.rows[first + i] - 1] - 1 : 0, j);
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

Matrix triangular_factor(const Rows& rows, const Workers& workers) {
  const MatrixView& x = rows.x;
  Matrix factor = Matrix::Zero(x.cols(), x.cols());
  workers.reduce<Matrix>(
      chunks(rows), [&](Index chunk, Matrix& part) { part = triangularise(gather(rows, chunk)); },
      [&](const Matrix& part) {
        Matrix stacked(2 * x.cols(), x.cols());
        stacked.topRows(x.cols()) = factor;
        stacked.bottomRows(x.cols()) = part;
        factor = triangularise(stacked);
      });
  return factor;
}

void change_basis(const Rows& rows, const MatrixView& basis, bool transpose, Eigen::Map<Matrix> out,
                  const Workers& workers) {
  workers.for_each(chunks(rows), [&](Index chunk) {
    const Matrix block = gather(rows, chunk) * basis;
    if (transpose) {
      out.middleCols(chunk * kChunk, block.rows()) = block.transpose();
    } else {
      out.middleRows(chunk * kChunk, block.rows()) = block;
    }
  });
}

}  // namespace longcount
