// A packed matrix has columns of two kinds. Dense columns are stored whole, so that sums over them
// are vectorised. Sparse ones, such as those of a factor with many levels, are stored as a list of
// each row's entries (compressed sparse rows). An ordinary matrix is the case with no sparse
// column.
//
// Eigen's row-major sparse matrix beside a dense block is slower where it matters most. These are
// milliseconds for 200,000 rows in blocks, with 5 dense columns and a factor of 300 levels. Each
// range covers two block sizes, and a level that changes in every row or in every fifth.
//
//                  x b    x'v    x' diag(w) x
//   Packed         0.7    0.8    3.1 to 4.4
//   Eigen::Sparse  0.5    0.6    7.7 to 10.4
//
// Use the methods to reach the sparse columns. The arrays that hold them are for this file,
// packed.cpp, and the conversions to and from R in src/bind.cpp.
#ifndef LONGCOUNT_CORE_NUMERIC_PACKED_H
#define LONGCOUNT_CORE_NUMERIC_PACKED_H

#include <utility>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

// Consecutive rows. The first is counted from 0.
struct Span {
  Index first;
  Index rows;
};

// One row's entries in the sparse columns. The next row's follow them in memory.
struct RowEntries {
  const int* columns;
  const double* values;
  int size;
};

// A packed matrix in memory that belongs to R or to a Packed. Columns are counted from 0.
struct PackedView {
  using Dense = Eigen::Map<const Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

  Dense dense;
  // These four are null for an ordinary matrix.
  const int* places;     // For each column of `dense`, which column of the whole matrix it is.
  const int* starts;     // Row i has the entries from starts[i] to starts[i + 1] - 1.
  const int* columns;    // Of each entry.
  const double* values;  // Of each entry.
  Index width;           // The number of columns of both kinds.

  // Views an ordinary matrix.
  static PackedView of(const double* data, Index rows, Index cols) {
    return {Dense(data, rows, cols, {rows}), nullptr, nullptr, nullptr, nullptr, cols};
  }
  static PackedView of(const Matrix& x) { return of(x.data(), x.rows(), x.cols()); }

  Index rows() const { return dense.rows(); }
  Index cols() const { return width; }
  bool sparse() const { return starts != nullptr; }

  // Which column of the whole matrix column j of `dense` is.
  Index place(Index j) const { return sparse() ? places[j] : j; }

  // Views `count` consecutive rows.
  PackedView middle_rows(Index first, Index count) const {
    const double* top = dense.size() == 0 ? nullptr : dense.data() + first;
    const Dense dense_rows(top, count, dense.cols(), {dense.outerStride()});
    const int* row_starts = sparse() ? starts + first : nullptr;
    return {dense_rows, places, row_starts, columns, values, width};
  }

  // Only for a matrix that is sparse().
  RowEntries entries(Index row) const {
    return {columns + starts[row], values + starts[row], starts[row + 1] - starts[row]};
  }

  // Calls visit(column, value) for each of a row's entries in the sparse columns.
  template <typename Visit>
  void for_entries(Index row, const Visit& visit) const {
    if (sparse()) {
      for (int e = starts[row]; e < starts[row + 1]; ++e) {
        visit(Index{columns[e]}, values[e]);
      }
    }
  }

  // Calls visit(column, value) for a row's dense columns, and then for its entries.
  template <typename Visit>
  void for_all(Index row, const Visit& visit) const {
    for (Index j = 0; j < dense.cols(); ++j) {
      visit(place(j), dense(row, j));
    }
    for_entries(row, visit);
  }
};

// A packed matrix that holds its memory. The fields are those of PackedView. Its sparse columns are
// built one row after another: add_entry() for each entry of the row, and then end_row().
struct Packed {
  Matrix dense;
  std::vector<int> places;
  std::vector<int> starts;
  std::vector<int> columns;
  std::vector<double> values;
  Index width = 0;

  Packed() = default;
  // An ordinary matrix.
  explicit Packed(Matrix x) : dense(std::move(x)), width(dense.cols()) {}
  // A matrix with these dense columns, and sparse ones whose rows are still to be built.
  Packed(Matrix dense_columns, std::vector<int> dense_places, Index all_columns);
  // A matrix with the columns of `like`. The dense values are unset, and no row is built yet.
  Packed(const PackedView& like, Index rows);

  Index rows() const { return dense.rows(); }
  bool sparse() const { return !starts.empty(); }
  PackedView view() const;

  // Allocates room for this many rows and entries in advance, which only saves time.
  void reserve(Index rows, Index entries);

  void add_entry(Index column, double value) {
    columns.push_back(static_cast<int>(column));
    values.push_back(value);
  }
  void end_row();

  // Builds the next rows' sparse columns as copies of those of `rows`.
  void append_entries(const Packed& rows);

  // Copies `rows` into a matrix of `total` rows, from row `first` on. The calls must come in the
  // order of the rows, and the one with first = 0 allocates the matrix.
  void set_rows(Index first, const Packed& rows, Index total);

  // Adds a multiple of a matrix that has the same entries, in the same order.
  void add_scaled(double times, const Packed& other);

  // Calls change(column, value) with a reference to each value that a row stores.
  template <typename Change>
  void change_row(Index row, const Change& change) {
    for (Index j = 0; j < dense.cols(); ++j) {
      change(sparse() ? places[j] : j, dense(row, j));
    }
    if (sparse()) {
      for (int e = starts[row]; e < starts[row + 1]; ++e) {
        change(Index{columns[e]}, values[e]);
      }
    }
  }
};

// Takes the place of Packed::add_entry() where a row may be given several values for one column,
// which are to be summed. The caller still ends each row.
class EntrySums {
 public:
  explicit EntrySums(Packed& out) : out_(out), latest_entry_(out.sparse() ? out.width : 0, -1) {}

  void add(Index column, double value) {
    int& entry = latest_entry_[column];
    const bool is_in_open_row = entry >= out_.starts.back();
    if (is_in_open_row) {
      out_.values[entry] += value;
    } else {
      entry = static_cast<int>(out_.values.size());
      out_.add_entry(column, value);
    }
  }

 private:
  Packed& out_;
  std::vector<int> latest_entry_;  // For each column, or -1 if it has none yet.
};

// Those sparse columns in which a few rows (usually one subject's) have an entry, as an ordinary
// matrix.
struct GatheredColumns {
  Matrix values;
  std::vector<int> columns;  // Which column of the whole matrix each of `values` is.

  // Replaces the contents with those of x.
  void gather(const PackedView& x);
  // Builds the next rows of `out` from `values`, with an entry for each cell.
  void append_to(Packed& out) const;
};

// A copy of the listed rows, which are counted from 1.
Packed take_rows(const PackedView& x, const IndexView& rows);

// The matrices side by side, as from R's cbind(). There must be at least one.
Packed bind_columns(const std::vector<PackedView>& parts);

}  // namespace longcount

#endif
