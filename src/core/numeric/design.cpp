// The passes of design.h. The chunks depend on the data alone, and their results are combined in
// order, so the number of threads does not change any result.
#include "core/numeric/design.h"

#include <algorithm>

namespace longcount {
namespace {

// The usual rows in a chunk: few enough for its columns to stay in the cache.
constexpr Index kChunkRows = 1024;

// Rows cut into spans of one size, but for the last.
struct Chunks {
  Index rows;
  Index size = kChunkRows;

  Index count() const { return (rows + size - 1) / size; }
  Span operator[](Index k) const { return {k * size, std::min(size, rows - k * size)}; }
};

// Chunks for a product that takes `work_per_row` multiplications in each row. They are shorter for
// a wide matrix, so that every thread gets some even if it has few rows. Both limits are chosen
// ones: shorter chunks divide more evenly, and longer ones have less overhead.
Chunks product_chunks(Index rows, Index work_per_row) {
  constexpr Index kWorkPerChunk = 1 << 22;
  constexpr Index kLeastRows = 64;
  const Index size = kWorkPerChunk / std::max<Index>(work_per_row, 1);
  return {rows, std::clamp(size, kLeastRows, kChunkRows)};
}

// A copy of a span of the selected rows, centred if that is asked for.
Packed copy_span(const SelectedRows& from, const Span& span) {
  const auto first = static_cast<int>(span.first);
  const auto size = static_cast<int>(span.rows);
  Eigen::ArrayXi rows;
  if (from.is_every_row()) {
    rows = Eigen::ArrayXi::LinSpaced(size, first + 1, first + size);
  } else {
    rows = from.rows.segment(first, size);
  }
  Packed copy = take_rows(from.x, {rows.data(), size});
  if (from.is_centred()) {
    for (Index i = 0; i < size; ++i) {
      const Index group = from.group.size() > 0 ? from.group[rows[i] - 1] - 1 : 0;
      copy.dense.row(i) -= from.centres.row(group);
    }
  }
  return copy;
}

// A span of the selected rows times b. The rows are copied only if they must be.
Packed multiply_span(const SelectedRows& from, const Span& span, const PackedView& b) {
  if (from.is_every_row() && !from.is_centred()) {
    return multiply(from.x.middle_rows(span.first, span.rows), b);
  }
  return multiply(copy_span(from, span).view(), b);
}

// The weights of a span's rows. If there is only one weight, every row has it.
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

// Calls add(span, part) for each chunk, with `part` a matrix of zeros of the given size, and
// returns the sum of the parts.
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

// The terms of u' m u that involve a sparse column, for the row u of x.
double sparse_quadratic_terms(const PackedView& x, Index row, const MatrixView& m) {
  double sum = 0.0;
  x.for_entries(row, [&](Index j, double value) {
    x.for_all(row, [&](Index i, double other) { sum += value * m(i, j) * other; });
    for (Index i = 0; i < x.dense.cols(); ++i) {
      sum += value * m(j, x.place(i)) * x.dense(row, i);
    }
  });
  return sum;
}

}  // namespace

// The R of two stacked matrices is the R of their two stacked factors, so each chunk is decomposed
// by itself.
Matrix triangular_factor(const SelectedRows& rows, const PackedView* b, const Workers& workers) {
  const Index size = b == nullptr ? rows.x.dense.cols() : b->dense.cols();
  const Chunks chunks{rows.size()};
  Matrix factor = Matrix::Zero(size, size);
  workers.reduce<Matrix>(
      chunks.count(),
      [&](Index k, Matrix& part) {
        Packed chunk =
            b == nullptr ? copy_span(rows, chunks[k]) : multiply_span(rows, chunks[k], *b);
        part = triangularise(std::move(chunk.dense));
      },
      [&](const Matrix& part) {
        Matrix stacked(2 * size, size);
        stacked.topRows(size) = factor;
        stacked.bottomRows(size) = part;
        factor = triangularise(stacked);
      });
  return factor;
}

Packed product(const SelectedRows& rows, const PackedView& b, Eigen::Map<Matrix> dense,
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
        // Only the entries are still needed, so the rest is freed while the part waits its turn.
        part.dense.resize(0, 0);
      },
      [&](const Packed& part) { entries.append_entries(part); });
  return entries;
}

Matrix gram(const PackedView& x, const Weights& weights, const Workers& workers) {
  // Only the sparse columns call for longer chunks. With dense ones, the sums over a few rows
  // already cost more than clearing and adding the chunk's square matrix does.
  const Index sparse_columns = x.cols() - x.dense.cols();
  const Chunks chunks{x.rows(), rows_for_square(kChunkRows, sparse_columns)};
  return sum_chunks(chunks, x.cols(), x.cols(), workers, [&](const Span& span, Matrix& part) {
    add_gram(x.middle_rows(span.first, span.rows), span_weights(weights, span), part);
  });
}

