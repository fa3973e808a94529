#include "core/numeric/banded.h"

#include <algorithm>

#include "core/numeric/products.h"

namespace longcount {
namespace {

// The rows that one pass moves, which are every `stride`th of each subject's from its `first` on.
struct MovedRows {
  MovedRows(const BandedRows& rows, Index stride, Index first)
      : moved(Array::Zero(rows.x.rows())), midway(moved), nearest(rows.x.rows()) {
    for (const Span& subject : rows.subjects) {
      // A subject that has no such row has no change either, so any of its rows serves.
      const Index start = std::min(first, subject.rows - 1);
      const Index last = start + (subject.rows - 1 - start) / stride * stride;
      for (Index j = 0; j < subject.rows; ++j) {
        const Index rounded = start + std::max<Index>(j - start + stride / 2, 0) / stride * stride;
        const Index source = std::min(rounded, last);
        const Index row = subject.first + j;
        nearest[row] = static_cast<int>(subject.first + source + 1);
        moved[row] = j == source && start == first ? 1.0 : 0.0;
        midway[row] = j > start && source - j == stride / 2 ? 1.0 : 0.0;
      }
    }
  }

  Array moved;             // One for a moved row, and zero for any other.
  Array midway;            // One for a row that is midway between two of them.
  Eigen::ArrayXi nearest;  // Each row's nearest moved row, from 1.
};

// The information from one stride, or an empty matrix if that is too short.
Matrix strided_information(const BandedRows& rows, Index stride, double tolerance) {
  // The first pass decides, unless the later ones prove worse by this chosen factor.
  constexpr double kLaterAllowance = 10.0;
  Matrix information = Matrix::Zero(rows.x.cols(), rows.x.cols());
  double at_moved = 0.0;
  double at_midway = 0.0;
  for (Index first = 0; first < stride; ++first) {
    const MovedRows pass(rows, stride, first);
    const Array slopes = rows.slopes_along(pass.moved);
    at_moved += (pass.moved * slopes.abs()).sum();
    at_midway += (pass.midway * slopes.abs()).sum();
    if (at_midway > (first == 0 ? 1.0 : kLaterAllowance) * tolerance * at_moved) {
      return {};
    }
    const Packed sources = take_rows(rows.x, IndexView(pass.nearest.data(), pass.nearest.size()));
    add_cross(rows.x, -slopes, sources.view(), information);
  }
  return information;
}

}  // namespace

Index most_directions(const PackedView& x, const std::vector<Span>& subjects) {
  std::vector<Index> last_subject(x.cols(), -1);  // The last that had an entry in each column.
  Index most = 0;
  for (const Span& subject : subjects) {
    Index columns = x.dense.cols();
    for (Index row = subject.first; row < subject.first + subject.rows; ++row) {
      x.for_entries(row, [&](Index column, double /*value*/) {
        columns += last_subject[column] == subject.first ? 0 : 1;
        last_subject[column] = subject.first;
      });
    }
    most = std::max(most, std::min(columns, subject.rows));
  }
  return most;
}

// A stride that fails usually costs one pass. Each is a chosen quarter longer than the last.
Matrix banded_information(const BandedRows& rows, double tolerance) {
  constexpr Index kFirstStride = 8;
  const Index directions = most_directions(rows.x, rows.subjects);
  Index longest = 0;
  for (const Span& subject : rows.subjects) {
    longest = std::max(longest, subject.rows);
  }
  for (Index stride = kFirstStride; std::min(stride, longest) <= directions; stride += stride / 4) {
    Matrix information = strided_information(rows, std::min(stride, longest), tolerance);
    if (information.size() > 0) {
      return information;
    }
  }
  return {};
}

}  // namespace longcount
