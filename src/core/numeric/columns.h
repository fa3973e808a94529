// The columns of a model matrix, from its variables.
#ifndef LONGCOUNT_CORE_NUMERIC_COLUMNS_H
#define LONGCOUNT_CORE_NUMERIC_COLUMNS_H

#include <vector>

#include "core/numeric/types.h"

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

// Writes every product of one column from each of a term's variables, with the first variable's
// changing fastest. Returns the end of what it wrote.
inline double* fill_term(const std::vector<CodedVariable>& term, Index rows, double* out) {
  Index products = 1;
  for (const CodedVariable& variable : term) {
    products *= variable.values.cols();
  }
  for (Index product = 0; product < products; ++product, out += rows) {
    Index digits = product;
    for (const CodedVariable& variable : term) {
      variable.apply(digits % variable.values.cols(), &variable != &term.front(), {out, rows});
      digits /= variable.values.cols();
    }
  }
  return out;
}

}  // namespace longcount

#endif
