// The corrections of leverage.h. Each unit is worked on in just the columns where it has a score,
// so a factor with many levels costs little.
#include "core/numeric/leverage.h"

#include <algorithm>
#include <cmath>

#include "core/numeric/lanczos.h"

namespace longcount {
namespace {

// One unit's score and information A_i as ordinary matrices, in the coefficients that it has.
class Unit {
 public:
  explicit Unit(const UnitScores& units) : units_(units), position_(units.coefficients) {}

  // Reads the unit in this row.
  void load(Index row) {
    const Index coefficients = units_.coefficients;
    columns.clear();
    units_.scores.for_all(row, [&](Index column, double) {
      if (column < coefficients) {
        position_[column] = size();
        columns.push_back(column);
      }
    });
    score.resize(size());
    units_.scores.for_all(row, [&](Index column, double value) {
      if (column < coefficients) {
        score[position_[column]] = value;
      }
    });
    information.setZero(size(), size());
    if (units_.add_information) {
      units_.add_information(row, information);
      return;
    }
    // A cell's number is i + side * j, for the entry (i, j). A_i has entries only among the
    // coefficients in which the unit has a score.
    const auto side = static_cast<unsigned>(coefficients);
    units_.information.for_all(row, [&](Index cell, double value) {
      const unsigned i = static_cast<unsigned>(cell) % side;
      const unsigned j = static_cast<unsigned>(cell) / side;
      // A_i may come from differences, which leave it not quite symmetric.
      const auto [column, lower] = std::minmax(position_[i], position_[j]);
      information(lower, column) += i == j ? value : 0.5 * value;
    });
  }

  // Writes `score` to this row of a copy of the units' scores.
  void store(Index row, Packed& scores) const {
    scores.change_row(row, [&](Index column, double& value) {
      if (column < units_.coefficients) {
        value = score[position_[column]];
      }
    });
  }

  Index size() const { return static_cast<Index>(columns.size()); }
  double tolerance() const { return units_.tolerance; }

  std::vector<Index> columns;  // The coefficients that the unit has.
  Vector score;
  Matrix information;  // Only its lower triangle is set.

 private:
  const UnitScores& units_;
  std::vector<Index> position_;  // Of each coefficient among `columns`.
};

// Calls visit(row, unit, workspace) for every unit, on any thread. The units of one task use the
// same Workspace, which saves allocating its matrices for each.
template <typename Workspace, typename Visit>
void for_each_unit(const UnitScores& units, const Workers& workers, const Visit& visit) {
  constexpr Index kUnitsPerTask = 64;  // A chosen size. No result depends on it.
  const Index rows = units.scores.rows();
  const Index tasks = (rows + kUnitsPerTask - 1) / kUnitsPerTask;
  workers.for_each(tasks, [&](Index task) {
    Unit unit(units);
    Workspace workspace;
    const Index end = std::min(rows, (task + 1) * kUnitsPerTask);
    for (Index row = task * kUnitsPerTask; row < end; ++row) {
      workers.checkpoint();
      unit.load(row);
      visit(row, unit, workspace);
    }
  });
}

class LeveragePower {
 public:
  // Multiplies the unit's score by (I - H)^power, and returns whether H has an eigenvalue of one.
  //
  // Eigenvalues would serve for every unit. But the leverages' traces add up to the number of
  // coefficients, so most are small, and a few terms of a series then give the same answer sooner.
  // Measured with eigenvalues alone, 100,000 units with 6 coefficients took 0.28 s against 0.05 s.
  bool apply(const MatrixView& inverse, double power, Unit& unit) {
    if (unit.size() == 0) {
      return false;
    }
    // Neighbouring units often have the same columns, and all do if the scores are not packed.
    if (unit.columns != columns_) {
      columns_ = unit.columns;
      inverse_.resize(unit.size(), unit.size());
      for (Index j = 0; j < unit.size(); ++j) {
        for (Index i = 0; i < unit.size(); ++i) {
          inverse_(i, j) = inverse(unit.columns[i], unit.columns[j]);
        }
      }
    }
    // From this size on, forming H costs more than Lanczos's products do.
    constexpr Index kWide = 64;
    if (unit.size() >= kWide) {
      return by_lanczos(power, unit);
    }
    information_ = unit.information.selfadjointView<Eigen::Lower>();
    if (largest_leverage() < kLargestForSeries && by_series(power, unit.score)) {
      return false;
    }
    return by_eigenvalues(power, unit.score);
  }

 private:
  // Below this leverage each term of the series is under half of the last, so this many terms reach
  // rounding error (2^-53).
  static constexpr double kLargestForSeries = 0.5;
  static constexpr int kMostTerms = 60;
  // A leverage above this is one, apart from the error of the differences that gave A_i.
  static constexpr double kFullLeverage = 1.0 - 1e-6;

  // What the score is multiplied by in the direction of each eigenvalue of H.
  static Array factors(const Array& leverage, double power) {
    return (leverage > kFullLeverage).select(0.0, (1.0 - leverage).pow(power));
  }

