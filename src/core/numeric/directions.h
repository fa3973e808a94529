// The directions in which the coefficients can move a subject's linear predictor.
//
// Subjects are independent, so one pass over the data can move each subject's linear predictor in a
// different direction. A Hessian by differences then needs as many passes as the rank of one
// subject's rows of x, and not one for each coefficient. For example, all the covariates that are
// constant within subjects need a single pass between them.
#ifndef LONGCOUNT_CORE_NUMERIC_DIRECTIONS_H
#define LONGCOUNT_CORE_NUMERIC_DIRECTIONS_H

#include "core/numeric/packed.h"

namespace longcount {

// Subtracts from `column` its projection on each column of `basis`, which are orthogonal with a
// mean square of one (modified Gram-Schmidt). Returns the root mean square of what is left.
inline double remove_projections(const Eigen::Ref<const Matrix>& basis, Vector& column) {
  const double rows = real(column.size());
  for (Index k = 0; k < basis.cols(); ++k) {
    column -= basis.col(k).dot(column) / rows * basis.col(k);
  }
  return column.norm() / std::sqrt(rows);
}

// A matrix with the rows of x. In each subject's rows, its first columns are orthogonal, have a
// mean square of one, and span that subject's columns of x. Any further columns are zero there.
inline Matrix subject_directions(const PackedView& x, const std::vector<Span>& subjects) {
  // In the problem's basis the columns of x have a mean square of one over all the rows, so a
  // residual below this chosen tolerance is taken for rounding error.
  constexpr double kRounding = 1e-10;
  const Index dense_columns = x.dense.cols();
  Matrix directions(x.rows(), 0);
  GatheredColumns sparse;
  Vector residual;
  for (const auto& [first, rows] : subjects) {
    const PackedView subject_x = x.middle_rows(first, rows);
    sparse.gather(subject_x);
    Index rank = 0;
    for (Index j = 0; j < dense_columns + sparse.values.cols() && rank < rows; ++j) {
      if (j < dense_columns) {
        residual = subject_x.dense.col(j);
      } else {
        residual = sparse.values.col(j - dense_columns);
      }
      double size = remove_projections(directions.block(first, 0, rows, rank), residual);
      if (size > kRounding) {
        // Rounding can leave a trace of the earlier directions, which a second round removes.
        size = remove_projections(directions.block(first, 0, rows, rank), residual);
      }
      if (size > kRounding) {
        if (rank == directions.cols()) {
          directions.conservativeResize(Eigen::NoChange, rank + 1);
          directions.col(rank).setZero();
        }
        directions.col(rank).segment(first, rows) = residual / size;
        ++rank;
      }
    }
  }
  return directions;
}

}  // namespace longcount

#endif
