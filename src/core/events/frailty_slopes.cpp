// Solves the linear systems of frailty_slopes.h, by preconditioned conjugate gradients.
#include "core/events/frailty_slopes.h"

namespace longcount {
namespace {

// Solves for a few parameters at once, so that they can share each pass over the risk sets.
// Matrices here have a row for each parameter and a column for each subject.
class SlopeSolver {
 public:
  SlopeSolver(PartialLikelihood& partial, const FixedPoint& at)
      : partial_(partial), at_(at), preconditioner_((at.frailty + at.xi * at.expected).inverse()) {}

  // Sets `slopes` and `expected`, which are as in FrailtySlopes but transposed. The slopes start at
  // zero, so the first residual is the right side. A system that has converged takes steps of
  // length zero while the others go on.
  void solve(Matrix residual) {
    // The scores are differenced again for the small-sample corrections, so they need these digits.
    constexpr double kTolerance = 1e-9;
    // A chosen limit, past which the solver is taken to have failed.
    constexpr int kMostSteps = 1000;
    slopes.setZero(residual.rows(), residual.cols());
    expected = slopes;
    Matrix direction = residual * preconditioner_.asDiagonal();
    Array squared_norm = dot(residual, direction);
    const Array small_enough = kTolerance * kTolerance * squared_norm;
    for (int step = 0; step < kMostSteps && squared_norm.allFinite(); ++step) {
      const Eigen::Array<bool, Eigen::Dynamic, 1> unsolved = squared_norm > small_enough;
      if (!unsolved.any()) {
        return;
      }
      const Matrix h_direction =
          -partial_.subject_covariate_scores(at_.eta, direction, ScoreTerms::kExpected, buffer_);
      const Matrix product = at_.xi * h_direction + direction * at_.frailty.matrix().asDiagonal();
      const Vector length = unsolved.select(squared_norm / dot(direction, product), 0.0);
      slopes += length.asDiagonal() * direction;
      expected += length.asDiagonal() * h_direction;
      residual -= length.asDiagonal() * product;
      const Matrix preconditioned = residual * preconditioner_.asDiagonal();
      const Array next_squared_norm = dot(residual, preconditioned);
      const Vector norm_ratio = unsolved.select(next_squared_norm / squared_norm, 0.0);
      direction = preconditioned + norm_ratio.asDiagonal() * direction;
      squared_norm = next_squared_norm;
    }
    slopes.setConstant(kNotANumber);
  }

  Matrix scores() {
    return partial_.subject_covariate_scores(at_.eta, slopes, ScoreTerms::kAll, buffer_);
  }

  Matrix slopes;
  Matrix expected;

 private:
  // The inner products of the rows, weighted by the subjects' frequencies. H is symmetric under
  // this inner product, as conjugate gradients require.
  Array dot(const Matrix& a, const Matrix& b) const {
    return a.cwiseProduct(b).lazyProduct(partial_.table().frequency.matrix());
  }

  PartialLikelihood& partial_;
  const FixedPoint& at_;
  Vector preconditioner_;  // The inverse of the system's matrix, if H were diag(expected).
  SweepBuffer buffer_;
};

}  // namespace

FrailtySlopes frailty_slopes(PartialLikelihood& partial, const FixedPoint& at,
                             const Matrix& right_sides, bool with_scores) {
  // A chosen size: enough columns to repay the overhead of a pass, and few enough to stay in the
  // cache.
  constexpr Index kMostColumns = 12;
  const Index subjects = right_sides.rows();
  const Index size = right_sides.cols();
  const Index batches = (size + kMostColumns - 1) / kMostColumns;
  FrailtySlopes found{Matrix(subjects, size), Matrix(subjects, size),
                      Matrix(subjects, with_scores ? size : 0)};
  partial.workers().for_each(batches, [&](Index batch) {
    const Index first = size * batch / batches;
    const Index count = size * (batch + 1) / batches - first;
    SlopeSolver solver(partial, at);
    solver.solve(right_sides.middleCols(first, count).transpose());
    found.slopes.middleCols(first, count) = solver.slopes.transpose();
    found.expected.middleCols(first, count) = solver.expected.transpose();
    if (with_scores) {
      found.scores.middleCols(first, count) = solver.scores().transpose();
    }
  });
  return found;
}

}  // namespace longcount
