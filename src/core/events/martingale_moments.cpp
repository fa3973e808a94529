// While a row with risk score r is at risk, it adds -r (H(t) - H(entry)) to its subject's integral.
// At its exit, any event adds the integrand h, and H(t) is replaced by the constant H(exit). So:
//
//   At step     Change in a                    Change in b
//   entry + 1   r H(entry)                     -r
//   exit        event h(exit) - r H(exit)      r
#include "core/events/martingale_moments.h"

#include <numeric>

namespace longcount {
namespace {

// The element of a vector that may have one for all.
double recycled(const ArrayView& x, Index i) { return x[x.size() == 1 ? 0 : i]; }

// The rows in order of a step. Those of step t are from edges[t] to edges[t + 1] - 1.
struct RowsByStep {
  RowsByStep(const IndexView& step, Index steps) : rows(step.size()), edges(steps + 2, 0) {
    for (Index row = 0; row < step.size(); ++row) {
      ++edges[step[row] + 1];
    }
    std::partial_sum(edges.begin(), edges.end(), edges.begin());
    std::vector<Index> next = edges;
    for (Index row = 0; row < step.size(); ++row) {
      rows[next[step[row]]++] = row;
    }
  }

  template <typename Visit>
  void for_each(Index step, const Visit& visit) const {
    for (Index k = edges[step]; k < edges[step + 1]; ++k) {
      visit(rows[k]);
    }
  }

  std::vector<Index> rows;
  std::vector<Index> edges;
};

// The subjects' coefficients, and the running sums of their products.
class RunningMoments {
 public:
  RunningMoments(Index size, const ArrayView& weights, const MatrixView& other)
      : weights_(weights),
        other_(other.transpose()),
        coefficients_(Matrix::Zero(size, weights.size())),
        squares_(Sums::Zero(size, size)),
        with_other_(Matrix::Zero(other.cols(), size)) {}

  // Adds an `amount` to coefficient j of a subject. Only the symmetric part of S matters, so its
  // change is all put in column j.
  void change(Index subject, Index j, double amount) {
    if (amount == 0.0) {
      return;
    }
    const double weighted = weights_[subject] * amount;
    auto own = coefficients_.col(subject);
    squares_.col(j) += (2.0 * weighted * own).cast<long double>();
    squares_(j, j) += weighted * amount;
    own[j] += amount;
    if (with_other_.size() > 0) {
      with_other_.col(j) += weighted * other_.col(subject);
    }
  }

  double variance(const Vector& basis) const {
    long double sum = 0.0L;
    for (Index j = 0; j < basis.size(); ++j) {
      sum += basis[j] * squares_.col(j).dot(basis.cast<long double>());
    }
    return static_cast<double>(sum);
  }

  const Matrix& with_other() const { return with_other_; }

 private:
  // The terms of the variance cancel, so its sums have more digits where the platform gives them.
  using Sums = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;

  const ArrayView& weights_;
  Matrix other_;         // A column for each subject.
  Matrix coefficients_;  // The same.
  Sums squares_;
  Matrix with_other_;
};

}  // namespace

MartingaleMoments martingale_moments(const GridRows& rows,
                                     const std::vector<MartingaleIntegral>& integrals,
                                     const ArrayView& weights, const MatrixView& other,
                                     const Workers& workers) {
  const Index steps = integrals.front().compensator.size() - 1;
  const auto count = static_cast<Index>(integrals.size());
  const RowsByStep entering(rows.entry, steps);
  const RowsByStep leaving(rows.exit, steps);
  RunningMoments running(2 * count, weights, other);

  // `sign` is 1 as the row enters, and -1 as it leaves.
  const auto move_row = [&](Index row, Index step, double sign) {
    const bool is_at_risk = rows.entry[row] < rows.exit[row];
    for (Index k = 0; k < count; ++k) {
      const MartingaleIntegral& integral = integrals[k];
      const double score = is_at_risk ? sign * recycled(integral.score, row) : 0.0;
      const double event = sign < 0.0 ? recycled(integral.event, row) : 0.0;
      const double amount = score * integral.compensator[step] + event * integral.integrand[step];
      running.change(rows.subject[row] - 1, 2 * k, amount);
      running.change(rows.subject[row] - 1, 2 * k + 1, -score);
    }
  };

  MartingaleMoments found{Vector(steps), Matrix(steps, other.cols())};
  Vector basis(2 * count);
  for (Index step = 1; step <= steps; ++step) {
    workers.checkpoint();
    entering.for_each(step - 1, [&](Index row) { move_row(row, step - 1, 1.0); });
    leaving.for_each(step, [&](Index row) { move_row(row, step, -1.0); });
    for (Index k = 0; k < count; ++k) {
      basis[2 * k] = recycled(integrals[k].multiplier, step - 1);
      basis[2 * k + 1] = basis[2 * k] * integrals[k].compensator[step];
    }
    found.variance[step - 1] = running.variance(basis);
    found.covariance.row(step - 1) = running.with_other().lazyProduct(basis);
  }
  return found;
}

}  // namespace longcount