Matrix symmetric_cross(const Matrix& a, const Weights& weights, const Matrix& b,
                       const Workers& workers) {
  const Chunks chunks{a.rows(), kChunkRows};
  const Matrix lower =
      sum_chunks(chunks, a.cols(), a.cols(), workers, [&](const Span& span, Matrix& part) {
        const Matrix weighted = weights.segment(span.first, span.rows).matrix().asDiagonal() *
                                b.middleRows(span.first, span.rows);
        part.triangularView<Eigen::Lower>() +=
            a.middleRows(span.first, span.rows).transpose() * weighted;
      });
  return lower.selfadjointView<Eigen::Lower>();
}

GroupedMoments grouped_moments(const SelectedRows& rows, const IndexView& edges,
                               const MatrixView& weights, const Weights& gram_weights,
                               const Workers& workers) {
  const Index size = rows.x.cols();
  const Index sparse_columns = size - rows.x.dense.cols();
  const std::vector<Block> blocks = cut_blocks(edges, rows_for_square(kChunkRows, sparse_columns));
  GroupedMoments total{std::vector<Packed>(weights.cols()), Matrix::Zero(size, size)};
  const auto find_part = [&](Index b, GroupedMoments& part) {
    const Block& block = blocks[b];
    const Packed x = copy_span(rows, {block.first_row, block.rows});
    const std::vector<Span> groups = block.spans(edges);
    part.sums.clear();
    for (Index k = 0; k < weights.cols(); ++k) {
      const auto own = weights.col(k).segment(block.first_row, block.rows);
      part.sums.push_back(sum_rows(x.view(), own.array(), groups));
    }
    part.gram.setZero(size, size);
    add_gram(x.view(), gram_weights.segment(block.first_row, block.rows), part.gram);
  };
  Index groups_done = 0;
  const auto add_part = [&](const GroupedMoments& part) {
    for (Index k = 0; k < weights.cols(); ++k) {
      total.sums[k].set_rows(groups_done, part.sums[k], edges.size() - 1);
    }
    groups_done += part.sums.front().rows();
    total.gram += part.gram;
  };
  workers.reduce<GroupedMoments>(static_cast<Index>(blocks.size()), find_part, add_part);
  return total;
}

// With x = L L', the inverse's columns from j on, below row j, are those of the inverse of M M',
// where M is the corner of L from (j, j) on. So each few columns need only a corner.
Matrix cholesky_inverse(const MatrixView& x, const Workers& workers) {
  const Eigen::LLT<Matrix> cholesky(x);
  if (cholesky.info() != Eigen::Success) {
    return {};
  }
  const Index size = x.rows();
  constexpr Index kColumns = 48;  // A chosen size for one thread's task.
  const Chunks chunks{size, kColumns};
  Matrix inverse(size, size);
  workers.for_each(chunks.count(), [&](Index k) {
    const auto [first, count] = chunks[k];
    const auto corner = cholesky.matrixLLT().bottomRightCorner(size - first, size - first);
    Matrix columns = Matrix::Identity(size - first, count);
    corner.triangularView<Eigen::Lower>().solveInPlace(columns);
    corner.transpose().triangularView<Eigen::Upper>().solveInPlace(columns);
    inverse.block(first, first, size - first, count) = columns;
  });
  return inverse.selfadjointView<Eigen::Lower>();
}

Vector cross(const PackedView& x, const Weights& v, const Workers& workers) {
  // Each chunk clears and adds a value for every column, so it gets at least as many rows.
  const Chunks chunks{x.rows(), std::max(kChunkRows, x.cols())};
  return sum_chunks(chunks, x.cols(), 1, workers, [&](const Span& span, Matrix& part) {
    add_cross(x.middle_rows(span.first, span.rows), span_weights(v, span), part.data());
  });
}

void quadratic_forms(const PackedView& x, const MatrixView& m, double* out,
                     const Workers& workers) {
  const Index dense = x.dense.cols();
  Matrix dense_m(dense, dense);  // The rows and columns of m that go with the dense columns.
  for (Index j = 0; j < dense; ++j) {
    for (Index i = 0; i < dense; ++i) {
      dense_m(i, j) = m(x.place(i), x.place(j));
    }
  }
  const Chunks chunks = product_chunks(x.rows(), dense * dense);
  workers.for_each(chunks.count(), [&](Index k) {
    const PackedView rows = x.middle_rows(chunks[k].first, chunks[k].rows);
    Eigen::Map<Vector> forms(out + chunks[k].first, rows.rows());
    forms = (rows.dense * dense_m).cwiseProduct(rows.dense).rowwise().sum();
    if (rows.sparse()) {
      for (Index row = 0; row < rows.rows(); ++row) {
        forms[row] += sparse_quadratic_terms(rows, row, m);
      }
    }
  });
}

Vector cross_log_counts(const Panel& panel, double least_offset, const Workers& workers) {
  const PackedView& x = panel.x;
  return sum_chunks({x.rows()}, x.cols(), 1, workers, [&](const Span& span, Matrix& part) {
    const auto y = panel.y.segment(span.first, span.rows);
    const auto offset = panel.offset.segment(span.first, span.rows);
    const Array log_rates = (y + 0.5).log() - offset.max(least_offset);
    add_cross(x.middle_rows(span.first, span.rows), log_rates, part.data());
  });
}

}  // namespace longcount
