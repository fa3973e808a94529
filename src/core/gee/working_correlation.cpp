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

// The mean of the rows has the eigenvalue 1 + (n - 1) alpha, and every contrast has 1 - alpha.
bool Whitener::exchangeable(Eigen::Block<Matrix>& rows) const {
  const double within = 1.0 - correlation_.alpha;
  const double between = 1.0 + real(rows.rows() - 1) * correlation_.alpha;
  const double share = 1.0 - std::sqrt(within / between);
  const double scale = 1.0 / std::sqrt(within);
  for (Index j = 0; j < rows.cols(); ++j) {
    rows.col(j) = (rows.col(j).array() - share * rows.col(j).mean()) * scale;
  }
  return within > 0.0 && between > 0.0;
}

// Each row, less what the one before predicts of it.
bool Whitener::autoregressive(const double* time, Eigen::Block<Matrix>& rows) {
  for (Index i = rows.rows() - 1; i > 0; --i) {
    if (time[i] - time[i - 1] != gap_) {
      gap_ = time[i] - time[i - 1];
      link_ = std::pow(correlation_.alpha, correlation_.alpha < 0.0 ? std::round(gap_) : gap_);
      scale_ = 1.0 / std::sqrt(1.0 - link_ * link_);
    }
    for (Index j = 0; j < rows.cols(); ++j) {
      rows(i, j) = (rows(i, j) - link_ * rows(i - 1, j)) * scale_;
    }
  }
  return std::abs(correlation_.alpha) < 1.0;
}

bool Whitener::general(const double* time, Eigen::Block<Matrix>& rows) {
  const ArrayView pattern(time, rows.rows());
  if (pattern.size() != pattern_.size() || (pattern != pattern_).any()) {
    pattern_ = pattern;
    Matrix own(rows.rows(), rows.rows());
    for (Index j = 0; j < own.cols(); ++j) {
      for (Index i = 0; i < own.rows(); ++i) {
        own(i, j) = correlation_.matrix(whole(time[i]), whole(time[j]));
      }
    }
    cholesky_.compute(own);
  }
  if (cholesky_.info() != Eigen::Success) {
    return false;
  }
  cholesky_.matrixL().solveInPlace(rows);
  return true;
}

}  // namespace longcount
