#include "core/numeric/products.h"

namespace longcount {
namespace {

// Up to this many columns, a dot product for each pair is quicker than Eigen's blocked product.
constexpr Index kFewColumns = 24;

// The dense columns' a' diag(weights) b. If they are `same`, only the lower triangle is set.
Matrix dense_cross(const PackedView& a, const Weights& weights, const PackedView& b, bool same) {
  Matrix cross(a.dense.cols(), b.dense.cols());
  if (std::min(cross.rows(), cross.cols()) > kFewColumns && a.rows() > 0) {
    cross.noalias() = a.dense.transpose() * (weights.matrix().asDiagonal() * b.dense).eval();
    return cross;
  }
  Vector weighted(b.rows());
  for (Index j = 0; j < cross.cols(); ++j) {
    weighted = weights * b.dense.col(j).array();
    for (Index i = same ? j : 0; i < cross.rows(); ++i) {
      cross(i, j) = a.dense.col(i).dot(weighted);
    }
  }
  return cross;
}

// One sparse column's values in some rows that follow each other.
struct Strip {
  Index column;
  const double* values;
  Index stride;

  double operator[](Index i) const { return values[i * stride]; }
};

// Rows with entries in the same columns, as a subject's often are. Their sums can be kept in
// registers, which is several times as quick as adding each entry to memory.
struct Run {
  const PackedView& x;
  Index first;
  Index rows;

  Index entries() const { return x.starts[first + 1] - x.starts[first]; }
  Strip strip(Index k) const {
    return {x.columns[x.starts[first] + k], x.values + x.starts[first] + k, entries()};
  }

