// Densities that are known, up to a constant, at evenly spaced values.
#ifndef LONGCOUNT_CORE_NUMERIC_TABULATED_H
#define LONGCOUNT_CORE_NUMERIC_TABULATED_H

#include <algorithm>

#include "core/numeric/types.h"

namespace longcount {

// The values at which the densities of some of a panel's rows are wanted.
struct RowKnots {
  IndexView rows;    // From 1, in rising order.
  IndexView edges;   // The kth of those has the values from edges[k] to edges[k + 1] - 1.
  ArrayView values;  // Each row's are evenly spaced, and rise.

  Index count(Index k) const { return edges[k + 1] - edges[k]; }
  ArrayView of(Index k) const { return {values.data() + edges[k], count(k)}; }

  // The position among `rows` of the first that is not before the panel's `row`, counted from 0.
  Index first_from(Index row) const {
    return std::lower_bound(rows.data(), rows.data() + rows.size(), row + 1) - rows.data();
  }
};

// The quantiles of a smooth density, from its logarithm at six or more such `values`. Past the
// first, the logarithm is taken to go on in a straight line, as that of a gamma variable's log
// does. There must be no probability past the last.
Array tabulated_quantiles(const ArrayView& values, const ArrayView& log_density,
                          const ArrayView& probs);

}  // namespace longcount

#endif
