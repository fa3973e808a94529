// Passes over a whole design matrix, on every thread.
#ifndef LONGCOUNT_CORE_NUMERIC_DESIGN_H
#define LONGCOUNT_CORE_NUMERIC_DESIGN_H

#include "core/numeric/panel.h"
#include "core/numeric/parallel.h"

namespace longcount {

// The listed rows (counted from 1) of x, or all of them if the list is null. The dense columns of
// each lose the row of `centres` that its `group` names. With no centres they are as they stand,
// and with no groups they share the first centre.
struct Rows {
  PackedView x;
  IndexView rows;
  MatrixView centres;
  IndexView group;

  Index size() const { return rows.data() == nullptr ? x.rows() : rows.size(); }
};

// The square upper-triangular R of a QR decomposition of the dense columns. Householder reflections
// keep the accuracy that forming X'X would lose. If b is not null, it is that of the rows times b.
Matrix triangular_factor(const Rows& rows, const PackedView* b, const Workers& workers);

// The rows times b. Its dense columns are written to `dense`, and the result has the entries.
Packed product(const Rows& rows, const PackedView& b, Eigen::Map<Matrix> dense,
               const Workers& workers);

// x' diag(weights) x. Here and in cross(), one value may stand for every row's.
Matrix gram(const PackedView& x, const Weights& weights, const Workers& workers);

// x' v.
Vector cross(const PackedView& x, const Weights& v, const Workers& workers);

// For each row u of x, u' m u.
void quadratic_forms(const PackedView& x, const MatrixView& m, double* out, const Workers& workers);

// The sum of x (log(y + 1/2) - offset), with no offset taken below `least_offset`.
Vector cross_log_counts(const Panel& panel, double least_offset, const Workers& workers);

}  // namespace longcount

#endif
