// The information about the coefficients, where the dependence of a subject's rows dies away with
// their distance.
//
// With a coefficient for each of many visits, a subject has as many directions (see directions.h)
// as rows. But rows that are far apart can then be moved in the same pass, and the change in each
// row's score put down to the nearest (Curtis, Powell & Reid 1974). So the passes are as many as
// the stride between the moved rows, however long the series is.
#ifndef LONGCOUNT_CORE_NUMERIC_BANDED_H
#define LONGCOUNT_CORE_NUMERIC_BANDED_H

#include <functional>
#include <vector>

#include "core/numeric/packed.h"

namespace longcount {

struct BandedRows {
  PackedView x;
  std::vector<Span> subjects;
  // The weighted derivative of each row's score along a direction in the linear predictors.
  std::function<Array(const Array&)> slopes_along;
};

// The most directions that any one of the subjects can have.
Index most_directions(const PackedView& x, const std::vector<Span>& subjects);

// Minus the Hessian in the coefficients, from the shortest stride at which the changes midway
// between moved rows are under `tolerance` times those at them. It is empty if that stride would
// take more passes than the directions do.
Matrix banded_information(const BandedRows& rows, double tolerance);

}  // namespace longcount

#endif