  // Returns whether H has an eigenvalue of one.
  bool by_lanczos(double power, Unit& unit) {
    const auto correction = [&](const Array& leverage) { return factors(leverage, power); };
    const auto correct = [&](Vector& x) {
      return lanczos_.apply(unit.information, inverse_, correction, unit.tolerance(), x);
    };
    const Array leverages = correct(unit.score);
    // The trace of H, less its negative eigenvalues, bounds the others.
    const double diagonal = unit.information.diagonal().dot(inverse_.diagonal());
    const double trace = 2.0 * unit.information.cwiseProduct(inverse_).sum() - diagonal;
    if (trace - leverages.min(0.0).sum() < kLargestForSeries) {
      return false;
    }
    // The score has no part in an eigenvalue of one, but an irregular vector has one in each.
    Vector irregular = Array::LinSpaced(unit.size(), 1.0, real(unit.size())).sin();
    return correct(irregular).maxCoeff() > kFullLeverage;
  }

  // A bound on the eigenvalues of H. The series cannot reveal an eigenvalue of one by diverging,
  // because the score is zero in that direction.
  double largest_leverage() {
    // The root of the trace of H^2, which is a bound for any A_i, as H's eigenvalues are real.
    leverage_.noalias() = information_ * inverse_;
    return std::sqrt(leverage_.cwiseProduct(leverage_.transpose()).sum());
  }

  // The binomial series: (I - H)^power s is the sum of t_0 = s and t_k = H t_(k-1) (k - 1 - power)
  // / k. Returns false, and changes nothing, unless the terms shrink to rounding error. A term's
  // squared length is taken as t' A^-1 t, which does not depend on the parameterisation.
  bool by_series(double power, Vector& score) {
    constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
    term_ = score;
    sum_ = score;
    inverse_term_.noalias() = inverse_ * term_;
    const double negligible = kEpsilon * kEpsilon * term_.dot(inverse_term_);
    for (int k = 1; k <= kMostTerms; ++k) {
      term_.noalias() = information_ * inverse_term_;
      term_ *= (k - 1 - power) / k;
      sum_ += term_;
      inverse_term_.noalias() = inverse_ * term_;
      if (term_.dot(inverse_term_) <= negligible) {
        score = sum_;
        return true;
      }
    }
    return false;
  }

  // With A^-1 = L L' and L' A_i L = Q diag(h) Q', the result is L'^-1 Q diag((1 - h)^power) Q' L'
  // s. Returns whether any h is one.
  bool by_eigenvalues(double power, Vector& score) const {
    const Eigen::LLT<Matrix> cholesky(inverse_);
    const Matrix root = cholesky.matrixL();
    const Eigen::SelfAdjointEigenSolver<Matrix> eigen(root.transpose() * information_ * root);
    const Array leverage = eigen.eigenvalues();
    const Vector rotated = eigen.eigenvectors().transpose() * (root.transpose() * score);
    const Vector scaled = factors(leverage, power) * rotated.array();
    score = cholesky.matrixU().solve(eigen.eigenvectors() * scaled);
    return leverage.maxCoeff() > kFullLeverage;
  }

  Matrix inverse_;              // A^-1, in the unit's columns.
  Matrix information_;          // A_i.
  std::vector<Index> columns_;  // Those of `inverse_`.
  Matrix leverage_;             // H.
  Lanczos lanczos_;
  Vector term_, inverse_term_, sum_;
};

}  // namespace

CorrectedScores correct_by_power(const UnitScores& units, const MatrixView& inverse, double power,
                                 const Workers& workers) {
  // Binding a single matrix makes a copy of it.
  CorrectedScores corrected{bind_columns({units.scores}), std::vector<int>(units.scores.rows())};
  for_each_unit<LeveragePower>(units, workers, [&](Index row, Unit& unit, LeveragePower& leverage) {
    const bool is_full = leverage.apply(inverse, power, unit);
    corrected.full_leverage[row] = is_full ? 1 : 0;
    unit.store(row, corrected.scores);
  });
  return corrected;
}

Matrix correct_by_diagonal(const UnitScores& units, const MatrixView& to_reported,
                           const MatrixView& inverse_to_reported, const Workers& workers) {
  constexpr double kLargestLeverage = 0.75;  // Fay and Graubard's choice.
  // These are A_i, and the unit's rows of the matrix on its right in H.
  struct Factors {
    Matrix information;
    Matrix right;
    std::vector<Index> columns;  // The unit's, for which `right` was made.
  };
  Matrix corrected(units.scores.rows(), units.coefficients);
  for_each_unit<Factors>(units, workers, [&](Index row, const Unit& unit, Factors& factors) {
    factors.information = unit.information.selfadjointView<Eigen::Lower>();
    if (unit.columns != factors.columns) {
      factors.columns = unit.columns;
      factors.right.resize(unit.size(), units.coefficients);
      for (Index k = 0; k < unit.size(); ++k) {
        factors.right.row(k) = inverse_to_reported.row(unit.columns[k]);
      }
    }
    Array diagonal = Array::Zero(units.coefficients);
    Array score = diagonal;
    for (Index k = 0; k < unit.size(); ++k) {
      for (Index j = 0; j < units.coefficients; ++j) {
        // With a factor of many levels, most of these are zero.
        const double left = to_reported(j, unit.columns[k]);
        if (left != 0.0) {
          diagonal[j] += left * factors.information.col(k).dot(factors.right.col(j));
          score[j] += left * unit.score[k];
        }
      }
    }
    corrected.row(row) = score / (1.0 - diagonal.min(kLargestLeverage)).sqrt();
  });
  return corrected;
}

}  // namespace longcount
