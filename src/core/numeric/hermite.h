// Gauss-Hermite quadrature.
#ifndef LONGCOUNT_CORE_NUMERIC_HERMITE_H
#define LONGCOUNT_CORE_NUMERIC_HERMITE_H

#include "core/numeric/types.h"

namespace longcount {

// The integral of f(t), over (2 pi)^(dimension / 2), is about the sum of weight * f(node). The rule
// is exact when f is exp(-|t|^2 / 2) times a polynomial of degree under 2 * nodes in each variable.
struct HermiteGrid {
  Matrix nodes;  // One column each.
  Array weight;
};

HermiteGrid hermite_grid(Index nodes, Index dimension);

}  // namespace longcount

#endif
