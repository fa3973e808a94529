// Passes over a table of events whose rows are sorted by subject and time. Subject i has the rows
// from edges[i] to edges[i + 1] - 1.
#ifndef LONGCOUNT_CORE_EVENTS_HISTORY_H
#define LONGCOUNT_CORE_EVENTS_HISTORY_H

#include "core/numeric/types.h"

namespace longcount {

struct EventRows {
  ArrayView start;
  ArrayView stop;
  ArrayView event;
  IndexView edges;
};

// Whether every interval has a positive length, and none overlaps the one before it.
inline bool plain_intervals(const EventRows& rows) {
  for (Index i = 0; i + 1 < rows.edges.size(); ++i) {
    for (Index row = rows.edges[i] + 1; row < rows.edges[i + 1]; ++row) {
      if (rows.start[row] < rows.stop[row - 1]) {
        return false;
      }
    }
  }
  return (rows.start < rows.stop).all();
}

// For each row, writes the `number` of its subject's next event, from 1, and the `origin`: the time
// of the previous event. Before the first event that is zero, or the subject's entry if
// `from_entry`.
inline void number_events(const EventRows& rows, bool from_entry, double* number, double* origin) {
  for (Index i = 0; i + 1 < rows.edges.size(); ++i) {
    double next = 1.0;
    double latest = from_entry ? rows.start[rows.edges[i]] : 0.0;
    for (Index row = rows.edges[i]; row < rows.edges[i + 1]; ++row) {
      number[row] = next;
      origin[row] = latest;
      next += rows.event[row];
      if (rows.event[row] > 0.0) {
        latest = rows.stop[row];
      }
    }
  }
}

}  // namespace longcount

#endif
