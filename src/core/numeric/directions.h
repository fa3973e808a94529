// The directions in which the coefficients can move a subject's linear predictor.
//
// Subjects are independent, so one pass over the data can move every subject in a direction of its
// own. A Hessian by differences then needs a pass for each direction that one subject has, and not
// for each coefficient: all the covariates that are constant within subjects share a single one.
#ifndef LONGCOUNT_CORE_NUMERIC_DIRECTIONS_H
#define LONGCOUNT_CORE_NUMERIC_DIRECTIONS_H

#include "core/numeric/packed.h"

namespace longcount {

// For each subject, orthogonal columns with a mean square of one that span its rows
// of x, and then zeros up to the most that any of them needs.
inline Matrix subject_directions(const PackedView& x, const std::vector<Span>& subjects) {
  // The columns of x have a mean square of one, so less than this is rounding error.
  constexpr double kRounding = 1e-10;
  Matrix directions(x.rows(), 0);
  GatheredColumns sparse;
  Vector rest;
  for (const auto& [first, rows] : subjects) {
    const PackedView own = x.middle_rows(first, rows);
    sparse.gather(own);
    const Index dense = own.dense.cols();
    Index found = 0;
    for (Index j = 0; j < dense + sparse.values.cols() && found < rows; ++j) {
      if (j < dense) {
        rest = own.dense.col(j);
      } else {
        rest = sparse.values.col(j - dense);
      }
      double size = kInfinity;
      // One round of Gram-Schmidt can leave a trace of the earlier columns, and a second removes
      // it.
      for (int round = 0; round < 2 && size > kRounding; ++round) {
        for (Index k = 0; k < found; ++k) {
          const auto earlier = directions.col(k).segment(first, rows);
          rest -= earlier.dot(rest) / real(rows) * earlier;
        }
        size = rest.norm() / std::sqrt(real(rows));
      }
      if (size > kRounding) {
        if (found == directions.cols()) {
          directions.conservativeResize(Eigen::NoChange, found + 1);
          directions.col(found).setZero();
        }
        directions.col(found++).segment(first, rows) = rest / size;
      }
    }
  }
  return directions;
}

}  // namespace longcount

#endif
