// Gauss-Hermite quadrature.
#ifndef LONGCOUNT_CORE_NUMERIC_HERMITE_H
#define LONGCOUNT_CORE_NUMERIC_HERMITE_H

#include "core/numeric/types.h"

namespace longcount {

// A rule for integrals over `dimension` variables t. The integral of f(t), divided by
// (2 pi)^(dimension / 2), is about the sum of weight * f(node). So the weights do not include the
// normal density. The rule is exact when f is exp(-|t|^2 / 2) times a polynomial whose degree in
// each variable is less than twice the number of nodes on an axis.
struct HermiteGrid {
  Matrix nodes;  // A column for each point of the grid.
  Array weight;
};

// The grid of nodes^dimension points, in which the first variable changes fastest.
HermiteGrid hermite_grid(Index nodes, Index dimension);

}  // namespace longcount

#endif
