// The order in which a large cluster's effects are eliminated, and the shape of the Cholesky factor
// that it gives.
#ifndef LONGCOUNT_CORE_MIXED_ELIMINATION_H
#define LONGCOUNT_CORE_MIXED_ELIMINATION_H

#include <map>
#include <vector>

#include "core/mixed/effects.h"
#include "core/numeric/parallel.h"

namespace longcount {

struct Elimination {
  std::vector<int> place;  // Of each effect in the order.
  double work;             // The sum of the squares of the factor's column counts.

  // Crossed effects fill in the last columns of the factor, which from `head` on are taken as
  // dense.
  int head;
  // The entries below the diagonal in the columns before that, by row and then by column.
  std::vector<Index> row_start;
  std::vector<int> column;
};

// The plans of some large clusters, by their numbers from 0.
using Eliminations = std::map<Index, Elimination>;

// Gives up, with only `work` set, if that is past `cap`.
Elimination plan_elimination(const IndexMatrixView& index, Index dimension, double cap,
                             const Workers& workers);

}  // namespace longcount

#endif
