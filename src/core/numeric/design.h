// The passes over a design matrix that give the kernels well-scaled columns, and a start.
#ifndef LONGCOUNT_CORE_NUMERIC_DESIGN_H
#define LONGCOUNT_CORE_NUMERIC_DESIGN_H

#include "core/numeric/panel.h"
#include "core/numeric/parallel.h"

namespace longcount {

// The listed rows (counted from 1) of x, each less the row of `centres` that its `group` names.
// With no centres they are as they stand, and with no groups they share the first centre.
struct Rows {
  MatrixView x;
  IndexView rows;
  MatrixView centres;
  IndexView group;
};

// The square upper-triangular R of a QR decomposition. Householder reflections keep the accuracy
// that forming X'X would lose.
Matrix triangular_factor(const Rows& rows, const Workers& workers);

// The factor of the rows in which y is positive, above that of the others.
Matrix split_factors(const MatrixView& x, const ArrayView& y, const Workers& workers);

// Writes the rows times `basis` to `out`, or the transpose of that.
void change_basis(const Rows& rows, const MatrixView& basis, bool transpose, Eigen::Map<Matrix> out,
                  const Workers& workers);

// The mean of x (log(y + 1/2) - offset), with no offset taken below `least_offset`. In a basis of
// orthogonal columns with a mean square of one, that is the least-squares fit.
Vector project_log_counts(const Panel& panel, double least_offset, const Workers& workers);

}  // namespace longcount

#endif
