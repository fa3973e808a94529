// The two passes over a design matrix that give the kernels well-scaled columns.
#ifndef LONGCOUNT_CORE_NUMERIC_DESIGN_H
#define LONGCOUNT_CORE_NUMERIC_DESIGN_H

#include "core/numeric/parallel.h"
#include "core/numeric/types.h"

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

// Writes the rows times `basis` to `out`, or the transpose of that.
void change_basis(const Rows& rows, const MatrixView& basis, bool transpose, Eigen::Map<Matrix> out,
                  const Workers& workers);

}  // namespace longcount

#endif
