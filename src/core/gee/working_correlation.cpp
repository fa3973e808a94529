// The whitening transformation for each structure of working correlation.
#include "core/gee/working_correlation.h"

#include <cmath>

namespace longcount {

bool Whitener::apply(Index subject, Eigen::Block<Matrix> rows) {
  switch (correlation_.structure) {
    case Structure::kExchangeable:
      return exchangeable(rows);
    case Structure::kAutoregressive:
      return autoregressive(panel_.time.data() + panel_.edges[subject], rows);
    case Structure::kGeneral:
      return general(panel_.time.data() + panel_.edges[subject], rows);
    default:
      return true;
  }
}

// The mean of the rows has the eigenvalue 1 + (n - 1) alpha, and every contrast has 1 - alpha. So
// the mean is divided by the square root of the first, and the deviations from it by that of the
// second.
bool Whitener::exchangeable(Eigen::Block<Matrix>& rows) const {
  const double within = 1.0 - correlation_.alpha;
  const double between = 1.0 + real(rows.rows() - 1) * correlation_.alpha;
  const double mean_fraction = 1.0 - std::sqrt(within / between);
  const double scale = 1.0 / std::sqrt(within);
  for (Index j = 0; j < rows.cols(); ++j) {
    rows.col(j) = (rows.col(j).array() - mean_fraction * rows.col(j).mean()) * scale;
  }
  return within > 0.0 && between > 0.0;
}

// With r = alpha^gap, each row after the first becomes (row - r * previous row) / sqrt(1 - r^2).
// The loop runs backward, so that the previous row is still unchanged.
bool Whitener::autoregressive(const double* time, Eigen::Block<Matrix>& rows) {
  for (Index i = rows.rows() - 1; i > 0; --i) {
    if (time[i] - time[i - 1] != gap_) {
      gap_ = time[i] - time[i - 1];
      // A negative number has only whole powers, so rounding error is taken out of the gap.
      const double power = correlation_.alpha < 0.0 ? std::round(gap_) : gap_;
      r_ = std::pow(correlation_.alpha, power);
      scale_ = 1.0 / std::sqrt(1.0 - r_ * r_);
    }
    for (Index j = 0; j < rows.cols(); ++j) {
      rows(i, j) = (rows(i, j) - r_ * rows(i - 1, j)) * scale_;
    }
  }
  return std::abs(correlation_.alpha) < 1.0;
}

// Multiplies the rows by the inverse of L, where L L' is the correlation among the subject's times.
bool Whitener::general(const double* time, Eigen::Block<Matrix>& rows) {
  const ArrayView pattern(time, rows.rows());
  if (pattern.size() != pattern_.size() || (pattern != pattern_).any()) {
    pattern_ = pattern;
    Matrix matrix(rows.rows(), rows.rows());
    for (Index j = 0; j < matrix.cols(); ++j) {
      for (Index i = 0; i < matrix.rows(); ++i) {
        matrix(i, j) = correlation_.matrix(whole(time[i]), whole(time[j]));
      }
    }
    cholesky_.compute(matrix);
  }
  if (cholesky_.info() != Eigen::Success) {
    return false;
  }
  cholesky_.matrixL().solveInPlace(rows);
  return true;
}

}  // namespace longcount
