#include "core/events/frailty_slopes.h"

namespace longcount {
namespace {

// Solves for a few parameters at once. Matrices here have a column for each subject.
class SlopeSolver {
 public:
  SlopeSolver(PartialLikelihood& partial, const FixedPoint& at)
      : partial_(partial), at_(at), inverse_((at.frailty + at.xi * at.expected).inverse()) {}

  void solve(Matrix residual) {
    // The scores are differenced again for the small-sample corrections, so they need these digits.
    constexpr double kTolerance = 1e-9;
    constexpr int kMostSteps = 1000;
    slopes.setZero(residual.rows(), residual.cols());
    expected = slopes;
    Matrix direction = residual * inverse_.asDiagonal();
    Array size = dot(residual, direction);
    const Array enough = kTolerance * kTolerance * size;
    for (int step = 0; step < kMostSteps && size.allFinite(); ++step) {
      const Eigen::Array<bool, Eigen::Dynamic, 1> open = size > enough;
      if (!open.any()) {
        return;
      }
      const Matrix rise = -partial_.level_scores(at_.eta, direction, Terms::kExpected, lane_);
      const Matrix image = at_.xi * rise + direction * at_.frailty.matrix().asDiagonal();
      const Vector length = open.select(size / dot(direction, image), 0.0);
      slopes += length.asDiagonal() * direction;
      expected += length.asDiagonal() * rise;
      residual -= length.asDiagonal() * image;
      const Matrix scaled = residual * inverse_.asDiagonal();
      const Array next = dot(residual, scaled);
      const Vector kept = open.select(next / size, 0.0);
      direction = scaled + kept.asDiagonal() * direction;
      size = next;
    }
    slopes.setConstant(kNotANumber);
  }

  Matrix scores() { return partial_.level_scores(at_.eta, slopes, Terms::kAll, lane_); }

  Matrix slopes;
  Matrix expected;

 private:
  // H is symmetric in this product.
  Array dot(const Matrix& a, const Matrix& b) const {
    return a.cwiseProduct(b).lazyProduct(partial_.table().frequency.matrix());
  }

  PartialLikelihood& partial_;
  const FixedPoint& at_;
  Vector inverse_;  // Of the diagonal that preconditions the system.
  Lane lane_;
};

}  // namespace

FrailtySlopes frailty_slopes(PartialLikelihood& partial, const FixedPoint& at, const Matrix& pulls,
                             bool with_scores) {
  // Enough columns to repay a pass's own bookkeeping, and few enough to stay in the cache.
  constexpr Index kMostColumns = 12;
  const Index size = pulls.cols();
  const Index batches = (size + kMostColumns - 1) / kMostColumns;
  FrailtySlopes found{Matrix(pulls.rows(), size), Matrix(pulls.rows(), size),
                      Matrix(pulls.rows(), with_scores ? size : 0)};
  partial.workers().for_each(batches, [&](Index batch) {
    const Index first = size * batch / batches;
    const Index count = size * (batch + 1) / batches - first;
    SlopeSolver solver(partial, at);
    solver.solve(pulls.middleCols(first, count).transpose());
    found.slopes.middleCols(first, count) = solver.slopes.transpose();
    found.expected.middleCols(first, count) = solver.expected.transpose();
    if (with_scores) {
      found.scores.middleCols(first, count) = solver.scores().transpose();
    }
  });
  return found;
}

}  // namespace longcount
