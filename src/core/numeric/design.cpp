#include "core/numeric/design.h"

#include <Eigen/QR>
#include <algorithm>

namespace longcount {
namespace {

constexpr Index kChunk = 1024;

// Rows cut into spans of one size.
struct Chunks {
  Index rows;
  Index size = kChunk;

  Index count() const { return (rows + size - 1) / size; }
  Span operator[](Index k) const { return {k * size, std::min(size, rows - k * size)}; }
};

// Chunks for a product in which each row costs `work`, so that a wide one can use every thread.
Chunks product_chunks(Index rows, Index work) {
  constexpr Index kChunkWork = 1 << 22;
  constexpr Index kLeastRows = 64;
  return {rows, std::clamp(kChunkWork / std::max<Index>(work, 1), kLeastRows, kChunk)};
}

Packed gather(const Rows& from, const Span& span) {
  const auto first = static_cast<int>(span.first);
  const auto size = static_cast<int>(span.rows);
  const Eigen::ArrayXi rows = from.rows.data() == nullptr
                                  ? Eigen::ArrayXi::LinSpaced(size, first + 1, first + size).eval()
                                  : from.rows.segment(first, size).eval();
  Packed block = take_rows(from.x, {rows.data(), size});
  for (Index i = 0; i < size && from.centres.size() > 0; ++i) {
    block.dense.row(i) -= from.centres.row(from.group.size() > 0 ? from.group[rows[i] - 1] - 1 : 0);
  }
  return block;
}

Packed multiply_span(const Rows& from, const Span& span, const PackedView& b) {
  const bool as_stored = from.rows.data() == nullptr && from.centres.size() == 0;
  return as_stored ? multiply(from.x.middle_rows(span.first, span.rows), b)
                   : multiply(gather(from, span).view(), b);
}

// One weight stands for all.
Array span_weights(const Weights& weights, const Span& span) {
  if (weights.size() == 1) {
    return Array::Constant(span.rows, weights[0]);
  }
  return weights.segment(span.first, span.rows);
}

// The R of a QR decomposition, with rows of zeros to make it square.
Matrix triangularise(Matrix block) {
  const Eigen::HouseholderQR<Eigen::Ref<Matrix>> in_place(block);
  const Index rows = std::min(block.rows(), block.cols());
  Matrix factor = Matrix::Zero(block.cols(), block.cols());
  factor.topRows(rows) = block.topRows(rows).triangularView<Eigen::Upper>();
  return factor;
}

// The sum over chunks of what add(span, part) adds to a matrix of zeros.
template <typename Add>
Matrix sum_chunks(const Chunks& chunks, Index rows, Index columns, const Workers& workers,
                  const Add& add) {
  Matrix total = Matrix::Zero(rows, columns);
  workers.reduce<Matrix>(
      chunks.count(),
      [&](Index k, Matrix& part) {
        part.setZero(rows, columns);
        add(chunks[k], part);
      },
      [&](const Matrix& part) { total += part; });
  return total;
}

}  // namespace

Matrix triangular_factor(const Rows& rows, const PackedView* b, const Workers& workers) {
  const Index size = (b == nullptr ? rows.x : *b).dense.cols();
  const Chunks chunks{rows.size()};
  Matrix factor = Matrix::Zero(size, size);
  workers.reduce<Matrix>(
      chunks.count(),
      [&](Index k, Matrix& part) {
        part = triangularise(b == nullptr ? gather(rows, chunks[k]).dense
                                          : multiply_span(rows, chunks[k], *b).dense);
      },
      [&](const Matrix& part) {
        Matrix stacked(2 * size, size);
        stacked.topRows(size) = factor;
        stacked.bottomRows(size) = part;
        factor = triangularise(stacked);
      });
  return factor;
}

Packed product(const Rows& rows, const PackedView& b, Eigen::Map<Matrix> dense,
               const Workers& workers) {
  const Chunks chunks = product_chunks(rows.size(), rows.x.dense.cols() * b.dense.cols());
  Packed entries(b, 0);
  if (b.sparse()) {
    entries.reserve(rows.size(), rows.size());
  }
  workers.reduce<Packed>(
      chunks.count(),
      [&](Index k, Packed& part) {
        const Span span = chunks[k];
        part = multiply_span(rows, span, b);
        dense.middleRows(span.first, span.rows) = part.dense;
        part.dense.resize(0, 0);
      },
      [&](const Packed& part) { entries.append_entries(part); });
  return entries;
}

Matrix gram(const PackedView& x, const Weights& weights, const Workers& workers) {
  // Dense columns repay the clearing of a square within few rows.
  const Chunks chunks{x.rows(), rows_for_square(kChunk, x.cols() - x.dense.cols())};
  return sum_chunks(chunks, x.cols(), x.cols(), workers, [&](const Span& span, Matrix& part) {
    add_gram(x.middle_rows(span.first, span.rows), span_weights(weights, span), part);
  });
}

Vector cross(const PackedView& x, const Weights& v, const Workers& workers) {
  const Chunks chunks{x.rows(), std::max(kChunk, x.cols())};
  return sum_chunks(chunks, x.cols(), 1, workers, [&](const Span& span, Matrix& part) {
    add_cross(x.middle_rows(span.first, span.rows), span_weights(v, span), part.data());
  });
}

void quadratic_forms(const PackedView& x, const MatrixView& m, double* out,
                     const Workers& workers) {
  const Index dense = x.dense.cols();
  Matrix among(dense, dense);
  for (Index j = 0; j < dense; ++j) {
    for (Index i = 0; i < dense; ++i) {
      among(i, j) = m(x.place(i), x.place(j));
    }
  }
  const Chunks chunks = product_chunks(x.rows(), dense * dense);
  workers.for_each(chunks.count(), [&](Index k) {
    const PackedView rows = x.middle_rows(chunks[k].first, chunks[k].rows);
    Eigen::Map<Vector> forms(out + chunks[k].first, rows.rows());
    forms = (rows.dense * among).cwiseProduct(rows.dense).rowwise().sum();
    for (Index row = 0; row < rows.rows() && rows.sparse(); ++row) {
      rows.for_entries(row, [&](Index j, double value) {
        rows.for_all(row, [&](Index i, double other) { forms[row] += value * m(i, j) * other; });
        for (Index i = 0; i < dense; ++i) {
          forms[row] += value * m(j, rows.place(i)) * rows.dense(row, i);
        }
      });
    }
  });
}

Vector cross_log_counts(const Panel& panel, double least_offset, const Workers& workers) {
  const PackedView& x = panel.x;
  return sum_chunks({x.rows()}, x.cols(), 1, workers, [&](const Span& span, Matrix& part) {
    const Array logs = (panel.y.segment(span.first, span.rows) + 0.5).log() -
                       panel.offset.segment(span.first, span.rows).max(least_offset);
    add_cross(x.middle_rows(span.first, span.rows), logs, part.data());
  });
}

}  // namespace longcount
