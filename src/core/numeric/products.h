// Sums and products of packed matrices. The time that each takes is in proportion to the values
// that are stored, and each runs on one thread. design.h has the versions for several threads.
#ifndef LONGCOUNT_CORE_NUMERIC_PRODUCTS_H
#define LONGCOUNT_CORE_NUMERIC_PRODUCTS_H

#include <algorithm>
#include <vector>

#include "core/numeric/packed.h"

namespace longcount {

// A value for each row.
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

// Copies the part of column `k` above the diagonal into row `k`. This completes a symmetric matrix
// of which only that column was computed.
inline void mirror_column(Matrix& square, Index k) {
  for (Index j = 0; j < k; ++j) {
    square(k, j) = square(j, k);
  }
}

// A matrix with a row for each span, which is the weighted sum of the span's rows of x.
Packed sum_rows(const PackedView& x, const Weights& weights, const std::vector<Span>& spans);

// A matrix with a row for each span, which is a'b over the span's rows, laid out column by column.
Packed sum_products(const PackedView& a, const PackedView& b, const std::vector<Span>& spans);

// The product x b. Each of its columns is dense or sparse as that column of b is.
Packed multiply(const PackedView& x, const PackedView& b);

// How many rows a block of work should have if it adds to a square matrix of this `size`. Clearing
// and adding that matrix takes size^2 steps for each block, so past a small size the blocks grow in
// that proportion, and it stays cheaper than the sums over the block's rows.
inline Index rows_for_square(Index usual_rows, Index size) {
  constexpr Index kSmallSize = 64;
  return usual_rows * std::max<Index>(1, size * size / (kSmallSize * kSmallSize));
}

}  // namespace longcount

#endif
