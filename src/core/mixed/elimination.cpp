#include "core/mixed/elimination.h"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <chrono>
#include <future>
#include <numeric>
#include <system_error>
#include <thread>
#include <utility>

namespace longcount {
namespace {

using Pattern = Eigen::SparseMatrix<float>;

Pattern shared_rows(const IndexMatrixView& index, Index dimension) {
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

// The factor with the most levels goes first. Where levels are crossed at random, this can need
// less work than minimum degree does.
std::vector<int> largest_first(const IndexMatrixView& index, Index dimension) {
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

std::vector<int> minimum_degree(const Pattern& pattern) {
  Eigen::PermutationMatrix<Eigen::Dynamic> order;
  Eigen::AMDOrdering<int>()(pattern, order);
  return {order.indices().data(), order.indices().data() + order.size()};
}

// Eigen's ordering can take seconds, and cannot be interrupted. So a large one runs on a thread of
// its own, with its own copy of the pattern. After an interrupt that thread finishes unheeded.
std::vector<int> await_minimum_degree(const Pattern& pattern, const Workers& workers) {
  constexpr Index kQuickEntries = 20000;  // So few take under a tenth of a second.
  if (pattern.nonZeros() < kQuickEntries) {
    return minimum_degree(pattern);
  }
  std::packaged_task<std::vector<int>()> ordering([pattern]() { return minimum_degree(pattern); });
  std::future<std::vector<int>> order = ordering.get_future();
  try {
    std::thread(std::move(ordering)).detach();
  } catch (const std::system_error&) {
    return minimum_degree(pattern);
  }
  while (order.wait_for(std::chrono::milliseconds(10)) != std::future_status::ready) {
    workers.checkpoint();
  }
  return order.get();
}

// A row of the factor holds the columns on the paths up the elimination tree from its own entries.
class RowWalk {
 public:
  RowWalk(const Pattern& pattern, const std::vector<int>& order, const Workers& workers)
      : place(order.size()),
        pattern_(pattern),
        order_(order),
        workers_(workers),
        parent_(order.size(), -1),
        seen_(order.size(), -1) {
    for (int k = 0; k < pattern.rows(); ++k) {
      place[order[k]] = k;
    }
  }

  // Calls visit(column) for the row's columns before `end`. Rows must be taken in turn.
  template <typename Visit>
  void walk(int row, int end, const Visit& visit) {
    constexpr int kRowsBetweenChecks = 64;
    if (row % kRowsBetweenChecks == 0) {
      workers_.checkpoint();
    }
    for (Pattern::InnerIterator entry(pattern_, order_[row]); entry; ++entry) {
      for (int j = place[entry.index()]; j < end && seen_[j] != row; j = parent_[j]) {
        parent_[j] = parent_[j] < 0 ? row : parent_[j];
        seen_[j] = row;
        visit(j);
      }
    }
  }

  std::vector<int> place;

 private:
  const Pattern& pattern_;
  const std::vector<int>& order_;
  const Workers& workers_;
  std::vector<int> parent_;
  std::vector<int> seen_;
};

struct Candidate {
  std::vector<int> order;
  std::vector<int> count;
  double work;
};

Candidate count_columns(const Pattern& pattern, const std::vector<int>& order, double cap,
                        const Workers& workers) {
  Candidate found{order, std::vector<int>(order.size(), 0), 0.0};
  RowWalk rows(pattern, order, workers);
  for (int row = 0; row < pattern.rows() && found.work <= cap; ++row) {
    rows.walk(row, row, [&](int j) { found.work += 2.0 * found.count[j]++ + 1.0; });
  }
  return found;
}

}  // namespace

Elimination plan_elimination(const IndexMatrixView& index, Index dimension, double cap,
                             const Workers& workers) {
  const Pattern pattern = shared_rows(index, dimension);
  Candidate best = count_columns(pattern, largest_first(index, dimension), cap, workers);
  if (best.work > 100.0 * real(pattern.nonZeros()) || best.work > cap) {
    Candidate rival = count_columns(pattern, await_minimum_degree(pattern, workers),
                                    std::min(cap, best.work), workers);
    if (rival.work < best.work) {
      best = std::move(rival);
    }
  }
  if (best.work > cap) {
    return {{}, best.work, 0, {}, {}};
  }
  RowWalk rows(pattern, best.order, workers);
  Elimination plan{rows.place, best.work, 0, {0}, {}};
  while (2 * Index{best.count[plan.head]} < dimension - 1 - plan.head) {
    ++plan.head;
  }
  for (int row = 0; row < dimension; ++row) {
    rows.walk(row, std::min(row, plan.head), [&](int j) { plan.column.push_back(j); });
    std::sort(plan.column.begin() + plan.row_start.back(), plan.column.end());
    plan.row_start.push_back(static_cast<Index>(plan.column.size()));
  }
  return plan;
}

}  // namespace longcount
