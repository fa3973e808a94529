// Sums and products of packed matrices, at the cost of their entries. Each runs on one thread.
#ifndef LONGCOUNT_CORE_NUMERIC_PRODUCTS_H
#define LONGCOUNT_CORE_NUMERIC_PRODUCTS_H

#include <vector>

#include "core/numeric/packed.h"

namespace longcount {

using Weights = Eigen::Ref<const Array>;

// Adds x b to `out`.
void add_times(const PackedView& x, const double* b, Eigen::Ref<Array> out);

// Adds x' v to `out`.
void add_cross(const PackedView& x, const Weights& v, double* out);

// Adds a' diag(weights) b to `out`.
void add_cross(const PackedView& a, const Weights& weights, const PackedView& b,
               Eigen::Ref<Matrix> out);

// Adds x' diag(weights) x to the top left of `out`, which must be symmetric.
void add_gram(const PackedView& x, const Weights& weights, Eigen::Ref<Matrix> out);

// Copies the part of column `k` above the diagonal into row `k`.
inline void mirror_column(Matrix& square, Index k) {
  for (Index j = 0; j < k; ++j) {
    square(k, j) = square(j, k);
  }
}

// A row for each span: the weighted sum of its rows.
Packed sum_rows(const PackedView& x, const Weights& weights, const std::vector<Span>& spans);

// A row for each span: a' b over its rows, laid out column by column.
Packed sum_products(const PackedView& a, const PackedView& b, const std::vector<Span>& spans);

// x b, whose columns are packed as those of b are.
Packed multiply(const PackedView& x, const PackedView& b);

// Rows in a block of work that adds to a square matrix of this `size`. Clearing and adding that
// matrix then costs less than the block's own sums do.
inline Index rows_for_square(Index usual_rows, Index size) {
  constexpr Index kSmallSize = 64;
  return usual_rows * std::max<Index>(1, size * size / (kSmallSize * kSmallSize));
}

}  // namespace longcount

#endif
