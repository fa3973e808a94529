// Solves the linear systems of frailty_slopes.h, by preconditioned conjugate gradients.
#include "core/events/frailty_slopes.h"

#include "core/events/expected_slopes.h"

namespace longcount {
namespace {

// Solves for a few parameters at once, so that they can share each pass over the risk sets.
// Matrices here have a row for each parameter and a column for each subject.
class SlopeSolver {
 public:
  // `quick` is null if it is not accurate.
  SlopeSolver(PartialLikelihood& partial, const FixedPoint& at, const ExpectedSlopes* quick)
      : partial_(partial),
        at_(at),
        quick_(quick),
        preconditioner_((at.frailty + at.xi * at.expected).inverse()) {}

  // The slopes start at zero, so the first residual is the right side. A system that has converged
  // takes steps of length zero while the others go on.
  Matrix solve(Matrix residual) {
    // The scores are differenced again for the small-sample corrections, so they need these digits.
    constexpr double kTolerance = 1e-9;
    // A chosen limit, past which the solver is taken to have failed.
    constexpr int kMostSteps = 1000;
    Matrix slopes = Matrix::Zero(residual.rows(), residual.cols());
    Matrix direction = residual * preconditioner_.matrix().asDiagonal();
    Array squared_norm = dot(residual, residual, preconditioner_);
    const Array small_enough = kTolerance * kTolerance * squared_norm;
    const Array ones = Array::Ones(residual.cols());
    for (int step = 0; step < kMostSteps && squared_norm.allFinite(); ++step) {
      const Eigen::Array<bool, Eigen::Dynamic, 1> unsolved = squared_norm > small_enough;
      if (!unsolved.any()) {
        return slopes;
      }
      set_product(direction);
      const Vector length = unsolved.select(squared_norm / dot(direction, product_, ones), 0.0);
      slopes += length.asDiagonal() * direction;
      residual -= length.asDiagonal() * product_;
      const Array next_squared_norm = dot(residual, residual, preconditioner_);
      const Vector norm_ratio = unsolved.select(next_squared_norm / squared_norm, 0.0);
      direction =
          residual * preconditioner_.matrix().asDiagonal() + norm_ratio.asDiagonal() * direction;
      squared_norm = next_squared_norm;
    }
    return Matrix::Constant(slopes.rows(), slopes.cols(), kNotANumber);
  }

 private:
  // Sets product_ to the system's matrix times each direction.
  void set_product(const Matrix& direction) {
    partial_.workers().checkpoint();
    if (quick_ != nullptr) {
      quick_->times(direction, product_, workspace_);
    } else {
      product_ =
          -partial_.subject_covariate_scores(at_.eta, direction, ScoreTerms::kExpected, buffer_);
    }
    product_ = at_.xi * product_ + direction * at_.frailty.matrix().asDiagonal();
  }

  // The inner products of the rows, weighted by `times` and the subjects' frequencies. H is
  // symmetric under the inner product with those frequencies, as conjugate gradients require.
  Array dot(const Matrix& a, const Matrix& b, const Array& times) const {
    Array sums = Array::Zero(a.rows());
    for (Index i = 0; i < a.cols(); ++i) {
      sums += partial_.table().frequency[i] * times[i] * a.col(i).array() * b.col(i).array();
    }
    return sums;
  }

  PartialLikelihood& partial_;
  const FixedPoint& at_;
  const ExpectedSlopes* quick_;
  Array preconditioner_;  // The inverse of the system's matrix, if H were diag(expected).
  Matrix product_;
  ExpectedSlopes::Workspace workspace_;
  SweepBuffer buffer_;
};

// The matrix whose columns are map() of those of x, which it takes and gives as a few rows at once.
template <typename Map>
Matrix map_columns(const Matrix& x, const Workers& workers, const Map& map) {
  // A chosen size: enough columns to repay the overhead of a pass, and few enough to stay in the
  // cache.
  constexpr Index kMostColumns = 12;
  const Index batches = (x.cols() + kMostColumns - 1) / kMostColumns;
  Matrix mapped(x.rows(), x.cols());
  workers.for_each(batches, [&](Index batch) {
    const Index first = x.cols() * batch / batches;
    const Index count = x.cols() * (batch + 1) / batches - first;
    mapped.middleCols(first, count) = map(x.middleCols(first, count).transpose()).transpose();
  });
  return mapped;
}

}  // namespace

Matrix frailty_slopes(PartialLikelihood& partial, const Spells& spells, const FixedPoint& at,
                      const Matrix& right_sides) {
  if (!std::isfinite(partial.sweep(at.eta, Extra::kSteps).value)) {
    return Matrix::Constant(right_sides.rows(), right_sides.cols(), kNotANumber);
  }
  const ExpectedSlopes quick(partial.table(), spells, at.eta, partial.details(), at.expected);
  const ExpectedSlopes* if_accurate = quick.is_accurate() ? &quick : nullptr;
  return map_columns(right_sides, partial.workers(), [&](const Matrix& batch) {
    return SlopeSolver(partial, at, if_accurate).solve(batch);
  });
}

Matrix slope_scores(PartialLikelihood& partial, const FixedPoint& at, const Matrix& slopes,
                    ScoreTerms terms) {
  if (!slopes.allFinite()) {
    return slopes;
  }
  return map_columns(slopes, partial.workers(), [&](const Matrix& batch) {
    SweepBuffer buffer;
    return partial.subject_covariate_scores(at.eta, batch, terms, buffer);
  });
}

}  // namespace longcount
