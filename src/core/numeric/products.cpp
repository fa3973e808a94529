// Each product of packed matrices is done in two steps: the dense columns by Eigen, and then the
// entries of the sparse columns by loops.
#include "core/numeric/products.h"

#include <algorithm>

namespace longcount {
namespace {

// a' diag(weights) b for the dense columns. If `lower_only`, the upper triangle may be left unset.
Matrix dense_cross(const PackedView& a, const Weights& weights, const PackedView& b,
                   bool lower_only) {
  // Up to this many columns, a dot product for each pair is quicker than Eigen's blocked product.
  constexpr Index kFewColumns = 24;
  Matrix cross(a.dense.cols(), b.dense.cols());
  if (std::min(cross.rows(), cross.cols()) > kFewColumns && a.rows() > 0) {
    const Matrix weighted = weights.matrix().asDiagonal() * b.dense;
    if (lower_only) {
      cross.triangularView<Eigen::Lower>() = a.dense.transpose() * weighted;
    } else {
      cross.noalias() = a.dense.transpose() * weighted;
    }
    return cross;
  }
  Vector weighted(b.rows());
  for (Index j = 0; j < cross.cols(); ++j) {
    weighted = weights * b.dense.col(j).array();
    for (Index i = lower_only ? j : 0; i < cross.rows(); ++i) {
      cross(i, j) = a.dense.col(i).dot(weighted);
    }
  }
  return cross;
}

// Consecutive rows whose entries are in the same columns, as one subject's often are. Their values
// form a small dense matrix. A sum down one of its columns can be kept in a register, which is
// quicker than adding each term to memory.
struct Run {
  Index first;
  Index rows;
  RowEntries entries;  // Those of the first row.

