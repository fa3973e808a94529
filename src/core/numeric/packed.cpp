// Building, copying and joining packed matrices.
#include "core/numeric/packed.h"

#include <algorithm>
#include <stdexcept>

namespace longcount {
namespace {

// R indexes the entries with its integers, which limits their number.
int entry_count(std::size_t size) {
  if (size > static_cast<std::size_t>(std::numeric_limits<int>::max())) {
    throw std::length_error("A matrix has too many entries. Use fewer rows, or fewer levels.");
  }
  return static_cast<int>(size);
}

}  // namespace

Packed::Packed(Matrix dense_columns, std::vector<int> dense_places, Index all_columns)
    : dense(std::move(dense_columns)),
      places(std::move(dense_places)),
      starts(1, 0),
      width(all_columns) {}

Packed::Packed(const PackedView& like, Index rows)
    : dense(rows, like.dense.cols()), width(like.width) {
  if (like.sparse()) {
    places.assign(like.places, like.places + like.dense.cols());
    reserve(rows, rows);  // A guess of one entry for each row, as a single factor has.
    starts.push_back(0);
  }
}

PackedView Packed::view() const {
  PackedView ordinary = PackedView::of(dense);
  if (!sparse()) {
    return ordinary;
  }
  return {ordinary.dense, places.data(), starts.data(), columns.data(), values.data(), width};
}

void Packed::reserve(Index rows, Index entries) {
  starts.reserve(rows + 1);
  columns.reserve(entries);
  values.reserve(entries);
}

void Packed::end_row() { starts.push_back(entry_count(values.size())); }

void Packed::append_entries(const Packed& rows) {
  const int total = entry_count(values.size() + rows.values.size());
  const int before = total - entry_count(rows.values.size());
  for (std::size_t i = 1; i < rows.starts.size(); ++i) {
    starts.push_back(before + rows.starts[i]);
  }
  columns.insert(columns.end(), rows.columns.begin(), rows.columns.end());
  values.insert(values.end(), rows.values.begin(), rows.values.end());
}

void Packed::set_rows(Index first, const Packed& rows, Index total) {
  if (first == 0) {
    *this = Packed(rows.view(), total);
  }
  dense.middleRows(first, rows.rows()) = rows.dense;
  append_entries(rows);
}

void Packed::add_scaled(double times, const Packed& other) {
  dense += times * other.dense;
  for (std::size_t e = 0; e < values.size(); ++e) {
    values[e] += times * other.values[e];
  }
}

void GatheredColumns::gather(const PackedView& x) {
  // A column's position among those gathered so far, or their number if it is new.
  const auto position = [&](Index column) {
    return std::find(columns.begin(), columns.end(), column) - columns.begin();
  };
  columns.clear();
  for (Index i = 0; i < x.rows(); ++i) {
    x.for_entries(i, [&](Index column, double) {
      if (position(column) == static_cast<Index>(columns.size())) {
        columns.push_back(static_cast<int>(column));
      }
    });
  }
  values.setZero(x.rows(), static_cast<Index>(columns.size()));
  for (Index i = 0; i < x.rows(); ++i) {
    x.for_entries(i, [&](Index column, double value) { values(i, position(column)) = value; });
  }
}

void GatheredColumns::append_to(Packed& out) const {
  for (Index i = 0; i < values.rows(); ++i) {
    for (Index k = 0; k < values.cols(); ++k) {
      out.add_entry(columns[k], values(i, k));
    }
    out.end_row();
  }
}

Packed take_rows(const PackedView& x, const IndexView& rows) {
  Packed taken(x, rows.size());
  for (Index j = 0; j < x.dense.cols(); ++j) {
    for (Index i = 0; i < rows.size(); ++i) {
      taken.dense(i, j) = x.dense(rows[i] - 1, j);
    }
  }
  if (!x.sparse()) {
    return taken;
  }
  // The rows may be scattered in memory, so later ones are fetched into the cache meanwhile: first
  // where their entries start, and then the entries. Without this, mixpois() on 2 million shuffled
  // rows with a factor of 300 levels was measured to take 2.95 s and not 2.6 s.
  constexpr Index kAhead = 16;
  const auto row_at = [&](Index i) { return rows[std::min(i, rows.size() - 1)] - 1; };
  for (Index i = 0; i < rows.size(); ++i) {
    __builtin_prefetch(x.starts + row_at(i + 2 * kAhead));
    const RowEntries later = x.entries(row_at(i + kAhead));
    __builtin_prefetch(later.columns);
    __builtin_prefetch(later.values);
    x.for_entries(rows[i] - 1, [&](Index column, double value) { taken.add_entry(column, value); });
    taken.end_row();
  }
  return taken;
}

Packed bind_columns(const std::vector<PackedView>& parts) {
  std::vector<int> places;
  Index width = 0;
  bool any_sparse = false;
  for (const PackedView& part : parts) {
    for (Index j = 0; j < part.dense.cols(); ++j) {
      places.push_back(static_cast<int>(width + part.place(j)));
    }
    width += part.cols();
    any_sparse = any_sparse || part.sparse();
  }

  Matrix dense(parts.front().rows(), static_cast<Index>(places.size()));
  Index filled = 0;
  for (const PackedView& part : parts) {
    dense.middleCols(filled, part.dense.cols()) = part.dense;
    filled += part.dense.cols();
  }
  if (!any_sparse) {
    return Packed(std::move(dense));
  }

  Packed bound(std::move(dense), std::move(places), width);
  for (Index i = 0; i < bound.rows(); ++i) {
    Index first_column = 0;
    for (const PackedView& part : parts) {
      part.for_entries(
          i, [&](Index column, double value) { bound.add_entry(first_column + column, value); });
      first_column += part.cols();
    }
    bound.end_row();
  }
  return bound;
}

}  // namespace longcount
