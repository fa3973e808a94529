// The directions in which the coefficients can move a subject's linear predictor.
//
// Subjects are independent, so one pass over the data can move every subject in a direction of its
// own. A Hessian by differences then needs a pass for each direction that one subject has, and not
// for each coefficient: all the covariates that are constant within subjects share a single one.
#ifndef LONGCOUNT_CORE_NUMERIC_DIRECTIONS_H
#define LONGCOUNT_CORE_NUMERIC_DIRECTIONS_H

#include "core/numeric/panel.h"

namespace longcount {

// For each of a block's subjects, orthogonal columns with a mean square of one that span its rows
// of x, and then zeros up to the most that any of them needs.
inline Matrix subject_directions(const MatrixView& x, const IndexView& edges, const Block& block) {
  // The columns of x have a mean square of one, so less than this is rounding error.
  constexpr double kRounding = 1e-10;
  Matrix directions(block.rows, 0);
  Vector rest;
  for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
    const Index first = edges[i] - block.first_row;
    const Index rows = edges[i + 1] - edges[i];
    Index found = 0;
    for (Index j = 0; j < x.cols() && found < rows; ++j) {
      rest = x.col(j).segment(edges[i], rows);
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
