// The factor has a sparse head, L D L' with a unit L, and a dense tail, which is the Cholesky
// factor of what the head leaves. Eigen's sparse factor would work through the tail an entry at a
// time, several times more slowly, and could not be interrupted.
#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "core/mixed/precision.h"

namespace longcount {
namespace {

constexpr Index kPanel = 64;

using Square = Eigen::Map<Matrix>;

// In place, in the lower triangle.
bool factorise_dense(Square a, const Workers& workers) {
  for (Index k = 0; k < a.cols(); k += kPanel) {
    workers.checkpoint();
    const Index width = std::min(kPanel, a.cols() - k);
    const Index rest = a.cols() - k - width;
    const Eigen::LLT<Matrix> corner(a.block(k, k, width, width));
    if (corner.info() != Eigen::Success) {
      return false;
    }
    a.block(k, k, width, width) = corner.matrixLLT();
    if (rest > 0) {
      auto below = a.block(k + width, k, rest, width);
      corner.matrixU().solveInPlace<Eigen::OnTheRight>(below);
      a.bottomRightCorner(rest, rest).selfadjointView<Eigen::Lower>().rankUpdate(below, -1.0);
    }
  }
  return true;
}

// The lower triangle. A trailing corner of the inverse needs only that corner of the factor.
void invert_dense(const MatrixView& factor, Square inverse, const Workers& workers) {
  for (Index k = 0; k < factor.cols(); k += kPanel) {
    workers.checkpoint();
    const Index size = factor.cols() - k;
    const auto lower = factor.bottomRightCorner(size, size);
    auto panel = inverse.block(k, k, size, std::min(kPanel, size));
    panel.setIdentity();
    lower.triangularView<Eigen::Lower>().solveInPlace(panel);
    lower.transpose().triangularView<Eigen::Upper>().solveInPlace(panel);
  }
}

// H, its factor and its inverse are stored alike: the head's entries below the diagonal by column,
// then its diagonal, then the tail.
class SparsePrecision : public Precision {
 public:
  SparsePrecision(const IndexMatrixView& index, const Elimination& plan, const Workers& workers)
      : workers_(workers),
        plan_(plan),
        head_(plan_.head),
        tail_(static_cast<Index>(plan.place.size()) - head_),
        diagonal_(plan_.row_start.back()) {
    list_columns();
    for (Index j = 0; j < index.cols(); ++j) {
      for (Index c = 0; c < index.rows(); ++c) {
        for (Index d = 0; d <= c; ++d) {
          const auto pair = std::minmax(plan_.place[index(c, j)], plan_.place[index(d, j)]);
          pairs_.push_back(position(pair.second, pair.first));
        }
      }
    }
  }

  bool factorise(const Cluster& cluster, const Array& weight, double ridge) override {
    values_.setZero(diagonal_ + head_ + tail_ * tail_);
    pivots().setConstant(ridge);
    tail(values_).diagonal().setConstant(ridge);
    auto next = pairs_.begin();
    for (Index j = 0; j < cluster.rows(); ++j) {
      for (Index c = 0; c < cluster.slots(); ++c) {
        for (Index d = 0; d <= c; ++d) {
          values_[*next++] += weight[j] * cluster.loading(c, j) * cluster.loading(d, j);
        }
      }
    }
    eliminate_head();
    return (pivots().array() > 0.0).all() && factorise_dense(tail(values_), workers_) &&
           tail(values_).diagonal().allFinite();
  }

  void solve(Vector& x) const override {
    Vector y(x.size());
    for (Index e = 0; e < x.size(); ++e) {
      y[plan_.place[e]] = x[e];
    }
    for (Index j = 0; j < head_; ++j) {
      for (Index p = start_[j]; p < start_[j + 1]; ++p) {
        y[row_[p]] -= values_[p] * y[j];
      }
      y[j] /= values_[diagonal_ + j];
    }
    Square last(y.data() + head_, tail_, 1);
    tail_factor().triangularView<Eigen::Lower>().solveInPlace(last);
    tail_factor().transpose().triangularView<Eigen::Upper>().solveInPlace(last);
    for (Index j = head_ - 1; j >= 0; --j) {
      for (Index p = start_[j]; p < start_[j + 1]; ++p) {
        y[j] -= values_[p] * y[row_[p]];
      }
    }
    for (Index e = 0; e < x.size(); ++e) {
      x[e] = y[plan_.place[e]];
    }
  }

