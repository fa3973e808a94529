// The order in which a large cluster's effects are eliminated, and the pattern of the Cholesky
// factor that this order gives. It is found once for a fit, and precision_sparse.cpp uses it.
#ifndef LONGCOUNT_CORE_MIXED_ELIMINATION_H
#define LONGCOUNT_CORE_MIXED_ELIMINATION_H

#include <map>
#include <vector>

#include "core/mixed/effects.h"
#include "core/numeric/parallel.h"

namespace longcount {

struct Elimination {
  std::vector<int> place;  // Each effect's position in the order, from 0.
  // The sum of the squares of the factor's column counts, which is about the number of operations
  // in one factorisation.
  double work;

  // Crossed effects fill in the last columns of the factor. The first `head` columns are stored as
  // sparse, and the rest as dense.
  int head;
  // Row k has entries below the diagonal in the sparse columns column[row_start[k]] to
  // column[row_start[k + 1] - 1], which are in increasing order.
  std::vector<Index> row_start;
  std::vector<int> column;
};

// The plans of the large clusters, by the clusters' numbers from 0.
using Eliminations = std::map<Index, Elimination>;

// Plans the elimination for a cluster of `dimension` effects, with `index` as in Effects. If the
// work would exceed `max_work`, the result has only `work` set, to some number above that limit. It
// can be interrupted.
Elimination plan_elimination(const IndexMatrixView& index, Index dimension, double max_work,
                             const Workers& workers);

}  // namespace longcount

#endif
