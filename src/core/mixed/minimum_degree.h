// An order of elimination that keeps a Cholesky factor sparse, by the approximate minimum degree
// method of Amestoy, Davis & Duff (1996). Eigen has the same method, but it cannot be interrupted
// and takes seconds on a large pattern.
#ifndef LONGCOUNT_CORE_MIXED_MINIMUM_DEGREE_H
#define LONGCOUNT_CORE_MIXED_MINIMUM_DEGREE_H

#include <vector>

#include "core/numeric/parallel.h"

namespace longcount {

// `neighbours[i]` lists, in increasing order, the j != i for which entry (i, j) of a symmetric
// matrix is not zero. Returns the variables, counted from 0, in the order of their elimination.
std::vector<int> minimum_degree_order(std::vector<std::vector<int>> neighbours,
                                      const Workers& workers);

}  // namespace longcount

#endif
