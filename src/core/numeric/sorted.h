// Single passes over rows in sorted order, which in R would each make several copies of a column.
// Throughout, `order` lists the rows (counted from 1) in that order. Group g (from 0) has the rows
// at positions edges[g] to edges[g + 1] - 1 of `order`.
#ifndef LONGCOUNT_CORE_NUMERIC_SORTED_H
#define LONGCOUNT_CORE_NUMERIC_SORTED_H

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

// Makes a group of each run of equal keys. Writes each row's group (from 1) to `group`, and returns
// the groups' edges.
template <typename Keys>
std::vector<int> group_rows(const Keys& key, const IndexView& order, int* group) {
  std::vector<int> edges;
  for (Index i = 0; i < order.size(); ++i) {
    const Index row = order[i] - 1;
    const bool opens_group = i == 0 || key[row] != key[order[i - 1] - 1];
    if (opens_group) {
      edges.push_back(static_cast<int>(i));
    }
    group[row] = static_cast<int>(edges.size());
  }
  edges.push_back(static_cast<int>(order.size()));
  return edges;
}

// A column of times, which [] reads in sorted order.
struct SortedTimes {
  ArrayView time;
  IndexView order;

  Index size() const { return order.size(); }
  double operator[](Index i) const { return time[order[i] - 1]; }
};

// Calls visit(gap) with the difference between each two consecutive times of the same group.
template <typename Visit>
void for_each_gap(const SortedTimes& times, const IndexView& edges, const Visit& visit) {
  for (Index group = 0; group + 1 < edges.size(); ++group) {
    for (Index i = edges[group] + 1; i < edges[group + 1]; ++i) {
      visit(times[i] - times[i - 1]);
    }
  }
}

// Writes (time - the group's first time) / time_unit to `elapsed`, in sorted order.
inline void elapsed_times(const SortedTimes& times, const IndexView& edges, double time_unit,
                          double* elapsed) {
  for (Index group = 0; group + 1 < edges.size(); ++group) {
    for (Index i = edges[group]; i < edges[group + 1]; ++i) {
      elapsed[i] = (times[i] - times[edges[group]]) / time_unit;
    }
  }
}

// How far apart two times can be and still differ by rounding alone. tie_rule() in R/base-ties.R
// gives the reasons.
struct TieRule {
  double floor;
  double relative;
  double cap;

  double tolerance(double time) const {
    const double proportional = relative * std::abs(time);
    return std::max(floor, std::min(proportional, cap));
  }
};

// The rows (from 1) of a column that are to change, and their new values.
struct ChangedTimes {
  std::vector<int> rows;
  std::vector<double> values;
};

// Goes through two columns of finite times together in increasing order. A time that is within the
// rule's tolerance of the one before is tied with it, and each run of tied times is to take its
// smallest value. Returns what that changes in each column. The columns are usually the starts and
// the stops of intervals, where a stop must equal the next start exactly.
inline std::array<ChangedTimes, 2> merge_ties(const std::array<SortedTimes, 2>& columns,
                                              const TieRule& rule) {
  std::array<ChangedTimes, 2> changes;
  std::array<Index, 2> next{0, 0};  // The position of each column's smallest unread time.
  const auto next_time = [&](std::size_t c) {
    return next[c] < columns[c].size() ? columns[c][next[c]] : kInfinity;
  };
  double run_start = 0.0;
  double previous = -kInfinity;
  for (Index unread = columns[0].size() + columns[1].size(); unread > 0; --unread) {
    const bool first_is_done = next[0] == columns[0].size();
    const std::size_t c = first_is_done || next_time(1) < next_time(0) ? 1 : 0;
    const double time = next_time(c);
    const bool is_tied = time - previous <= rule.tolerance(time);
    if (!is_tied) {
      run_start = time;
    }
    if (run_start < time) {
      changes[c].rows.push_back(columns[c].order[next[c]]);
      changes[c].values.push_back(run_start);
    }
    // The rows may be scattered in memory, so a later one is fetched into the cache meanwhile.
    // Without this, a Cox model of 2 million shuffled rows was measured to take 3.6 s and not 3.0
    // s.
    constexpr Index kAhead = 24;
    const Index later = std::min(next[c] + kAhead, columns[c].size() - 1);
    __builtin_prefetch(columns[c].time.data() + columns[c].order[later] - 1);
    previous = time;
    ++next[c];
  }
  return changes;
}

}  // namespace longcount

#endif
