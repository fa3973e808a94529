// Chooses between two orders of elimination, by counting the entries of the factor under each.
#include "core/mixed/elimination.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/mixed/minimum_degree.h"

namespace longcount {
namespace {

// Only the positions of a pattern's entries matter, and not their values.
using Pattern = Eigen::SparseMatrix<float>;

// The pattern of the precision matrix: the diagonal, and each pair of effects that share a row.
Pattern precision_pattern(const IndexMatrixView& index, Index dimension) {
  std::vector<Eigen::Triplet<float>> entries;
  entries.reserve(dimension + index.size() * (index.rows() - 1));
  for (int effect = 0; effect < dimension; ++effect) {
    entries.emplace_back(effect, effect, 1.0F);
  }
  for (Index j = 0; j < index.cols(); ++j) {
    for (Index c = 0; c < index.rows(); ++c) {
      for (Index d = 0; d < c; ++d) {
        entries.emplace_back(index(c, j), index(d, j), 1.0F);
        entries.emplace_back(index(d, j), index(c, j), 1.0F);
      }
    }
  }
  Pattern pattern(dimension, dimension);
  pattern.setFromTriplets(entries.begin(), entries.end());
  return pattern;
}

// The order in which the grouping factor with the most levels goes first. Where levels are crossed
// at random, this can need less work than minimum degree does.
std::vector<int> largest_first_order(const IndexMatrixView& index, Index dimension) {
  std::vector<int> slot(dimension);
  for (Index j = 0; j < index.cols(); ++j) {
    for (int c = 0; c < index.rows(); ++c) {
      slot[index(c, j)] = c;
    }
  }
  std::vector<int> levels(index.rows(), 0);
  for (const int c : slot) {
    ++levels[c];
  }
  std::vector<int> order(dimension);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return levels[slot[a]] > levels[slot[b]]; });
  return order;
}

// For each effect, the other effects with which it shares a row, in increasing order.
std::vector<std::vector<int>> neighbour_lists(const Pattern& pattern) {
  std::vector<std::vector<int>> neighbours(pattern.cols());
  for (int effect = 0; effect < pattern.cols(); ++effect) {
    for (Pattern::InnerIterator entry(pattern, effect); entry; ++entry) {
      if (entry.index() != effect) {
        neighbours[effect].push_back(entry.index());
      }
    }
  }
  return neighbours;
}

// Lists the entries in each row of the factor, without computing their values. In the elimination
// tree, a column's parent is the first row below the diagonal in which it has an entry. Row k of
// the factor has an entry in every column on the paths up that tree from the entries in row k of
// the matrix (Davis 2006, Direct Methods for Sparse Linear Systems, chapter 4).
class FactorPattern {
 public:
  FactorPattern(const Pattern& pattern, const std::vector<int>& order, const Workers& workers)
      : pattern_(pattern),
        order_(order),
        workers_(workers),
        position_(order.size()),
        parent_(order.size(), -1),
        last_row_(order.size(), -1) {
    for (int k = 0; k < pattern.rows(); ++k) {
      position_[order[k]] = k;
    }
  }

  // Calls visit(column) for the row's entries in the columns before `end`. The tree is built on the
  // way, so the rows must be taken in order.
  template <typename Visit>
  void for_each_column(int row, int end, const Visit& visit) {
    constexpr int kRowsBetweenChecks = 64;
    if (row % kRowsBetweenChecks == 0) {
      workers_.checkpoint();
    }
    for (Pattern::InnerIterator entry(pattern_, order_[row]); entry; ++entry) {
      for (int j = position_[entry.index()]; j < end && last_row_[j] != row; j = parent_[j]) {
        if (parent_[j] < 0) {
          parent_[j] = row;
        }
        last_row_[j] = row;
        visit(j);
      }
    }
  }

  // Each effect's position in the order.
  const std::vector<int>& position() const { return position_; }

 private:
  const Pattern& pattern_;
  const std::vector<int>& order_;
  const Workers& workers_;
  std::vector<int> position_;
  std::vector<int> parent_;
  std::vector<int> last_row_;  // The latest row in which each column was found.
};

struct CandidateOrder {
  std::vector<int> order;
  std::vector<int> column_counts;  // The factor's entries below the diagonal.
  double work;
};

// Counts the factor's entries under an order. It stops early once the work exceeds `max_work`.
CandidateOrder count_entries(const Pattern& pattern, const std::vector<int>& order, double max_work,
                             const Workers& workers) {
  CandidateOrder candidate{order, std::vector<int>(order.size(), 0), 0.0};
  FactorPattern factor(pattern, order, workers);
  const auto add_entry = [&](int column) {
    int& count = candidate.column_counts[column];
    candidate.work += 2.0 * count + 1.0;  // This is (count + 1)^2 - count^2.
    ++count;
  };
  for (int row = 0; row < pattern.rows() && candidate.work <= max_work; ++row) {
    factor.for_each_column(row, row, add_entry);
  }
  return candidate;
}

// Gives largest_first_order(), unless that needs much work and minimum degree needs less.
CandidateOrder choose_order(const Pattern& pattern, const IndexMatrixView& index, double max_work,
                            const Workers& workers) {
  // A chosen threshold. Below it a factorisation is so cheap that a better order gains little.
  constexpr double kCheapWorkPerEntry = 100.0;
  const double cheap_work = kCheapWorkPerEntry * real(pattern.nonZeros());
  CandidateOrder by_size =
      count_entries(pattern, largest_first_order(index, pattern.rows()), max_work, workers);
  if (by_size.work <= cheap_work && by_size.work <= max_work) {
    return by_size;
  }
  const double work_to_beat = std::min(max_work, by_size.work);
  const std::vector<int> order = minimum_degree_order(neighbour_lists(pattern), workers);
  CandidateOrder by_degree = count_entries(pattern, order, work_to_beat, workers);
  if (by_degree.work < by_size.work) {
    return by_degree;
  }
  return by_size;
}

}  // namespace

Elimination plan_elimination(const IndexMatrixView& index, Index dimension, double max_work,
                             const Workers& workers) {
  const Pattern pattern = precision_pattern(index, dimension);
  const CandidateOrder best = choose_order(pattern, index, max_work, workers);
  if (best.work > max_work) {
    return {{}, best.work, 0, {}, {}};
  }
  FactorPattern factor(pattern, best.order, workers);
  Elimination plan{factor.position(), best.work, 0, {0}, {}};
  // The dense columns start at the first that is at least half full below the diagonal. The last
  // column has no room there, so the search ends at it if not before.
  while (2 * Index{best.column_counts[plan.head]} < dimension - 1 - plan.head) {
    ++plan.head;
  }
  const auto add_entry = [&](int column) { plan.column.push_back(column); };
  for (int row = 0; row < dimension; ++row) {
    factor.for_each_column(row, std::min(row, plan.head), add_entry);
    std::sort(plan.column.begin() + plan.row_start.back(), plan.column.end());
    plan.row_start.push_back(static_cast<Index>(plan.column.size()));
  }
  return plan;
}

}  // namespace longcount
