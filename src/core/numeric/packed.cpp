#include "core/numeric/packed.h"

#include <algorithm>
#include <stdexcept>

#include "core/numeric/memory.h"

namespace longcount {
namespace {

int entry_count(std::size_t size) {
  if (size > static_cast<std::size_t>(std::numeric_limits<int>::max())) {
    throw std::length_error("A matrix has too many entries. Use fewer rows, or fewer levels.");
  }
  return static_cast<int>(size);
}

}  // namespace

Packed::Packed(const PackedView& like, Index rows)
    : dense(rows, like.dense.cols()), width(like.width) {
  prefer_huge_pages(dense.data(), dense.size());
  if (like.sparse()) {
    places.assign(like.places, like.places + like.dense.cols());
    reserve(rows, rows);
    starts.push_back(0);
  }
}

PackedView Packed::view() const {
  if (starts.empty()) {
    return PackedView::of(dense);
  }
  return {PackedView::of(dense).dense,
          places.data(),
          starts.data(),
          columns.data(),
          values.data(),
          width};
}

void Packed::reserve(Index rows, Index entries) {
  starts.reserve(rows + 1);
  columns.reserve(entries);
  values.reserve(entries);
  prefer_huge_pages(starts.data(), rows);
  prefer_huge_pages(columns.data(), entries);
  prefer_huge_pages(values.data(), entries);
}

void Packed::end_row() { starts.push_back(entry_count(values.size())); }

void Packed::append_entries(const Packed& rows) {
  const int before =
      entry_count(values.size() + rows.values.size()) - entry_count(rows.values.size());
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
  // The rows may be scattered in memory, so later ones are fetched meanwhile.
  constexpr Index kAhead = 16;
  const auto later = [&](Index i) { return rows[std::min(i, rows.size() - 1)] - 1; };
  for (Index i = 0; i < rows.size() && x.sparse(); ++i) {
    __builtin_prefetch(x.starts + later(i + 2 * kAhead));
    __builtin_prefetch(x.columns + x.starts[later(i + kAhead)]);
    __builtin_prefetch(x.values + x.starts[later(i + kAhead)]);
    x.for_entries(rows[i] - 1, [&](Index column, double value) { taken.add_entry(column, value); });
    taken.end_row();
  }
  return taken;
}

Packed bind_columns(const std::vector<PackedView>& parts) {
  Packed bound;
  bool sparse = false;
  for (const PackedView& part : parts) {
    for (Index j = 0; j < part.dense.cols(); ++j) {
      bound.places.push_back(static_cast<int>(bound.width + part.place(j)));
    }
    bound.width += part.width;
    sparse = sparse || part.sparse();
  }
  bound.dense.resize(parts.front().rows(), static_cast<Index>(bound.places.size()));
  Index filled = 0;
  for (const PackedView& part : parts) {
    bound.dense.middleCols(filled, part.dense.cols()) = part.dense;
    filled += part.dense.cols();
  }
  if (!sparse) {
    return bound;
  }
  bound.end_row();
  for (Index i = 0; i < bound.rows(); ++i) {
    Index before = 0;
    for (const PackedView& part : parts) {
      part.for_entries(
          i, [&](Index column, double value) { bound.add_entry(before + column, value); });
      before += part.width;
    }
    bound.end_row();
  }
  return bound;
}

}  // namespace longcount