  // The column of the whole matrix that holds each row's kth entry.
  Index column(Index k) const { return entries.columns[k]; }
  // The kth entry of the run's ith row.
  double value(Index i, Index k) const { return entries.values[i * entries.size + k]; }
};

bool same_columns(const RowEntries& a, const RowEntries& b) {
  bool same = a.size == b.size;
  for (int k = 0; k < a.size && same; ++k) {
    same = a.columns[k] == b.columns[k];
  }
  return same;
}

// Cuts a span of a sparse matrix's rows into the longest possible runs, and calls visit(run) for
// each.
template <typename Visit>
void for_each_run(const PackedView& x, const Span& span, const Visit& visit) {
  const Index end = span.first + span.rows;
  Index first = span.first;
  while (first < end) {
    const RowEntries entries = x.entries(first);
    Index next = first + 1;
    while (next < end && same_columns(entries, x.entries(next))) {
      ++next;
    }
    visit(Run{first, next - first, entries});
    first = next;
  }
}

// Adds the terms of x' diag(weights) x that involve a sparse column.
void add_sparse_gram(const PackedView& x, const Weights& weights, Eigen::Ref<Matrix> out) {
  const Index dense_columns = x.dense.cols();
  Matrix dense_by_sparse = Matrix::Zero(dense_columns, x.cols());
  for_each_run(x, {0, x.rows()}, [&](const Run& run) {
    const double* weight = weights.data() + run.first;
    for (Index k = 0; k < run.entries.size; ++k) {
      for (Index j = 0; j < dense_columns; ++j) {
        const double* dense_column = &x.dense.coeffRef(run.first, j);
        double sum = 0.0;
        for (Index i = 0; i < run.rows; ++i) {
          sum += weight[i] * run.value(i, k) * dense_column[i];
        }
        dense_by_sparse(j, run.column(k)) += sum;
      }
      for (Index other = 0; other < run.entries.size; ++other) {
        double sum = 0.0;
        for (Index i = 0; i < run.rows; ++i) {
          sum += weight[i] * (run.value(i, k) * run.value(i, other));
        }
        out(run.column(other), run.column(k)) += sum;
      }
    }
  });
  for (Index j = 0; j < dense_columns; ++j) {
    out.row(x.place(j)).head(x.cols()) += dense_by_sparse.row(j);
    out.col(x.place(j)).head(x.cols()) += dense_by_sparse.row(j).transpose();
  }
}

// Calls visit(i, j, a_i, b_j) for each pair of values in one row of a and of b, of which at least
// one is in a sparse column.
template <typename Visit>
void for_each_sparse_pair(const PackedView& a, const PackedView& b, Index row, const Visit& visit) {
  a.for_entries(row, [&](Index i, double a_value) {
    for (Index j = 0; j < b.dense.cols(); ++j) {
      visit(i, b.place(j), a_value, b.dense(row, j));
    }
  });
  b.for_entries(row, [&](Index j, double b_value) {
    a.for_all(row, [&](Index i, double a_value) { visit(i, j, a_value, b_value); });
  });
}

// Sets `product` to x times the dense columns of b.
void multiply_dense_columns(const PackedView& x, const PackedView& b, Matrix& product) {
  if (!x.sparse()) {
    product.noalias() = x.dense * b.dense;
    return;
  }
  Matrix b_rows(x.dense.cols(), b.dense.cols());  // Those that multiply the dense columns of x.
  for (Index j = 0; j < x.dense.cols(); ++j) {
    b_rows.row(j) = b.dense.row(x.place(j));
  }
  product.noalias() = x.dense * b_rows;
  for_each_run(x, {0, x.rows()}, [&](const Run& run) {
    for (Index k = 0; k < run.entries.size; ++k) {
      for (Index j = 0; j < b.dense.cols(); ++j) {
        const double b_value = b.dense(run.column(k), j);
        double* result = &product(run.first, j);
        for (Index i = 0; i < run.rows; ++i) {
          result[i] += b_value * run.value(i, k);
        }
      }
    }
  });
}

// Builds the entries of `product` as x times the sparse columns of b. Row i of that is the sum over
// j of x(i, j) times the entries in row j of b.
void multiply_sparse_columns(const PackedView& x, const PackedView& b, Packed& product) {
  std::vector<Index> contributing;  // The dense columns of x whose rows of b have entries.
  for (Index j = 0; j < x.dense.cols(); ++j) {
    if (b.entries(x.place(j)).size > 0) {
      contributing.push_back(j);
    }
  }
  EntrySums sums(product);
  const auto add_row_of_b = [&](Index j, double x_value) {
    b.for_entries(j, [&](Index k, double b_value) { sums.add(k, x_value * b_value); });
  };
  for (Index i = 0; i < x.rows(); ++i) {
    for (const Index j : contributing) {
      // A zero is passed over, so that the product does not store entries for it.
      if (x.dense(i, j) != 0.0) {
        add_row_of_b(x.place(j), x.dense(i, j));
      }
    }
    x.for_entries(i, add_row_of_b);
    product.end_row();
  }
}

}  // namespace

void add_times(const PackedView& x, const double* b, Eigen::Ref<Array> out) {
  const auto term = [&](Index j) { return b[x.place(j)] * x.dense.col(j).array(); };
  // Taking three columns at a time means that `out` is read and written a third as often.
  Index j = 0;
  for (; j + 3 <= x.dense.cols(); j += 3) {
    out += term(j) + term(j + 1) + term(j + 2);
  }
  for (; j < x.dense.cols(); ++j) {
    out += term(j);
  }
  if (x.sparse()) {
    for (Index row = 0; row < x.rows(); ++row) {
      x.for_entries(row, [&](Index column, double value) { out[row] += b[column] * value; });
    }
  }
}

void add_cross(const PackedView& x, const Weights& v, double* out) {
  for (Index j = 0; j < x.dense.cols(); ++j) {
    out[x.place(j)] += x.dense.col(j).dot(v.matrix());
  }
  if (x.sparse()) {
    for (Index row = 0; row < x.rows(); ++row) {
      x.for_entries(row, [&](Index column, double value) { out[column] += v[row] * value; });
    }
  }
}

void add_cross(const PackedView& a, const Weights& weights, const PackedView& b,
               Eigen::Ref<Matrix> out) {
  const Matrix cross = dense_cross(a, weights, b, false);
  for (Index j = 0; j < cross.cols(); ++j) {
    for (Index i = 0; i < cross.rows(); ++i) {
      out(a.place(i), b.place(j)) += cross(i, j);
    }
  }
  if (!a.sparse() && !b.sparse()) {
    return;
  }
  for (Index row = 0; row < a.rows(); ++row) {
    for_each_sparse_pair(a, b, row, [&](Index i, Index j, double a_value, double b_value) {
      out(i, j) += weights[row] * a_value * b_value;
    });
  }
}

void add_gram(const PackedView& x, const Weights& weights, Eigen::Ref<Matrix> out) {
  const Matrix lower = dense_cross(x, weights, x, true);
  for (Index j = 0; j < lower.cols(); ++j) {
    for (Index i = j; i < lower.rows(); ++i) {
      out(x.place(i), x.place(j)) += lower(i, j);
      out(x.place(j), x.place(i)) = out(x.place(i), x.place(j));
    }
  }
  if (x.sparse()) {
    add_sparse_gram(x, weights, out);
  }
}

Packed sum_rows(const PackedView& x, const Weights& weights, const std::vector<Span>& spans) {
  Packed sums(x, static_cast<Index>(spans.size()));
  for (Index j = 0; j < x.dense.cols(); ++j) {
    const auto column = x.dense.col(j);
    for (Index s = 0; s < sums.rows(); ++s) {
      double sum = 0.0;
      for (Index row = spans[s].first; row < spans[s].first + spans[s].rows; ++row) {
        sum += column[row] * weights[row];
      }
      sums.dense(s, j) = sum;
    }
  }
  if (!x.sparse()) {
    return sums;
  }
  EntrySums entries(sums);
  for (const Span& span : spans) {
    for (Index row = span.first; row < span.first + span.rows; ++row) {
      x.for_entries(row,
                    [&](Index column, double value) { entries.add(column, weights[row] * value); });
    }
    sums.end_row();
  }
  return sums;
}

Packed sum_products(const PackedView& a, const PackedView& b, const std::vector<Span>& spans) {
  // The column of the result that holds element (i, j) of a'b.
  const auto cell = [&](Index i, Index j) { return i + a.cols() * j; };
  Matrix dense(static_cast<Index>(spans.size()), a.dense.cols() * b.dense.cols());
  std::vector<int> dense_cells;
  for (Index j = 0; j < b.dense.cols(); ++j) {
    for (Index i = 0; i < a.dense.cols(); ++i) {
      dense_cells.push_back(static_cast<int>(cell(a.place(i), b.place(j))));
      for (Index s = 0; s < dense.rows(); ++s) {
        const auto a_values = a.dense.col(i).segment(spans[s].first, spans[s].rows);
        const auto b_values = b.dense.col(j).segment(spans[s].first, spans[s].rows);
        dense(s, i + a.dense.cols() * j) = a_values.dot(b_values);
      }
    }
  }
  if (!a.sparse() && !b.sparse()) {
    return Packed(std::move(dense));
  }
  Packed sums(std::move(dense), std::move(dense_cells), a.cols() * b.cols());
  EntrySums entries(sums);
  for (const Span& span : spans) {
    for (Index row = span.first; row < span.first + span.rows; ++row) {
      for_each_sparse_pair(a, b, row, [&](Index i, Index j, double a_value, double b_value) {
        entries.add(cell(i, j), a_value * b_value);
      });
    }
    sums.end_row();
  }
  return sums;
}

Packed multiply(const PackedView& x, const PackedView& b) {
  Packed product(b, x.rows());
  multiply_dense_columns(x, b, product.dense);
  if (b.sparse()) {
    multiply_sparse_columns(x, b, product);
  }
  return product;
}

}  // namespace longcount
