// Differences, Newton steps and BFGS updates of an information matrix. The constants here are
// chosen tolerances.
#include "core/numeric/curvature.h"

#include <algorithm>

namespace longcount {
namespace {

// The step for a forward difference in one parameter. It is a small fraction of the standard error,
// 1 / sqrt(information): a longer step has more truncation error, and a shorter one more rounding
// error. It goes towards the bound that is further away.
double difference_step(double value, double information, double lower, double upper) {
  constexpr double kFractionOfError = 2e-5;
  // Relative to the parameter's size, the step must be well above rounding error, and must stay
  // small where the information is near zero.
  constexpr double kShortest = 1e-13;
  constexpr double kLongest = 1e-5;
  const double size = std::max(std::abs(value), 1.0);
  const double wanted = kFractionOfError / std::sqrt(std::abs(information));
  const double step = std::clamp(wanted, kShortest * size, kLongest * size);
  return upper - value >= value - lower ? step : -step;
}

// The parameter's standard error if the others were known. Where the objective is flat, it is held
// to 1e4 times the parameter's size: a large parameter has little information in its raw units.
double parameter_scale(double value, double information) {
  const double size = std::max(std::abs(value), 1.0);
  const double least_information = 1e-8 / (size * size);
  return 1.0 / std::sqrt(std::max(std::abs(information), least_information));
}

// Solves information * x = gradient, for an information with a unit diagonal. If that matrix is
// indefinite or nearly singular, its eigenvalues are first made positive and kept away from zero.
Vector solve_as_positive_definite(const Matrix& information, const Vector& gradient) {
  constexpr double kLeastPivot = 1e-6;
  constexpr double kLeastEigenvalue = 1e-8;
  const Eigen::LLT<Matrix> cholesky(information);
  if (cholesky.info() == Eigen::Success &&
      cholesky.matrixLLT().diagonal().minCoeff() > kLeastPivot) {
    return cholesky.solve(gradient);
  }
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(information);
  const Vector eigenvalues = eigen.eigenvalues().cwiseAbs().cwiseMax(kLeastEigenvalue);
  const Vector rotated = eigen.eigenvectors().transpose() * gradient;
  return eigen.eigenvectors() * rotated.cwiseQuotient(eigenvalues);
}

}  // namespace

Matrix difference_information(Objective& objective, const Vector& parameters, const Evaluation& at,
                              const Bounds& bounds, const Matrix& rough_block) {
  const Index size = parameters.size();
  Matrix columns = Matrix::Zero(size, size);
  // The quicker ways do all the leading parameters at once, which is wasted if they are fixed. The
  // first stands for them all here. The loop below does any free one that is left.
  const bool is_wanted = rough_block.size() == 0 && size > 0 && !bounds.fixed(0);
  const Matrix leading_block = is_wanted ? objective.leading_block(parameters) : rough_block;
  const bool block_given = leading_block.size() > 0;
  Index leading = leading_block.cols();
  if (is_wanted && !block_given) {
    leading = objective.leading_columns(parameters, columns);
  }

  Vector filled = Vector::Zero(size);  // One for each column that has been estimated.
  filled.head(leading).setOnes();
  for (Index j = leading; j < size; ++j) {
    if (bounds.fixed(j)) {
      continue;
    }
    Vector moved = parameters;
    moved[j] += difference_step(moved[j], at.information(j, j), bounds.lower[j], bounds.upper[j]);
    const double step = moved[j] - parameters[j];  // As it is after rounding.
    columns.col(j) = (at.gradient - objective.evaluate(moved).gradient) / step;
    filled[j] = 1.0;
  }
  if (block_given) {
    columns.topLeftCorner(leading, leading) = leading_block;
    columns.bottomLeftCorner(size - leading, leading) =
        columns.topRightCorner(leading, size - leading).transpose();
  }

  // Entry (i, j) has an estimate from column i, from column j, from both or from neither. Their
  // mean makes the result symmetric.
  const Matrix estimates = filled.replicate(1, size) + filled.transpose().replicate(size, 1);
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
  Vector scaled_gradient(size);
  Matrix scaled_information(size, size);
  for (Index i = 0; i < size; ++i) {
    scale[i] = parameter_scale(parameters[free[i]], information(free[i], free[i]));
    scaled_gradient[i] = gradient[free[i]] * scale[i];
    for (Index j = 0; j <= i; ++j) {
      scaled_information(i, j) = information(free[i], free[j]) * scale[i] * scale[j];
      scaled_information(j, i) = scaled_information(i, j);
    }
  }
  const Vector scaled_step = solve_as_positive_definite(scaled_information, scaled_gradient);
  for (Index i = 0; i < size; ++i) {
    step[free[i]] = scaled_step[i] * scale[i];
  }
  return step;
}

bool update_information(Matrix& information, const Vector& step, const Vector& gradient_decrease) {
  // With less than this fraction of the predicted curvature, the update would be nearly singular.
  constexpr double kLeastFraction = 1e-4;
  const Vector predicted_decrease = information * step;
  const double predicted_curvature = step.dot(predicted_decrease);
  const double observed_curvature = step.dot(gradient_decrease);
  const bool concave =
      predicted_curvature > 0.0 && observed_curvature > kLeastFraction * predicted_curvature;
  if (!concave) {
    return false;
  }
  information += gradient_decrease * gradient_decrease.transpose() / observed_curvature -
                 predicted_decrease * predicted_decrease.transpose() / predicted_curvature;
  return true;
}

}  // namespace longcount
