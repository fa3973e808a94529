// Making and using information matrices.
#ifndef LONGCOUNT_CORE_NUMERIC_CURVATURE_H
#define LONGCOUNT_CORE_NUMERIC_CURVATURE_H

#include <vector>

#include "core/numeric/objective.h"

namespace longcount {

// Minus the Hessian, from forward differences of the analytic gradient that stay within the
// bounds. `at` is the evaluation at `parameters`. For a fixed parameter only the entries that
// pair it with a free one are filled.
// A leading `corner` that is given is taken as it is.
Matrix difference_information(Objective& objective, const Vector& parameters, const Evaluation& at,
                              const Bounds& bounds, const Matrix& corner = Matrix());

// The Newton step in the parameters listed in `free`, and zero elsewhere. The matrix is scaled
// to a unit diagonal, and where it is not positive definite its eigenvalues are replaced by
// their sizes, so the step always goes uphill and does not depend on the parameters' units.
Vector newton_step(const Vector& parameters, const Matrix& information, const Vector& gradient,
                   const std::vector<Index>& free);

// The BFGS update for a step over which the gradient fell by `fall`. Returns false, and changes
// nothing, where the function was not concave along the step.
bool update_information(Matrix& information, const Vector& step, const Vector& fall);

}  // namespace longcount

#endif
