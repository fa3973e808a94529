// The two passes over a design matrix that give the kernels well-scaled columns.
#ifndef LONGCOUNT_CORE_NUMERIC_DESIGN_H
#define LONGCOUNT_CORE_NUMERIC_DESIGN_H

#include "core/numeric/parallel.h"
#include "core/numeric/types.h"

namespace longcount {

// The square upper-triangular R of a QR decomposition of the listed rows (counted from 1).
// Householder reflections keep the accuracy that forming X'X would lose.
Matrix triangular_factor(const MatrixView& x, const IndexView& rows, const Workers& workers);

// Writes x[rows, ] * basis to `out`.
void change_basis(const MatrixView& x, const IndexView& rows, const MatrixView& basis,
                  Eigen::Map<Matrix> out, const Workers& workers);

}  // namespace longcount

#endif
