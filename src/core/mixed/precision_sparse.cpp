// The precision of a large cluster, such as one with crossed effects.
//
// With the effects in the order of elimination.h, the factor's first columns (the head) are sparse
// and are stored as L D L' with a unit diagonal in L. Its last columns (the tail) are dense, and
// are the Cholesky factor of the Schur complement of the head. Eigen's sparse factor would work
// through the tail an entry at a time, several times more slowly, and could not be interrupted.
#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "core/mixed/precision.h"

namespace longcount {
namespace {

// The dense routines take this many columns at a time, and check for an interrupt in between. The
// width is a chosen one: wider blocks multiply faster, and narrower ones are interrupted sooner.
constexpr Index kBlockWidth = 64;

using MutableMatrixView = Eigen::Map<Matrix>;

// Overwrites the lower triangle of `a` with its Cholesky factor, by the blocked algorithm. Returns
// false if `a` is not positive definite.
bool factorise_dense(MutableMatrixView a, const Workers& workers) {
  for (Index k = 0; k < a.cols(); k += kBlockWidth) {
    workers.checkpoint();
    const Index width = std::min(kBlockWidth, a.cols() - k);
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

// Writes the lower triangle of a matrix's inverse, from its Cholesky factor. A bottom right corner
// of the inverse needs only that corner of the factor.
void invert_dense(const MatrixView& factor, MutableMatrixView inverse, const Workers& workers) {
  for (Index k = 0; k < factor.cols(); k += kBlockWidth) {
    workers.checkpoint();
    const Index size = factor.cols() - k;
    const auto lower = factor.bottomRightCorner(size, size);
    auto columns = inverse.block(k, k, size, std::min(kBlockWidth, size));
    columns.setIdentity();
    lower.triangularView<Eigen::Lower>().solveInPlace(columns);
    lower.transpose().triangularView<Eigen::Upper>().solveInPlace(columns);
  }
}

// H, its factor and its inverse are each stored in one vector: the head's entries below the
// diagonal by column, then the head's diagonal, then the tail as a square matrix. In the loops,
// p and q are positions in such a vector.
class SparsePrecision : public Precision {
 public:
  SparsePrecision(const IndexMatrixView& index, const Elimination& plan, const Workers& workers)
      : workers_(workers),
        plan_(plan),
        head_(plan_.head),
        tail_(static_cast<Index>(plan.place.size()) - head_),
        diagonal_start_(plan_.row_start.back()),
        tail_start_(diagonal_start_ + head_) {
    list_columns();
    for (Index j = 0; j < index.cols(); ++j) {
      for (Index c = 0; c < index.rows(); ++c) {
        for (Index d = 0; d <= c; ++d) {
          const int first = plan_.place[index(c, j)];
          const int second = plan_.place[index(d, j)];
          pair_positions_.push_back(position(std::max(first, second), std::min(first, second)));
        }
      }
    }
  }

  // Builds H, and then overwrites it with its factor.
  bool factorise(const Cluster& cluster, const Array& weight, double ridge) override {
    values_.setZero(tail_start_ + tail_ * tail_);
    pivots().setConstant(ridge);
    tail(values_).diagonal().setConstant(ridge);
    auto next = pair_positions_.begin();
    for (Index j = 0; j < cluster.rows(); ++j) {
      for (Index c = 0; c < cluster.slots(); ++c) {
        for (Index d = 0; d <= c; ++d) {
          values_[*next++] += weight[j] * cluster.loading(c, j) * cluster.loading(d, j);
        }
      }
    }
    eliminate_head();
    const bool head_is_definite = (pivots().array() > 0.0).all();
    // Eigen reports success for a matrix that holds NaN, so the tail's diagonal is checked too.
    return head_is_definite && factorise_dense(tail(values_), workers_) &&
           tail(values_).diagonal().allFinite();
  }

  // Forward substitution through the head, a dense solve in the tail, and back substitution.
  void solve(Vector& x) const override {
    Vector ordered(x.size());
    for (Index effect = 0; effect < x.size(); ++effect) {
      ordered[plan_.place[effect]] = x[effect];
    }
    for (Index j = 0; j < head_; ++j) {
      for (Index p = column_start_[j]; p < column_start_[j + 1]; ++p) {
        ordered[row_[p]] -= values_[p] * ordered[j];
      }
      ordered[j] /= values_[diagonal_start_ + j];
    }
    MutableMatrixView in_tail(ordered.data() + head_, tail_, 1);
    tail_factor().triangularView<Eigen::Lower>().solveInPlace(in_tail);
    tail_factor().transpose().triangularView<Eigen::Upper>().solveInPlace(in_tail);
    for (Index j = head_ - 1; j >= 0; --j) {
      for (Index p = column_start_[j]; p < column_start_[j + 1]; ++p) {
        ordered[j] -= values_[p] * ordered[row_[p]];
      }
    }
    for (Index effect = 0; effect < x.size(); ++effect) {
      x[effect] = ordered[plan_.place[effect]];
    }
  }

  double log_determinant() const override {
    const double of_head = values_.segment(diagonal_start_, head_).array().log().sum();
    const double of_tail = 2.0 * tail_factor().diagonal().array().log().sum();
    return of_head + of_tail;
  }

  // Takahashi's recursion gives the inverse on the factor's pattern, which covers that of H.
  void invert() override {
    inverse_.resize(values_.size());
    invert_dense(tail_factor(), tail(inverse_), workers_);
    for (Index j = head_ - 1; j >= 0; --j) {
      check_for_interrupt(j);
      invert_column(j);
    }
  }

  void inverse_block(const Cluster& cluster, Index j, Matrix& block) const override {
    const Index pairs_in_row = cluster.slots() * (cluster.slots() + 1) / 2;
    auto next = pair_positions_.begin() + j * pairs_in_row;
    for (Index c = 0; c < cluster.slots(); ++c) {
      for (Index d = 0; d <= c; ++d) {
        block(c, d) = inverse_[*next++];
        block(d, c) = block(c, d);
      }
    }
  }

 private:
  // The diagonal of D.
  Eigen::VectorBlock<Vector> pivots() { return values_.segment(diagonal_start_, head_); }
  MutableMatrixView tail(Vector& all) const { return {all.data() + tail_start_, tail_, tail_}; }
  MatrixView tail_factor() const { return {values_.data() + tail_start_, tail_, tail_}; }

  // A check reads the clock, which can cost more than a short column does.
  void check_for_interrupt(Index step) const {
    constexpr Index kStepsBetweenChecks = 16;
    if (step % kStepsBetweenChecks == 0) {
      workers_.checkpoint();
    }
  }

  // The plan lists the head's entries by row. This lists them by column.
  void list_columns() {
    column_start_.assign(head_ + 1, 0);
    for (const int j : plan_.column) {
      ++column_start_[j + 1];
    }
    std::partial_sum(column_start_.begin(), column_start_.end(), column_start_.begin());
    std::vector<Index> next = column_start_;
    row_.resize(diagonal_start_);
    for (int k = 0; k < head_ + tail_; ++k) {
      for (Index e = plan_.row_start[k]; e < plan_.row_start[k + 1]; ++e) {
        const int j = plan_.column[e];
        row_[next[j]++] = k;
      }
    }
  }

  // Where an entry on or below the diagonal is stored.
  Index position(Index row, Index column) const {
    if (column >= head_) {
      return tail_start_ + (column - head_) * tail_ + row - head_;
    }
    if (row == column) {
      return diagonal_start_ + row;
    }
    const auto first = row_.begin() + column_start_[column];
    const auto end = row_.begin() + column_start_[column + 1];
    return std::lower_bound(first, end, row) - row_.begin();
  }

  // Finds L and D a row at a time, and leaves the Schur complement in the tail. For j < k,
  // L(k, j) D(j) is H(k, j) less the sum over i < j of L(j, i) L(k, i) D(i). Minus those sums for
  // row k are gathered in `change`, which is cleared as it is read.
  void eliminate_head() {
    Vector change = Vector::Zero(head_ + tail_);
    std::vector<Index> next = column_start_;
    for (Index k = 0; k < head_ + tail_; ++k) {
      check_for_interrupt(k);
      for (Index e = plan_.row_start[k]; e < plan_.row_start[k + 1]; ++e) {
        const int j = plan_.column[e];
        const Index q = next[j]++;  // The position of L(k, j).
        const double times_pivot = values_[q] + std::exchange(change[j], 0.0);
        values_[q] = times_pivot / values_[diagonal_start_ + j];
        for (Index p = column_start_[j]; p <= q; ++p) {
          change[row_[p]] -= values_[p] * times_pivot;
        }
      }
      // What is left is the row's diagonal entry, and any of its entries in the tail.
      for (Index j = std::min(k, head_); j <= k; ++j) {
        values_[position(k, j)] += std::exchange(change[j], 0.0);
      }
    }
  }

  // Column j of the inverse Z, from its later columns. With sums over the rows k of L's column j,
  // Z(i, j) = -sum of Z(i, k) L(k, j), and Z(j, j) = 1 / D(j) - sum of Z(k, j) L(k, j). Each Z(i,
  // k) that this needs is stored, because the rows of column j below k are all rows of column k.
  void invert_column(Index j) {
    const Index first = column_start_[j];
    const Index end = column_start_[j + 1];
    const Index diagonal = diagonal_start_ + j;
    inverse_.segment(first, end - first).setZero();
    inverse_[diagonal] = 1.0 / values_[diagonal];
    for (Index p = first; p < end; ++p) {
      const Index k = row_[p];
      const bool in_tail = k >= head_;
      double sum = inverse_[position(k, k)] * values_[p];
      // In the tail, Z(i, k) is at `cursor` + i. In the head, `cursor` moves down column k to row
      // i.
      Index cursor = in_tail ? position(k, k) - k : column_start_[k];
      for (Index q = p + 1; q < end; ++q) {
        const int i = row_[q];
        while (!in_tail && row_[cursor] < i) {
          ++cursor;
        }
        const double entry = inverse_[in_tail ? cursor + i : cursor];
        inverse_[q] -= entry * values_[p];
        sum += entry * values_[q];
      }
      inverse_[p] -= sum;
      inverse_[diagonal] -= inverse_[p] * values_[p];
    }
  }

  const Workers& workers_;
  const Elimination& plan_;
  Index head_;  // The numbers of sparse and of dense columns.
  Index tail_;
  Index diagonal_start_;  // The positions at which the head's diagonal, and the tail, begin.
  Index tail_start_;
  std::vector<Index> column_start_;    // The position of each sparse column's first entry.
  std::vector<int> row_;               // The row of each sparse entry.
  std::vector<Index> pair_positions_;  // In H, for each row of the data and pair of slots d <= c.
  Vector values_;                      // H, and then its factor.
  Vector inverse_;
};

}  // namespace

std::unique_ptr<Precision> make_sparse_precision(const IndexMatrixView& index,
                                                 const Elimination& plan, const Workers& workers) {
  return std::make_unique<SparsePrecision>(index, plan, workers);
}

}  // namespace longcount
