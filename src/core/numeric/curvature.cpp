#include "core/numeric/curvature.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>

namespace longcount {
namespace {

// A small fraction of the parameter's standard error, towards the side with more room.
double difference_step(double value, double information, double lower, double upper) {
  const double size = std::max(std::abs(value), 1.0);
  const double step =
      std::clamp(2e-5 / std::sqrt(std::abs(information)), 1e-13 * size, 1e-5 * size);
  return upper - value >= value - lower ? step : -step;
}

// The parameter's standard error if the others were known. Where the objective is flat, it is held
// to 1e4 times the parameter's size: a large parameter has little information in its own units.
double parameter_scale(double value, double information) {
  const double size = std::max(std::abs(value), 1.0);
  const double least_information = 1e-8 / (size * size);
  return 1.0 / std::sqrt(std::max(std::abs(information), least_information));
}

}  // namespace

Matrix difference_information(Objective& objective, const Vector& parameters, const Evaluation& at,
                              const Bounds& bounds, const Matrix& corner) {
  const Index size = parameters.size();
  Matrix columns = Matrix::Zero(size, size);
  Vector differenced = Vector::Zero(size);
  const bool shortcut = corner.size() == 0 && size > 0 && !bounds.fixed(0);
  const Index leading = shortcut ? objective.leading_columns(parameters, columns) : corner.cols();
  differenced.head(leading).setOnes();
  for (Index j = leading; j < size; ++j) {
    if (bounds.fixed(j)) {
      continue;
    }
    Vector moved = parameters;
    moved[j] += difference_step(moved[j], at.information(j, j), bounds.lower[j], bounds.upper[j]);
    columns.col(j) =
        (at.gradient - objective.evaluate(moved).gradient) / (moved[j] - parameters[j]);
    differenced[j] = 1.0;
  }
  if (corner.size() > 0) {
    columns.topLeftCorner(leading, leading) = corner;
    columns.bottomLeftCorner(size - leading, leading) =
        columns.topRightCorner(leading, size - leading).transpose();
  }
  const Matrix estimates =
      differenced.replicate(1, size) + differenced.transpose().replicate(size, 1);
  return (columns + columns.transpose()).cwiseQuotient(estimates.cwiseMax(1.0));
}

Vector newton_step(const Vector& parameters, const Matrix& information, const Vector& gradient,
                   const std::vector<Index>& free) {
  const auto size = static_cast<Index>(free.size());
  Vector step = Vector::Zero(gradient.size());
  if (size == 0) {
    return step;
  }
  Vector scale(size);
  Vector slope(size);
  Matrix scaled(size, size);
  for (Index i = 0; i < size; ++i) {
    scale[i] = parameter_scale(parameters[free[i]], information(free[i], free[i]));
    slope[i] = gradient[free[i]] * scale[i];
    for (Index j = 0; j <= i; ++j) {
      scaled(i, j) = scaled(j, i) = information(free[i], free[j]) * scale[i] * scale[j];
    }
  }
  Vector solution;
  const Eigen::LLT<Matrix> cholesky(scaled);
  if (cholesky.info() == Eigen::Success && cholesky.matrixLLT().diagonal().minCoeff() > 1e-6) {
    solution = cholesky.solve(slope);
  } else {
    const Eigen::SelfAdjointEigenSolver<Matrix> eigen(scaled);
    const Vector rotated = eigen.eigenvectors().transpose() * slope;
    solution =
        eigen.eigenvectors() * rotated.cwiseQuotient(eigen.eigenvalues().cwiseAbs().cwiseMax(1e-8));
  }
  for (Index i = 0; i < size; ++i) {
    step[free[i]] = solution[i] * scale[i];
  }
  return step;
}

bool update_information(Matrix& information, const Vector& step, const Vector& fall) {
  const Vector expected = information * step;
  const double modelled = step.dot(expected);
  const double observed = step.dot(fall);
  if (!(modelled > 0.0 && observed > 1e-4 * modelled)) {
    return false;
  }
  information += fall * fall.transpose() / observed - expected * expected.transpose() / modelled;
  return true;
}

}  // namespace longcount
