// The dense types that the whole core shares.
#ifndef LONGCOUNT_CORE_NUMERIC_TYPES_H
#define LONGCOUNT_CORE_NUMERIC_TYPES_H

#include <limits>

#include "core/numeric/eigen.h"

namespace longcount {

using Index = Eigen::Index;
using Array = Eigen::ArrayXd;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

// Read-only views of memory that the caller owns.
using ArrayView = Eigen::Map<const Array>;
using MatrixView = Eigen::Map<const Matrix>;
using IndexView = Eigen::Map<const Eigen::ArrayXi>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

// Counts arrive as doubles and are used as indices; these name the two conversions.
inline double real(Index n) { return static_cast<double>(n); }
inline Index whole(double x) { return static_cast<Index>(x); }

// A function's value with its first derivative (`slope`) and its second (`curvature`).
struct Taylor {
  double value;
  double slope;
  double curvature;
};

}  // namespace longcount

#endif
