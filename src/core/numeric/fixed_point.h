// Iterating a slowly converging map, such as a step of EM, to its fixed point.
#ifndef LONGCOUNT_CORE_NUMERIC_FIXED_POINT_H
#define LONGCOUNT_CORE_NUMERIC_FIXED_POINT_H

#include <functional>

#include "core/numeric/types.h"

namespace longcount {

// Replaces x by update() until that changes no element by over 1e-11, and returns whether it got
// there. update() reads the present x, whose elements should be logarithms.
bool find_fixed_point(Array& x, const std::function<Array()>& update);

}  // namespace longcount

#endif
