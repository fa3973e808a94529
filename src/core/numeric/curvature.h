// The information matrix (minus the Hessian) as the optimiser needs it: found by differences,
// updated after a step, and solved for the next step.
#ifndef LONGCOUNT_CORE_NUMERIC_CURVATURE_H
#define LONGCOUNT_CORE_NUMERIC_CURVATURE_H

#include <vector>

#include "core/numeric/objective.h"

namespace longcount {

// The information, from forward differences of the analytic gradient that stay within the bounds.
// `at` is the evaluation at `parameters`. An entry that pairs two fixed parameters is left at zero.
// If `rough_block` is not empty, it is used as the top left block, and its parameters are not
// differenced.
Matrix difference_information(Objective& objective, const Vector& parameters, const Evaluation& at,
                              const Bounds& bounds, const Matrix& rough_block = Matrix());

// The Newton step, information^-1 gradient, in the parameters listed in `free`, and zero elsewhere.
// The matrix is first scaled to a unit diagonal, so the step does not depend on the parameters'
// units. If it is not positive definite, its eigenvalues are replaced by their absolute values, so
// the objective always increases along the step at first.
Vector newton_step(const Vector& parameters, const Matrix& information, const Vector& gradient,
                   const std::vector<Index>& free);

// The BFGS update of the information B after a step s, over which the gradient decreased by y:
// B + y y' / (s'y) - B s s' B / (s'B s). If the objective was not concave along the step, this
// changes nothing and returns false.
bool update_information(Matrix& information, const Vector& step, const Vector& gradient_decrease);

}  // namespace longcount

#endif
