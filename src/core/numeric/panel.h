// Rows grouped by subject, and their division into blocks of work.
#ifndef LONGCOUNT_CORE_NUMERIC_PANEL_H
#define LONGCOUNT_CORE_NUMERIC_PANEL_H

#include <algorithm>
#include <array>
#include <vector>

#include "core/numeric/products.h"

namespace longcount {

// A model's linear predictors. Every model has the first.
enum Part : std::size_t { kMean, kZero, kDispersion, kTerminal };
constexpr std::size_t kParts = 4;

// A value for each row in each part. A part that the model lacks has an empty array.
using PartArrays = std::array<Array, kParts>;

struct Predictor {
  Part part;
  PackedView x;
  ArrayView offset;
  Index first;  // The position of its coefficients among the parameters.

  Array at(Index first_row, Index rows, const Vector& parameters) const {
    Array eta = offset.segment(first_row, rows);
    add_times(x.middle_rows(first_row, rows), parameters.data() + first, eta);
    return eta;
  }
};

// Rows are sorted by subject, then time. Subject i owns rows edges[i] to edges[i + 1] - 1.
struct Panel {
  PackedView x;  // With the offset, the mean's predictor.
  ArrayView y;
  ArrayView offset;
  ArrayView time;    // Empty where the model has no use for it.
  ArrayView weight;  // One frequency per subject.
  IndexView edges;
  std::vector<Predictor> predictors;  // The mean's, and then any others.

  Index subjects() const { return edges.size() - 1; }
  Index visits(Index subject) const { return edges[subject + 1] - edges[subject]; }

  bool has(Part part) const {
    return std::any_of(predictors.begin(), predictors.end(),
                       [&](const Predictor& predictor) { return predictor.part == part; });
  }
  Index coefficients() const { return predictors.back().first + predictors.back().x.cols(); }

  // That of the mean. `parameters` begin with the coefficients.
  Array linear_predictor(Index first_row, Index rows, const Vector& parameters) const {
    return predictors.front().at(first_row, rows, parameters);
  }

  double largest_total() const {
    double largest = 0.0;
    for (Index i = 0; i < subjects(); ++i) {
      largest = std::max(largest, y.segment(edges[i], visits(i)).sum());
    }
    return largest;
  }
};

struct Block {
  Index first_subject;
  Index subjects;
  Index first_row;
  Index rows;

  PackedView of(const PackedView& x) const { return x.middle_rows(first_row, rows); }

  // Each subject's rows, counted from the block's first.
  std::vector<Span> spans(const IndexView& edges) const {
    std::vector<Span> own(subjects);
    for (Index i = 0; i < subjects; ++i) {
      const Index row = edges[first_subject + i];
      own[i] = {row - first_row, edges[first_subject + i + 1] - row};
    }
    return own;
  }
};

// Runs of whole subjects with at least `rows` rows each, the last excepted.
inline std::vector<Block> cut_blocks(const IndexView& edges, Index rows) {
  std::vector<Block> blocks;
  Index first = 0;
  for (Index next = 1; next < edges.size(); ++next) {
    if (edges[next] - edges[first] >= rows || next == edges.size() - 1) {
      blocks.push_back({first, next - first, edges[first], edges[next] - edges[first]});
      first = next;
    }
  }
  return blocks;
}

}  // namespace longcount

#endif
