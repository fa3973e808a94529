#include "core/numeric/design.h"

#include <Eigen/QR>
#include <algorithm>
#include <array>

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

// The R of a QR decomposition, with rows of zeros to make it square.
Matrix triangularise(Matrix block) {
  const Eigen::HouseholderQR<Eigen::Ref<Matrix>> in_place(block);
  const Index rows = std::min(block.rows(), block.cols());
  Matrix factor = Matrix::Zero(block.cols(), block.cols());
  factor.topRows(rows) = block.topRows(rows).triangularView<Eigen::Upper>();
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

Matrix split_factors(const MatrixView& x, const ArrayView& y, const Workers& workers) {
  Eigen::ArrayXi rows(y.size());
  const Index positive = (y > 0.0).count();
  std::array<Index, 2> next{0, positive};
  for (int row = 0; row < y.size(); ++row) {
    rows[next[y[row] > 0.0 ? 0 : 1]++] = row + 1;
  }
  const auto factor = [&](Index first, Index size) {
    return triangular_factor({x, {rows.data() + first, size}, {nullptr, 0, 0}, {nullptr, 0}},
                             workers);
  };
  Matrix factors(2 * x.cols(), x.cols());
  factors.topRows(x.cols()) = factor(0, positive);
  factors.bottomRows(x.cols()) = factor(positive, y.size() - positive);
  return factors;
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

Vector project_log_counts(const Panel& panel, double least_offset, const Workers& workers) {
  const std::vector<Block> blocks = cut_blocks(panel.edges, kChunk);
  Vector total = Vector::Zero(panel.x.cols());
  workers.reduce<Vector>(
      static_cast<Index>(blocks.size()),
      [&](Index b, Vector& part) {
        const Index first = blocks[b].first_row;
        const Index rows = blocks[b].rows;
        const Vector logs = (panel.y.segment(first, rows) + 0.5).log() -
                            panel.offset.segment(first, rows).max(least_offset);
        part = panel.x.middleRows(first, rows).transpose().lazyProduct(logs);
      },
      [&](const Vector& part) { total += part; });
  return total / real(panel.y.size());
}

}  // namespace longcount
