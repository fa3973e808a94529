// A matrix whose columns are of two kinds. Dense ones are stored whole, so that their sums are
// vectorised. Sparse ones, such as those of a factor with many levels, are stored as each row's
// entries. An ordinary matrix is the case with no sparse column.
#ifndef LONGCOUNT_CORE_NUMERIC_PACKED_H
#define LONGCOUNT_CORE_NUMERIC_PACKED_H

#include <utility>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

// Rows that follow each other.
struct Span {
  Index first;
  Index rows;
};

struct PackedView {
  using Dense = Eigen::Map<const Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

  Dense dense;
  // The rest are null for an ordinary matrix. Columns are counted from 0.
  const int* places;  // The column that each of `dense` is.
  const int* starts;  // Row i has the entries from starts[i] to starts[i + 1] - 1.
  const int* columns;
  const double* values;
  Index width;

  static PackedView of(const double* data, Index rows, Index cols) {
    return {Dense(data, rows, cols, {rows}), nullptr, nullptr, nullptr, nullptr, cols};
  }
  static PackedView of(const Matrix& x) { return of(x.data(), x.rows(), x.cols()); }

  Index rows() const { return dense.rows(); }
  Index cols() const { return width; }
  bool sparse() const { return starts != nullptr; }
  Index place(Index j) const { return sparse() ? places[j] : j; }

  PackedView middle_rows(Index first, Index count) const {
    const double* top = dense.size() == 0 ? nullptr : dense.data() + first;
    return {Dense(top, count, dense.cols(), {dense.outerStride()}),
            places,
            sparse() ? starts + first : nullptr,
            columns,
            values,
            width};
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

  // The same, after those in the dense columns.
  template <typename Visit>
  void for_all(Index row, const Visit& visit) const {
    for (Index j = 0; j < dense.cols(); ++j) {
      visit(place(j), dense(row, j));
    }
    for_entries(row, visit);
  }
};

// Owns what a PackedView shows.
struct Packed {
  Matrix dense;
  std::vector<int> places;
  std::vector<int> starts;
  std::vector<int> columns;
  std::vector<double> values;
  Index width = 0;

  Packed() = default;
  explicit Packed(Matrix x) : dense(std::move(x)), width(dense.cols()) {}
  // With the columns of `like`. The dense part is left unset, and no row's entries are made yet.
  Packed(const PackedView& like, Index rows);

  Index rows() const { return dense.rows(); }
  PackedView view() const;

  // Sets room aside, which only saves time.
  void reserve(Index rows, Index entries);
  void add_entry(Index column, double value) {
    columns.push_back(static_cast<int>(column));
    values.push_back(value);
  }
  // Closes the row to which entries have been added.
  void end_row();
  // Adds the entries of some further rows.
  void append_entries(const Packed& rows);
  // Fills in a matrix of `total` rows, in order: these are the ones from `first` on.
  void set_rows(Index first, const Packed& rows, Index total);
  // Adds a multiple of a matrix whose entries lie in the same places.
  void add_scaled(double times, const Packed& other);
};

// Builds rows whose entries are sums.
class EntrySums {
 public:
  explicit EntrySums(Packed& out) : out_(out), slot_(out.starts.empty() ? 0 : out.width, -1) {}

  void add(Index column, double value) {
    int& slot = slot_[column];
    if (slot < out_.starts.back()) {
      slot = static_cast<int>(out_.values.size());
      out_.add_entry(column, value);
    } else {
      out_.values[slot] += value;
    }
  }

 private:
  Packed& out_;
  std::vector<int> slot_;  // Each column's latest entry.
};

// The sparse columns in which a few rows have entries, as an ordinary matrix.
struct GatheredColumns {
  Matrix values;
  std::vector<int> columns;

  void gather(const PackedView& x);
  // Gives `out` these rows, each with an entry in every column.
  void append_to(Packed& out) const;
};

// `rows` are counted from 1.
Packed take_rows(const PackedView& x, const IndexView& rows);

Packed bind_columns(const std::vector<PackedView>& parts);

}  // namespace longcount

#endif
