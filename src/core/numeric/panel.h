// Rows grouped by subject, and their division into blocks of work.
#ifndef LONGCOUNT_CORE_NUMERIC_PANEL_H
#define LONGCOUNT_CORE_NUMERIC_PANEL_H

#include <algorithm>
#include <array>
#include <vector>

#include "core/numeric/products.h"

namespace longcount {

// The parts of a model that can have a linear predictor. Every model has one for the mean.
// kTerminal is for the hazard of death, in a joint model with recurrent events.
enum Part : std::size_t { kMean, kZero, kDispersion, kTerminal };
constexpr std::size_t kParts = 4;

// A value for each row in each part. A part that the model lacks has an empty array.
using PartArrays = std::array<Array, kParts>;

// One part's linear predictor, offset + x * coefficients.
struct Predictor {
  Part part;
  PackedView x;
  ArrayView offset;
  Index first;  // The position of its coefficients among the parameters.

  // Its values in some consecutive rows.
  Array at(Index first_row, Index rows, const Vector& parameters) const {
    Array eta = offset.segment(first_row, rows);
    add_times(x.middle_rows(first_row, rows), parameters.data() + first, eta);
    return eta;
  }
};

// The data of a model. Rows are sorted by subject, and then by time. Subject i has the rows from
// edges[i] to edges[i + 1] - 1.
struct Panel {
  PackedView x;  // With `offset`, this is the same as the first of `predictors`.
  ArrayView y;
  ArrayView offset;
  ArrayView time;    // Empty where the model has no use for it.
  ArrayView weight;  // One frequency per subject.
  IndexView edges;
  std::vector<Predictor> predictors;  // The mean's, and then any others.

  Index subjects() const { return edges.size() - 1; }
  // The number of rows that a subject has.
  Index visits(Index subject) const { return edges[subject + 1] - edges[subject]; }

  bool has(Part part) const {
    return std::any_of(predictors.begin(), predictors.end(),
                       [&](const Predictor& predictor) { return predictor.part == part; });
  }

  // The number of coefficients in all the predictors together.
  Index coefficients() const { return predictors.back().first + predictors.back().x.cols(); }

  // The mean's linear predictor in some consecutive rows. `parameters` begin with its coefficients.
  Array linear_predictor(Index first_row, Index rows, const Vector& parameters) const {
    return predictors.front().at(first_row, rows, parameters);
  }

  // The largest of the subjects' total counts.
  double largest_total() const {
    double largest = 0.0;
    for (Index i = 0; i < subjects(); ++i) {
      largest = std::max(largest, y.segment(edges[i], visits(i)).sum());
    }
    return largest;
  }
};

// Consecutive whole subjects, which one thread works on at a time.
struct Block {
  Index first_subject;
  Index subjects;
  Index first_row;
  Index rows;

  // The block's rows of a matrix.
  PackedView of(const PackedView& x) const { return x.middle_rows(first_row, rows); }

  // Each subject's rows, counted from the block's first.
  std::vector<Span> spans(const IndexView& edges) const {
    std::vector<Span> result(subjects);
    for (Index i = 0; i < subjects; ++i) {
      const Index begin = edges[first_subject + i];
      const Index end = edges[first_subject + i + 1];
      result[i] = {begin - first_row, end - begin};
    }
    return result;
  }
};

// Cuts the subjects into blocks. Each but the last has at least `rows` rows.
inline std::vector<Block> cut_blocks(const IndexView& edges, Index rows) {
  std::vector<Block> blocks;
  Index first = 0;
  for (Index next = 1; next < edges.size(); ++next) {
    const Index block_rows = edges[next] - edges[first];
    const bool is_last = next == edges.size() - 1;
    if (block_rows >= rows || is_last) {
      blocks.push_back({first, next - first, edges[first], block_rows});
      first = next;
    }
  }
  return blocks;
}

}  // namespace longcount

#endif
