#include "core/numeric/leverage.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace longcount {
namespace {

// One unit's score and share, in the `columns` that it has.
class Unit {
 public:
  explicit Unit(const UnitScores& units) : units_(units), position_(units.coefficients) {}

  void load(Index row) {
    columns.clear();
    units_.scores.for_all(row, [&](Index column, double) {
      if (column < units_.coefficients) {
        position_[column] = size();
        columns.push_back(column);
      }
    });
    score.resize(size());
    units_.scores.for_all(row, [&](Index column, double value) {
      if (column < units_.coefficients) {
        score[position_[column]] = value;
      }
    });
    share.setZero(size(), size());
    const auto side = static_cast<unsigned>(units_.coefficients);
    units_.shares.for_all(row, [&](Index cell, double value) {
      const auto at = static_cast<unsigned>(cell);
      share(position_[at % side], position_[at / side]) = value;
    });
  }

  void store(Index row, Packed& scores) const {
    const auto renew = [&](Index column, double& value) {
      value = column < units_.coefficients ? score[position_[column]] : value;
    };
    for (Index j = 0; j < scores.dense.cols(); ++j) {
      renew(units_.scores.place(j), scores.dense(row, j));
    }
    if (units_.scores.sparse()) {
      for (int e = scores.starts[row]; e < scores.starts[row + 1]; ++e) {
        renew(scores.columns[e], scores.values[e]);
      }
    }
  }

  Index size() const { return static_cast<Index>(columns.size()); }

  std::vector<Index> columns;
  Vector score;
  Matrix share;

 private:
  const UnitScores& units_;
  std::vector<Index> position_;
};

// Calls visit(row, unit, work) for every unit. A task's units share one Work.
template <typename Work, typename Visit>
void for_each_unit(const UnitScores& units, const Workers& workers, const Visit& visit) {
  constexpr Index kUnits = 64;
  const Index rows = units.scores.rows();
  workers.for_each((rows + kUnits - 1) / kUnits, [&](Index task) {
    Unit unit(units);
    Work work;
    for (Index row = task * kUnits; row < std::min(rows, (task + 1) * kUnits); ++row) {
      workers.checkpoint();
      unit.load(row);
      visit(row, unit, work);
    }
  });
}

class Power {
 public:
  // Returns whether the unit's leverage is one in some direction.
  bool apply(const MatrixView& inverse, double power, Unit& unit) {
    inverse_.resize(unit.size(), unit.size());
    for (Index j = 0; j < unit.size(); ++j) {
      for (Index i = 0; i < unit.size(); ++i) {
        inverse_(i, j) = inverse(unit.columns[i], unit.columns[j]);
      }
    }
    share_ = 0.5 * (unit.share + unit.share.transpose());
    // From this size on, one product of two matrices costs more than 30 terms of the series do.
    constexpr Index kWide = 64;
    if (unit.size() >= kWide && by_factors(power, unit.score)) {
      return false;
    }
    leverage_.noalias() = share_ * inverse_;
    // The eigenvalues are real, so none is larger than this.
    const double bound = std::sqrt(leverage_.cwiseProduct(leverage_.transpose()).sum());
    // Below this the series needs under 17 terms, which cost less than the eigenvalues do.
    constexpr double kSmallLeverage = 0.1;
    if (bound < kSmallLeverage) {
      by_series(bound, power, unit.score);
      return false;
    }
    return unit.size() > 0 && by_eigenvalues(power, unit.score);
  }

 private:
  void by_series(double bound, double power, Vector& score) {
    term_ = score;
    double rest = bound;
    for (int k = 1; rest > std::numeric_limits<double>::epsilon(); ++k) {
      next_.noalias() = leverage_.lazyProduct(term_);
      term_ = next_ * ((k - 1 - power) / k);
      score += term_;
      rest *= bound;
    }
  }

  // The same series without forming the leverage, so with no bound on its terms. Returns false, and
  // changes nothing, unless they fall to rounding error.
  bool by_factors(double power, Vector& score) {
    // The score is zero where the leverage is one, so the terms could miss what the trace shows.
    constexpr double kLargestTrace = 0.5;
    constexpr int kMostTerms = 60;  // Enough for a leverage of that size.
    if (!(share_.cwiseProduct(inverse_).sum() < kLargestTrace)) {
      return false;
    }
    Vector sum = term_ = score;
    next_.noalias() = inverse_ * term_;
    // Squared lengths are in the inverse's metric, in which the leverage is symmetric.
    const double negligible =
        std::pow(std::numeric_limits<double>::epsilon(), 2) * term_.dot(next_);
    for (int k = 1; k <= kMostTerms; ++k) {
      term_.noalias() = share_ * next_;
      term_ *= (k - 1 - power) / k;
      sum += term_;
      next_.noalias() = inverse_ * term_;
      if (term_.dot(next_) <= negligible) {
        score = sum;
        return true;
      }
    }
    return false;
  }

  bool by_eigenvalues(double power, Vector& score) const {
    // A leverage above this is one, but for the error of the differences that it came from.
    constexpr double kFull = 1.0 - 1e-6;
    const Eigen::LLT<Matrix> cholesky(inverse_);
    const Matrix root = cholesky.matrixL();
    const Eigen::SelfAdjointEigenSolver<Matrix> eigen(root.transpose() * share_ * root);
    const Array leverage = eigen.eigenvalues();
    const Array factor = (leverage > kFull).select(0.0, (1.0 - leverage).pow(power));
    const Vector rotated = eigen.eigenvectors().transpose() * (root.transpose() * score);
    score = cholesky.matrixU().solve(eigen.eigenvectors() * (factor * rotated.array()).matrix());
    return leverage.maxCoeff() > kFull;
  }

  Matrix inverse_, share_, leverage_;
  Vector term_, next_;
};

}  // namespace

Corrected correct_by_power(const UnitScores& units, const MatrixView& inverse, double power,
                           const Workers& workers) {
  Corrected corrected{bind_columns({units.scores}), std::vector<int>(units.scores.rows())};
  for_each_unit<Power>(units, workers, [&](Index row, Unit& unit, Power& work) {
    corrected.full[row] = work.apply(inverse, power, unit) ? 1 : 0;
    unit.store(row, corrected.scores);
  });
  return corrected;
}

Matrix correct_by_diagonal(const UnitScores& units, const MatrixView& undo, const MatrixView& after,
                           const Workers& workers) {
  constexpr double kCap = 0.75;  // The authors' own.
  struct Sides {
    Matrix left, right;
  };
  Matrix corrected(units.scores.rows(), units.coefficients);
  for_each_unit<Sides>(units, workers, [&](Index row, const Unit& unit, Sides& sides) {
    sides.left.resize(units.coefficients, unit.size());
    sides.right.resize(units.coefficients, unit.size());
    for (Index k = 0; k < unit.size(); ++k) {
      sides.left.col(k) = undo.col(unit.columns[k]);
      sides.right.col(k) = after.row(unit.columns[k]).transpose();
    }
    const Array leverage = (sides.left * unit.share).cwiseProduct(sides.right).rowwise().sum();
    corrected.row(row) = ((sides.left * unit.score).array() / (1.0 - leverage.min(kCap)).sqrt())
                             .matrix()
                             .transpose();
  });
  return corrected;
}

}  // namespace longcount
