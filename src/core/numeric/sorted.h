// Single passes over sorted rows, which in R would each make several copies of a column. `order`
// lists the rows, from 1.
#ifndef LONGCOUNT_CORE_NUMERIC_SORTED_H
#define LONGCOUNT_CORE_NUMERIC_SORTED_H

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

// Numbers the runs of equal keys from 1, in `group`. Returns where each begins, and then the end.
template <typename Keys>
std::vector<int> group_rows(const Keys& key, const IndexView& order, int* group) {
  std::vector<int> edges;
  for (Index i = 0; i < order.size(); ++i) {
    if (i == 0 || key[order[i] - 1] != key[order[i - 1] - 1]) {
      edges.push_back(static_cast<int>(i));
    }
    group[order[i] - 1] = static_cast<int>(edges.size());
  }
  edges.push_back(static_cast<int>(order.size()));
  return edges;
}

// Calls visit(gap) for the gap between each two neighbours within a run.
template <typename Visit>
void for_each_gap(const ArrayView& time, const IndexView& order, const IndexView& edges,
                  const Visit& visit) {
  for (Index run = 0; run + 1 < edges.size(); ++run) {
    for (Index i = edges[run] + 1; i < edges[run + 1]; ++i) {
      visit(time[order[i] - 1] - time[order[i - 1] - 1]);
    }
  }
}

// Writes the sorted times, measured in `tick`s from the first of their run.
inline void elapsed_times(const ArrayView& time, const IndexView& order, const IndexView& edges,
                          double tick, double* elapsed) {
  for (Index run = 0; run + 1 < edges.size(); ++run) {
    for (Index i = edges[run]; i < edges[run + 1]; ++i) {
      elapsed[i] = (time[order[i] - 1] - time[order[edges[run]] - 1]) / tick;
    }
  }
}

// See tie_rule() in R/base-ties.R.
struct TieRule {
  double floor;
  double relative;
  double cap;

  double at(double time) const { return std::max(floor, std::min(relative * std::abs(time), cap)); }
};

struct SortedTimes {
  ArrayView time;
  IndexView order;

  double operator[](Index i) const { return i < order.size() ? time[order[i] - 1] : kInfinity; }
};

struct Changes {
  std::vector<int> rows;
  std::vector<double> values;
};

// Takes two columns of finite times together, and gives each run with steps of at most `resolution`
// its first value. Returns what that changes in each column.
inline std::array<Changes, 2> merge_ties(const std::array<SortedTimes, 2>& columns,
                                         const TieRule& resolution) {
  std::array<Changes, 2> changes;
  std::array<Index, 2> next{0, 0};
  double first = 0.0;
  double previous = -kInfinity;
  for (Index left = columns[0].order.size() + columns[1].order.size(); left > 0; --left) {
    const std::size_t c =
        next[0] == columns[0].order.size() || columns[1][next[1]] < columns[0][next[0]] ? 1 : 0;
    const double value = columns[c][next[c]];
    first = value - previous <= resolution.at(value) ? first : value;
    previous = value;
    if (first < value) {
      changes[c].rows.push_back(columns[c].order[next[c]]);
      changes[c].values.push_back(first);
    }
    __builtin_prefetch(&columns[c].time.coeffRef(
        columns[c].order[std::min(next[c] + 24, columns[c].order.size() - 1)] - 1));
    ++next[c];
  }
  return changes;
}

}  // namespace longcount

#endif
