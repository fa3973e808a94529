// Products and decompositions of a whole model matrix. Each cuts the rows into chunks, which the
// threads work on with the functions of products.h.
#ifndef LONGCOUNT_CORE_NUMERIC_DESIGN_H
#define LONGCOUNT_CORE_NUMERIC_DESIGN_H

#include "core/numeric/panel.h"
#include "core/numeric/parallel.h"

namespace longcount {

// Some rows of a matrix, whose dense columns may be centred, described without a copy.
struct SelectedRows {
  PackedView x;
  IndexView rows;      // Counted from 1. A null view selects every row.
  MatrixView centres;  // A row to subtract for each group, or empty for no centring.
  IndexView group;     // Of each row of x, from 1. If it is empty, all rows are in the first.

  bool is_every_row() const { return rows.data() == nullptr; }
  bool is_centred() const { return centres.size() > 0; }
  Index size() const { return is_every_row() ? x.rows() : rows.size(); }
};

// The square upper-triangular R of a QR decomposition of the dense columns of the rows, or of the
// rows times `b` if that is not null. Householder reflections keep the accuracy that forming X'X
// would lose.
Matrix triangular_factor(const SelectedRows& rows, const PackedView* b, const Workers& workers);

// The rows times b. The product's dense columns are written to `dense`, which can be memory of R's,
// and the matrix that is returned holds only the entries of its sparse columns.
Packed product(const SelectedRows& rows, const PackedView& b, Eigen::Map<Matrix> dense,
               const Workers& workers);

// x' diag(weights) x. `weights` has a value for each row, or one value for all.
Matrix gram(const PackedView& x, const Weights& weights, const Workers& workers);

// a' diag(weights) b, where that is known to be symmetric.
Matrix symmetric_cross(const Matrix& a, const Weights& weights, const Matrix& b,
                       const Workers& workers);

// Sums over groups of rows, found in one pass with no copy of the rows.
struct GroupedMoments {
  std::vector<Packed> sums;  // For each column of the weights, a row for each group.
  Matrix gram;               // x' diag(gram_weights) x.
};

// Group k has the selected rows from edges[k] to edges[k + 1] - 1. Both weights follow that order.
GroupedMoments grouped_moments(const SelectedRows& rows, const IndexView& edges,
                               const MatrixView& weights, const Weights& gram_weights,
                               const Workers& workers);

// The inverse of a symmetric matrix, or an empty matrix unless it is positive definite.
Matrix cholesky_inverse(const MatrixView& x, const Workers& workers);

// x' v. `v` has a value for each row, or one value for all.
Vector cross(const PackedView& x, const Weights& v, const Workers& workers);

// Writes u' m u to `out` for each row u of x.
void quadratic_forms(const PackedView& x, const MatrixView& m, double* out, const Workers& workers);

// x' (log(y + 1/2) - max(offset, least_offset)), from which least squares gives starting values for
// the coefficients. `least_offset` keeps the hugely negative offsets of separated rows from
// dominating that regression. It is minus infinity if there are none.
Vector cross_log_counts(const Panel& panel, double least_offset, const Workers& workers);

}  // namespace longcount

#endif
