#include <Eigen/OrderingMethods>
#include <Eigen/SparseCholesky>
#include <algorithm>
#include <vector>

#include "core/mixed/precision.h"

namespace longcount {
namespace {

using Sparse = Eigen::SparseMatrix<double>;

// Calls visit(j, c, d, larger, smaller) for each row j and pair of slots d <= c, with the two
// effects after `relabel`.
template <typename Relabel, typename Visit>
void for_each_pair(const IndexMatrixView& index, const Relabel& relabel, const Visit& visit) {
  for (Index j = 0; j < index.cols(); ++j) {
    for (Index c = 0; c < index.rows(); ++c) {
      for (Index d = 0; d <= c; ++d) {
        const int first = relabel(index(c, j));
        const int second = relabel(index(d, j));
        visit(j, c, d, std::max(first, second), std::min(first, second));
      }
    }
  }
}

int unchanged(int effect) { return effect; }

Sparse lower_pattern(const IndexMatrixView& index, Index dimension) {
  std::vector<Eigen::Triplet<double>> entries;
  for_each_pair(index, unchanged, [&](Index, Index, Index, int row, int column) {
    entries.emplace_back(row, column, 0.0);
  });
  Sparse pattern(dimension, dimension);
  pattern.setFromTriplets(entries.begin(), entries.end());
  return pattern;
}

int position(const Sparse& matrix, int row, int column) {
  const int* rows = matrix.innerIndexPtr();
  const int* starts = matrix.outerIndexPtr();
  return static_cast<int>(std::lower_bound(rows + starts[column], rows + starts[column + 1], row) -
                          rows);
}

class SparsePrecision : public Precision {
 public:
  SparsePrecision(const IndexMatrixView& index, Index dimension, const Workers& workers)
      : index_(index), matrix_(lower_pattern(index, dimension)), workers_(workers) {
    factor_.analyzePattern(matrix_);
    for_each_pair(index_, unchanged, [&](Index, Index, Index, int row, int column) {
      in_matrix_.push_back(position(matrix_, row, column));
    });
  }

  bool factorise(const Cluster& cluster, const Array& weight, double ridge) override {
    workers_.checkpoint();
    double* values = matrix_.valuePtr();
    std::fill_n(values, matrix_.nonZeros(), 0.0);
    auto next = in_matrix_.begin();
    for_each_pair(index_, unchanged, [&](Index j, Index c, Index d, int, int) {
      values[*next++] += weight[j] * cluster.loading(c, j) * cluster.loading(d, j);
    });
    factor_.setShift(ridge);
    factor_.factorize(matrix_);
    return factor_.info() == Eigen::Success && (factor_.vectorD().array() > 0.0).all();
  }

  void solve(Vector& x) const override { x = factor_.solve(Vector(x)); }
  double log_determinant() const override { return factor_.vectorD().array().log().sum(); }

  // Takahashi's recursion gives the inverse on the factor's pattern, which covers that of H.
  void invert() override {
    const Sparse& lower = factor_.matrixL().nestedExpression();
    const int* rows = lower.innerIndexPtr();
    const int* starts = lower.outerIndexPtr();
    const double* values = lower.valuePtr();
    const Vector pivots = factor_.vectorD();
    const Index below = lower.nonZeros();
    inverse_.resize(below + lower.cols());
    Vector column = Vector::Zero(lower.cols());
    Vector sum = Vector::Zero(lower.cols());
    for (Index j = lower.cols() - 1; j >= 0; --j) {
      workers_.checkpoint();
      for (int p = starts[j]; p < starts[j + 1]; ++p) {
        column[rows[p]] = values[p];
        sum[rows[p]] = 0.0;
      }
      for (int p = starts[j]; p < starts[j + 1]; ++p) {
        const int k = rows[p];
        double own = inverse_[below + k] * values[p];
        for (int m = starts[k]; m < starts[k + 1]; ++m) {
          sum[rows[m]] += inverse_[m] * values[p];
          own += inverse_[m] * column[rows[m]];
        }
        sum[k] += own;
      }
      inverse_[below + j] = 1.0 / pivots[j];
      for (int p = starts[j]; p < starts[j + 1]; ++p) {
        inverse_[p] = -sum[rows[p]];
        inverse_[below + j] += sum[rows[p]] * values[p];
        column[rows[p]] = 0.0;
      }
    }
    if (in_inverse_.empty()) {
      locate_inverse(lower);
    }
  }

  void inverse_block(const Cluster& cluster, Index j, Matrix& block) const override {
    auto next = in_inverse_.begin() + j * cluster.slots() * (cluster.slots() + 1) / 2;
    for (Index c = 0; c < cluster.slots(); ++c) {
      for (Index d = 0; d <= c; ++d) {
        block(c, d) = block(d, c) = inverse_[*next++];
      }
    }
  }

 private:
  void locate_inverse(const Sparse& lower) {
    const auto permuted = [&](int effect) { return factor_.permutationP().indices()[effect]; };
    for_each_pair(index_, permuted, [&](Index, Index, Index, int row, int column) {
      in_inverse_.push_back(row == column ? static_cast<int>(lower.nonZeros()) + row
                                          : position(lower, row, column));
    });
  }

  IndexMatrixView index_;
  Sparse matrix_;
  const Workers& workers_;
  Eigen::SimplicialLDLT<Sparse, Eigen::Lower> factor_;
  Vector inverse_;  // The entries below the diagonal, as the factor stores them, then the diagonal.
  std::vector<int> in_matrix_;
  std::vector<int> in_inverse_;
};

}  // namespace

std::unique_ptr<Precision> make_sparse_precision(const IndexMatrixView& index, Index dimension,
                                                 const Workers& workers) {
  return std::make_unique<SparsePrecision>(index, dimension, workers);
}

// The sum of the squares of the factor's column counts, from a walk of the elimination tree.
// Eigen's own analysis cannot stop early, and sets memory aside for the whole factor.
double sparse_factor_work(const IndexMatrixView& index, Index dimension, double cap) {
  const Sparse pattern = lower_pattern(index, dimension).selfadjointView<Eigen::Lower>();
  Eigen::PermutationMatrix<Eigen::Dynamic> order;
  Eigen::AMDOrdering<int>()(pattern, order);
  const Eigen::PermutationMatrix<Eigen::Dynamic> place = order.inverse();
  std::vector<int> parent(dimension, -1);
  std::vector<int> seen(dimension, -1);
  std::vector<double> count(dimension, 0.0);
  double work = 0.0;
  for (int row = 0; row < dimension && work <= cap; ++row) {
    for (Sparse::InnerIterator entry(pattern, order.indices()[row]); entry; ++entry) {
      for (int j = place.indices()[entry.index()]; j < row && seen[j] != row; j = parent[j]) {
        parent[j] = parent[j] < 0 ? row : parent[j];
        seen[j] = row;
        work += 2.0 * count[j] + 1.0;
        count[j] += 1.0;
      }
    }
  }
  return work;
}

}  // namespace longcount
