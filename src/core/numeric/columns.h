// Builds the columns of a model matrix from its variables, as R's model.matrix() does. A term is a
// list of variables, and has a column for each product of one column from each of them. The first
// variable's column changes fastest.
#ifndef LONGCOUNT_CORE_NUMERIC_COLUMNS_H
#define LONGCOUNT_CORE_NUMERIC_COLUMNS_H

#include <utility>
#include <vector>

#include "core/numeric/packed.h"

namespace longcount {

// One variable of a term. For a numeric variable, `values` has a row for each row of the data, and
// `levels` is empty. For a factor, `values` is its contrast matrix, with a row for each level, and
// `levels` gives the level (from 1) of each row of the data.
struct CodedVariable {
  MatrixView values;
  IndexView levels;

  bool is_factor() const { return levels.size() > 0; }

  // The row of `values` that holds this variable for a row of the data.
  Index value_row(Index row) const { return is_factor() ? levels[row] - 1 : row; }
};

// The number of columns that a term has.
inline Index term_width(const std::vector<CodedVariable>& term) {
  Index width = 1;
  for (const CodedVariable& variable : term) {
    width *= variable.values.cols();
  }
  return width;
}

// Writes a term's columns, each of length `rows`, one after another from `out`. Returns the
// position after the last value that it wrote.
inline double* fill_term(const std::vector<CodedVariable>& term, Index rows, double* out) {
  const Index width = term_width(term);
  for (Index column = 0; column < width; ++column) {
    // The column's number has a digit for each variable, which says which column of it to use.
    Index digits = column;
    for (const CodedVariable& variable : term) {
      const double* values = &variable.values.coeffRef(0, digits % variable.values.cols());
      const bool is_first = &variable == &term.front();
      for (Index i = 0; i < rows; ++i) {
        const double value = values[variable.value_row(i)];
        out[i] = is_first ? value : out[i] * value;
      }
      digits /= variable.values.cols();
    }
    out += rows;
  }
  return out;
}

// Gives the same columns as the entries of a packed matrix, one row at a time. The zeros of a
// factor's contrasts are left out. Those of a numeric variable are stored, so that the slope within
// a level has entries in the same rows as that level's indicator.
class TermEntries {
 public:
  // `first_column` is the column of the model matrix (from 0) at which the term begins.
  TermEntries(std::vector<CodedVariable> term, Index first_column)
      : term_(std::move(term)), first_column_(first_column) {
    for (const CodedVariable& variable : term_) {
      stored_columns_.push_back(columns_to_store(variable));
    }
  }

  // Adds the term's entries for one row of the data to the open row of `out`.
  void add_row(Index row, Packed& out) const { add_products(row, 0, {first_column_, 1, 1.0}, out); }

 private:
  using ColumnsByLevel = std::vector<std::vector<int>>;

  // A product of one column from each of the term's first few variables.
  struct PartialProduct {
    Index column;  // Its column in the model matrix, if each later variable takes its first.
    Index stride;  // The distance in the model matrix between the next variable's columns.
    double value;
  };

  // For each level of a factor, the columns whose contrast is not zero. A numeric variable counts
  // as a single level that has every column.
  static ColumnsByLevel columns_to_store(const CodedVariable& variable) {
    const Index levels = variable.is_factor() ? variable.values.rows() : 1;
    ColumnsByLevel stored(levels);
    for (int k = 0; k < variable.values.cols(); ++k) {
      for (Index level = 0; level < levels; ++level) {
        if (!variable.is_factor() || variable.values(level, k) != 0.0) {
          stored[level].push_back(k);
        }
      }
    }
    return stored;
  }

  // Adds an entry for each way to complete a product with the variables from `next` on.
  // NOLINTNEXTLINE(misc-no-recursion): once for each of a term's variables.
  void add_products(Index row, std::size_t next, const PartialProduct& so_far, Packed& out) const {
    if (next == term_.size()) {
      out.add_entry(so_far.column, so_far.value);
      return;
    }
    const CodedVariable& variable = term_[next];
    const Index value_row = variable.value_row(row);
    const Index level = variable.is_factor() ? value_row : 0;
    for (const int k : stored_columns_[next][level]) {
      const PartialProduct extended{so_far.column + k * so_far.stride,
                                    so_far.stride * variable.values.cols(),
                                    so_far.value * variable.values(value_row, k)};
      add_products(row, next + 1, extended, out);
    }
  }

  std::vector<CodedVariable> term_;
  Index first_column_;
  std::vector<ColumnsByLevel> stored_columns_;  // One for each variable.
};

}  // namespace longcount

#endif
