// A risk table's rows by subject, with their times as positions among the event times.
//
// An event cuts a subject's follow-up into rows, but seldom changes its covariates. A spell is a
// longest run of such rows, so there are usually about as many spells as subjects.
#ifndef LONGCOUNT_CORE_EVENTS_SPELLS_H
#define LONGCOUNT_CORE_EVENTS_SPELLS_H

#include <vector>

#include "core/events/risk_table.h"

namespace longcount {

// Event times are counted from 0 in the table's order: by stratum, and then backward.
struct Spells {
  struct Spell {
    Index row;    // One of its rows.
    Index first;  // It is at risk at the event times from `first` to `end` - 1.
    Index end;
  };
  struct Event {
    Index row;
    Index time;
    Index spell;  // Which it is part of, or -1 for a row of no length.
  };

  explicit Spells(const RiskTable& table);

  Index times() const { return static_cast<Index>(row_of_time.size()); }

  std::vector<Index> row_of_time;  // A row with an event at each event time.
  Eigen::ArrayXi rows;             // The table's rows by subject, from 1.
  // Each of these lists is in order of subject. Subject i has the elements from its edges[i] to its
  // edges[i + 1] - 1.
  std::vector<Index> row_edges;
  std::vector<Spell> spells;
  std::vector<Index> spell_edges;
  std::vector<Event> events;
  std::vector<Index> event_edges;
};

}  // namespace longcount

#endif
