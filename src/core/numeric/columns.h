// The columns of a model matrix, from its variables.
#ifndef LONGCOUNT_CORE_NUMERIC_COLUMNS_H
#define LONGCOUNT_CORE_NUMERIC_COLUMNS_H

#include <vector>

#include "core/numeric/packed.h"

namespace longcount {

// A numeric variable has a row of `values` for each row of the data, and no `levels`. A factor has
// one for each level, and `levels` gives each row's, from 1.
struct CodedVariable {
  MatrixView values;
  IndexView levels;

  // Sets a column of the model matrix to the variable's kth, or multiplies it by that.
  void apply(Index k, bool multiply, Eigen::Map<Array> column) const {
    const double* from = &values.coeffRef(0, k);
    const bool factor = levels.size() > 0;
    for (Index i = 0; i < column.size(); ++i) {
      const double value = from[factor ? levels[i] - 1 : i];
      column[i] = multiply ? column[i] * value : value;
    }
  }
};

// A term has a column for each product of its variables' columns.
inline Index term_width(const std::vector<CodedVariable>& term) {
  Index products = 1;
  for (const CodedVariable& variable : term) {
    products *= variable.values.cols();
  }
  return products;
}

// Writes every product of one column from each of a term's variables, with the first variable's
// changing fastest. Returns the end of what it wrote.
inline double* fill_term(const std::vector<CodedVariable>& term, Index rows, double* out) {
  const Index products = term_width(term);
  for (Index product = 0; product < products; ++product, out += rows) {
    Index digits = product;
    for (const CodedVariable& variable : term) {
      variable.apply(digits % variable.values.cols(), &variable != &term.front(), {out, rows});
      digits /= variable.values.cols();
    }
  }
  return out;
}

// The same columns as entries, a row at a time. A numeric variable's zeros count as entries, so
// that a level's slopes have the same rows as the level.
class TermEntries {
 public:
  // `first` is the term's first column.
  TermEntries(std::vector<CodedVariable> term, Index first)
      : term_(std::move(term)), first_(first) {
    for (const CodedVariable& variable : term_) {
      std::vector<std::vector<int>>& used = used_.emplace_back();
      const bool factor = variable.levels.size() > 0;
      used.resize(factor ? variable.values.rows() : 1);
      for (int k = 0; k < variable.values.cols(); ++k) {
        for (Index level = 0; level < static_cast<Index>(used.size()); ++level) {
          if (!factor || variable.values(level, k) != 0.0) {
            used[level].push_back(k);
          }
        }
      }
    }
  }

  void add_row(Index row, Packed& out) const { add_products(row, 0, {first_, 1, 1.0}, out); }

 private:
  // A product over the earlier variables, and the step between the next variable's columns.
  struct Partial {
    Index column;
    Index stride;
    double value;
  };

  // NOLINTNEXTLINE(misc-no-recursion): once for each of a term's variables.
  void add_products(Index row, std::size_t v, const Partial& so_far, Packed& out) const {
    if (v == term_.size()) {
      out.add_entry(so_far.column, so_far.value);
      return;
    }
    const CodedVariable& variable = term_[v];
    const bool factor = variable.levels.size() > 0;
    const Index source = factor ? variable.levels[row] - 1 : row;
    for (const int k : used_[v][factor ? source : 0]) {
      add_products(row, v + 1,
                   {so_far.column + k * so_far.stride, so_far.stride * variable.values.cols(),
                    so_far.value * variable.values(source, k)},
                   out);
    }
  }

  std::vector<CodedVariable> term_;
  Index first_;
  std::vector<std::vector<std::vector<int>>> used_;  // For each variable and level, its columns.
};

}  // namespace longcount

#endif