  // The sum of term(i) over its rows, counted from its first.
  template <typename Term>
  double sum(const Term& term) const {
    double total = 0.0;
    for (Index i = 0; i < rows; ++i) {
      total += term(i);
    }
    return total;
  }
};

// Calls visit(run, strip) for each sparse column of each run within the `span`.
template <typename Visit>
void for_each_strip(const PackedView& x, const Span& span, const Visit& visit) {
  const Index end = span.first + span.rows;
  for (Index first = span.first; first < end && x.sparse();) {
    const int* columns = x.columns + x.starts[first];
    const int count = x.starts[first + 1] - x.starts[first];
    const auto continues = [&](Index row) {
      bool same = x.starts[row + 1] - x.starts[row] == count;
      for (int k = 0; k < count && same; ++k) {
        same = x.columns[x.starts[row] + k] == columns[k];
      }
      return same;
    };
    Index next = first + 1;
    while (next < end && continues(next)) {
      ++next;
    }
    const Run run{x, first, next - first};
    for (Index k = 0; k < count; ++k) {
      visit(run, run.strip(k));
    }
    first = next;
  }
}

}  // namespace

void add_times(const PackedView& x, const double* b, Eigen::Ref<Array> out) {
  const auto term = [&](Index j) { return b[x.place(j)] * x.dense.col(j).array(); };
  // Several columns at once are read from memory side by side, and the sum is stored less often.
  Index j = 0;
  for (; j + 3 <= x.dense.cols(); j += 3) {
    out += term(j) + term(j + 1) + term(j + 2);
  }
  for (; j < x.dense.cols(); ++j) {
    out += term(j);
  }
  for_each_strip(x, {0, x.rows()}, [&](const Run& run, const Strip& strip) {
    const double coefficient = b[strip.column];
    for (Index i = 0; i < run.rows; ++i) {
      out[run.first + i] += coefficient * strip[i];
    }
  });
}

void add_cross(const PackedView& x, const Weights& v, double* out) {
  for (Index j = 0; j < x.dense.cols(); ++j) {
    out[x.place(j)] += x.dense.col(j).dot(v.matrix());
  }
  for_each_strip(x, {0, x.rows()}, [&](const Run& run, const Strip& strip) {
    out[strip.column] += run.sum([&](Index i) { return v[run.first + i] * strip[i]; });
  });
}

void add_cross(const PackedView& a, const Weights& weights, const PackedView& b,
               Eigen::Ref<Matrix> out) {
  const Matrix cross = dense_cross(a, weights, b, false);
  for (Index j = 0; j < cross.cols(); ++j) {
    for (Index i = 0; i < cross.rows(); ++i) {
      out(a.place(i), b.place(j)) += cross(i, j);
    }
  }
  for (Index row = 0; row < a.rows() && (a.sparse() || b.sparse()); ++row) {
    a.for_entries(row, [&](Index i, double value) {
      for (Index j = 0; j < b.dense.cols(); ++j) {
        out(i, b.place(j)) += weights[row] * value * b.dense(row, j);
      }
    });
    b.for_entries(row, [&](Index j, double value) {
      a.for_all(row, [&](Index i, double other) { out(i, j) += weights[row] * value * other; });
    });
  }
}

void add_gram(const PackedView& x, const Weights& weights, Eigen::Ref<Matrix> out) {
  const Index dense = x.dense.cols();
  const Matrix cross = dense_cross(x, weights, x, true);
  for (Index j = 0; j < dense; ++j) {
    for (Index i = j; i < dense; ++i) {
      out(x.place(j), x.place(i)) = out(x.place(i), x.place(j)) += cross(i, j);
    }
  }
  if (!x.sparse()) {
    return;
  }
  Matrix mixed = Matrix::Zero(dense, x.width);
  for_each_strip(x, {0, x.rows()}, [&](const Run& run, const Strip& strip) {
    const double* weight = weights.data() + run.first;
    for (Index j = 0; j < dense; ++j) {
      const double* column = &x.dense.coeffRef(run.first, j);
      mixed(j, strip.column) += run.sum([&](Index i) { return weight[i] * strip[i] * column[i]; });
    }
    for (Index k = 0; k < run.entries(); ++k) {
      const Strip other = run.strip(k);
      out(other.column, strip.column) +=
          run.sum([&](Index i) { return weight[i] * (strip[i] * other[i]); });
    }
  });
  for (Index i = 0; i < dense; ++i) {
    out.row(x.place(i)).head(x.width) += mixed.row(i);
    out.col(x.place(i)).head(x.width) += mixed.row(i).transpose();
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
  EntrySums entries(sums);
  for (Index s = 0; s < sums.rows() && x.sparse(); ++s) {
    for_each_strip(x, spans[s], [&](const Run& run, const Strip& strip) {
      entries.add(strip.column,
                  run.sum([&](Index i) { return weights[run.first + i] * strip[i]; }));
    });
    sums.end_row();
  }
  return sums;
}

Packed sum_products(const PackedView& a, const PackedView& b, const std::vector<Span>& spans) {
  Packed sums(Matrix(static_cast<Index>(spans.size()), a.dense.cols() * b.dense.cols()));
  sums.width = a.width * b.width;
  for (Index j = 0, k = 0; j < b.dense.cols(); ++j) {
    for (Index i = 0; i < a.dense.cols(); ++i, ++k) {
      sums.places.push_back(static_cast<int>(a.place(i) + a.width * b.place(j)));
      for (Index s = 0; s < sums.rows(); ++s) {
        sums.dense(s, k) = a.dense.col(i)
                               .segment(spans[s].first, spans[s].rows)
                               .dot(b.dense.col(j).segment(spans[s].first, spans[s].rows));
      }
    }
  }
  if (!a.sparse() && !b.sparse()) {
    return sums;
  }
  sums.end_row();
  EntrySums entries(sums);
  for (const Span& span : spans) {
    for (Index row = span.first; row < span.first + span.rows; ++row) {
      a.for_entries(row, [&](Index i, double value) {
        for (Index j = 0; j < b.dense.cols(); ++j) {
          entries.add(i + a.width * b.place(j), value * b.dense(row, j));
        }
      });
      b.for_entries(row, [&](Index j, double value) {
        a.for_all(row, [&](Index i, double other) { entries.add(i + a.width * j, value * other); });
      });
    }
    sums.end_row();
  }
  return sums;
}

Packed multiply(const PackedView& x, const PackedView& b) {
  Packed product(b, x.rows());
  if (x.sparse()) {
    Matrix facing(x.dense.cols(), b.dense.cols());  // The rows of b that meet the dense columns.
    for (Index j = 0; j < x.dense.cols(); ++j) {
      facing.row(j) = b.dense.row(x.place(j));
    }
    product.dense.noalias() = x.dense * facing;
    for_each_strip(x, {0, x.rows()}, [&](const Run& run, const Strip& strip) {
      for (Index k = 0; k < b.dense.cols(); ++k) {
        const double factor = b.dense(strip.column, k);
        double* to = &product.dense(run.first, k);
        for (Index i = 0; i < run.rows; ++i) {
          to[i] += factor * strip[i];
        }
      }
    });
  } else {
    product.dense.noalias() = x.dense * b.dense;
  }

  EntrySums entries(product);
  std::vector<Index> feeding;  // The dense columns of x whose rows of b have entries.
  for (Index j = 0; j < x.dense.cols() && b.sparse(); ++j) {
    if (b.starts[x.place(j) + 1] > b.starts[x.place(j)]) {
      feeding.push_back(j);
    }
  }
  const auto spread = [&](Index j, double value) {
    b.for_entries(j, [&](Index k, double factor) { entries.add(k, value * factor); });
  };
  for (Index i = 0; i < x.rows() && b.sparse(); ++i) {
    for (const Index j : feeding) {
      if (x.dense(i, j) != 0.0) {
        spread(x.place(j), x.dense(i, j));
      }
    }
    x.for_entries(i, spread);
    product.end_row();
  }
  return product;
}

}  // namespace longcount
