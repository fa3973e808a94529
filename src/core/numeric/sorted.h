// Single passes over sorted rows, which in R would each make several copies of a column. `order`
// lists the rows, from 1.
#ifndef LONGCOUNT_CORE_NUMERIC_SORTED_H
#define LONGCOUNT_CORE_NUMERIC_SORTED_H

#include <vector>

#include "core/numeric/types.h"

namespace longcount {

// Numbers the runs of equal keys from 1, in `group`. Returns where each begins, and then the end.
template <typename Keys>
std::vector<int> group_rows(const Keys& key, const IndexView& order, int* group) {
  std::vector<int> start;
  for (Index i = 0; i < order.size(); ++i) {
    if (i == 0 || key[order[i] - 1] != key[order[i - 1] - 1]) {
      start.push_back(static_cast<int>(i));
    }
    group[order[i] - 1] = static_cast<int>(start.size());
  }
  start.push_back(static_cast<int>(order.size()));
  return start;
}

// The gaps between neighbours within each run.
inline void neighbour_gaps(const ArrayView& time, const IndexView& order, const IndexView& start,
                           double* gaps) {
  for (Index run = 0; run + 1 < start.size(); ++run) {
    for (Index i = start[run] + 1; i < start[run + 1]; ++i) {
      *gaps++ = time[order[i] - 1] - time[order[i - 1] - 1];
    }
  }
}

// Gives each run of times with steps of at most `resolution` its first value.
inline void merge_ties(const ArrayView& time, const IndexView& order, double resolution,
                       double* merged) {
  double first = 0.0;
  double previous = -kInfinity;
  for (Index i = 0; i < order.size(); ++i) {
    const double value = time[order[i] - 1];
    first = value - previous <= resolution ? first : value;
    previous = value;
    merged[order[i] - 1] = first;
  }
}

}  // namespace longcount

#endif