  double log_determinant() const override {
    return values_.segment(diagonal_, head_).array().log().sum() +
           2.0 * tail_factor().diagonal().array().log().sum();
  }

  // Takahashi's recursion gives the inverse on the factor's pattern, which covers that of H.
  void invert() override {
    inverse_.resize(values_.size());
    invert_dense(tail_factor(), tail(inverse_), workers_);
    for (Index j = head_ - 1; j >= 0; --j) {
      pause(j);
      invert_column(j);
    }
  }

  void inverse_block(const Cluster& cluster, Index j, Matrix& block) const override {
    auto next = pairs_.begin() + j * cluster.slots() * (cluster.slots() + 1) / 2;
    for (Index c = 0; c < cluster.slots(); ++c) {
      for (Index d = 0; d <= c; ++d) {
        block(c, d) = block(d, c) = inverse_[*next++];
      }
    }
  }

 private:
  Eigen::VectorBlock<Vector> pivots() { return values_.segment(diagonal_, head_); }
  Square tail(Vector& all) const { return {all.data() + diagonal_ + head_, tail_, tail_}; }
  MatrixView tail_factor() const { return {values_.data() + diagonal_ + head_, tail_, tail_}; }

  void pause(Index step) const {
    if (step % 16 == 0) {
      workers_.checkpoint();
    }
  }

  void list_columns() {
    start_.assign(head_ + 1, 0);
    for (const int j : plan_.column) {
      ++start_[j + 1];
    }
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    std::vector<Index> next = start_;
    row_.resize(diagonal_);
    for (int k = 0; k < head_ + tail_; ++k) {
      for (Index e = plan_.row_start[k]; e < plan_.row_start[k + 1]; ++e) {
        row_[next[plan_.column[e]]++] = k;
      }
    }
  }

  Index position(Index row, Index column) const {
    if (column >= head_) {
      return diagonal_ + head_ + (column - head_) * tail_ + row - head_;
    }
    const auto first = row_.begin();
    return row == column
               ? diagonal_ + row
               : std::lower_bound(first + start_[column], first + start_[column + 1], row) - first;
  }

  // A row at a time. `change` gathers what the earlier columns take from the row's entries.
  void eliminate_head() {
    Vector change = Vector::Zero(head_ + tail_);
    std::vector<Index> next = start_;
    for (Index k = 0; k < head_ + tail_; ++k) {
      pause(k);
      for (Index e = plan_.row_start[k]; e < plan_.row_start[k + 1]; ++e) {
        const int j = plan_.column[e];
        const Index own = next[j]++;
        const double entry = values_[own] + std::exchange(change[j], 0.0);
        values_[own] = entry / values_[diagonal_ + j];
        for (Index p = start_[j]; p <= own; ++p) {
          change[row_[p]] -= values_[p] * entry;
        }
      }
      for (Index j = std::min(k, head_); j <= k; ++j) {
        values_[position(k, j)] += std::exchange(change[j], 0.0);
      }
    }
  }

  // The rows of column j from its pth on are all among those of that row's own column.
  void invert_column(Index j) {
    const Index end = start_[j + 1];
    inverse_.segment(start_[j], end - start_[j]).setZero();
    inverse_[diagonal_ + j] = 1.0 / values_[diagonal_ + j];
    for (Index p = start_[j]; p < end; ++p) {
      const Index k = row_[p];
      const bool dense = k >= head_;
      double sum = inverse_[position(k, k)] * values_[p];
      Index at = dense ? position(k, k) - k : start_[k];
      for (Index q = p + 1; q < end; ++q) {
        while (!dense && row_[at] < row_[q]) {
          ++at;
        }
        const double entry = inverse_[dense ? at + row_[q] : at];
        inverse_[q] -= entry * values_[p];
        sum += entry * values_[q];
      }
      inverse_[p] -= sum;
      inverse_[diagonal_ + j] -= inverse_[p] * values_[p];
    }
  }

  const Workers& workers_;
  const Elimination& plan_;
  Index head_;
  Index tail_;
  Index diagonal_;            // Where the head's diagonal is stored.
  std::vector<Index> start_;  // Of each column of the head.
  std::vector<int> row_;
  std::vector<Index> pairs_;  // The position for each row and pair of slots d <= c.
  Vector values_;
  Vector inverse_;
};

}  // namespace

std::unique_ptr<Precision> make_sparse_precision(const IndexMatrixView& index,
                                                 const Elimination& plan, const Workers& workers) {
  return std::make_unique<SparsePrecision>(index, plan, workers);
}

}  // namespace longcount
