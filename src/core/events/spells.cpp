#include "core/events/spells.h"

#include <numeric>

namespace longcount {
namespace {

// Whether two rows have the same weight and offset, and the same covariates in the same places.
bool have_same_terms(const RiskTable& table, Index a, Index b) {
  if (table.weight[a] != table.weight[b] || table.offset[a] != table.offset[b] ||
      table.x.dense.row(a) != table.x.dense.row(b)) {
    return false;
  }
  if (!table.x.sparse()) {
    return true;
  }
  const RowEntries first = table.x.entries(a);
  const RowEntries second = table.x.entries(b);
  return first.size == second.size &&
         std::equal(first.columns, first.columns + first.size, second.columns) &&
         std::equal(first.values, first.values + first.size, second.values);
}

// A spell for each row alone. It also lists the event times, in `row_of_time`.
std::vector<Spells::Spell> place_rows(const RiskTable& table, std::vector<Index>& row_of_time) {
  std::vector<Spells::Spell> placed(table.rows());
  const auto count = [&]() { return static_cast<Index>(row_of_time.size()); };
  for (Index s = 0; s + 1 < table.strata.size(); ++s) {
    const Index first_time = count();
    for (Index row = table.strata[s]; row < table.strata[s + 1]; ++row) {
      const bool is_new = count() == first_time || table.stop[row] < table.stop[row_of_time.back()];
      placed[row] = {row, is_new ? count() : count() - 1, 0};
      if (is_new && table.event[row] != 0.0) {
        row_of_time.push_back(row);
      }
    }
    Index time = first_time;
    for (Index k = table.strata[s]; k < table.strata[s + 1]; ++k) {
      const Index row = table.leaving[k] - 1;
      while (time < count() && table.stop[row_of_time[time]] > table.start[row]) {
        ++time;
      }
      placed[row].end = time;
    }
  }
  return placed;
}

}  // namespace

Spells::Spells(const RiskTable& table)
    : rows(table.rows()), row_edges(table.frequency.size() + 1, 0) {
  const std::vector<Spell> placed = place_rows(table, row_of_time);

  // This is a counting sort, so each subject's rows stay in the table's order.
  for (Index row = 0; row < table.rows(); ++row) {
    ++row_edges[table.subject[row]];
  }
  std::partial_sum(row_edges.begin(), row_edges.end(), row_edges.begin());
  std::vector<Index> next = row_edges;
  for (Index row = 0; row < table.rows(); ++row) {
    rows[next[table.subject[row] - 1]++] = static_cast<int>(row + 1);
  }

  spell_edges.push_back(0);
  event_edges.push_back(0);
  for (Index i = 0; i < table.frequency.size(); ++i) {
    for (Index k = row_edges[i]; k < row_edges[i + 1]; ++k) {
      const Spell& piece = placed[rows[k] - 1];
      const bool at_risk = piece.first < piece.end;
      const bool follows = static_cast<Index>(spells.size()) > spell_edges.back() &&
                           spells.back().end == piece.first;
      if (at_risk && follows && have_same_terms(table, spells.back().row, piece.row)) {
        spells.back().end = piece.end;
      } else if (at_risk) {
        spells.push_back(piece);
      }
      if (table.event[piece.row] != 0.0) {
        const Index spell = at_risk ? static_cast<Index>(spells.size()) - 1 : -1;
        events.push_back({piece.row, piece.first, spell});
      }
    }
    spell_edges.push_back(static_cast<Index>(spells.size()));
    event_edges.push_back(static_cast<Index>(events.size()));
  }
}

}  // namespace longcount
