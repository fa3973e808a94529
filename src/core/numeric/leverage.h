// Small-sample corrections of each unit's score for its own pull on the estimates. A unit's row of
// `shares` is its information A_i about the coefficients, column by column. Its row of `scores`
// begins with those coefficients. The work is done in the columns that the unit has.
#ifndef LONGCOUNT_CORE_NUMERIC_LEVERAGE_H
#define LONGCOUNT_CORE_NUMERIC_LEVERAGE_H

#include "core/numeric/packed.h"
#include "core/numeric/parallel.h"

namespace longcount {

struct UnitScores {
  PackedView scores;
  PackedView shares;
  Index coefficients;
};

struct Corrected {
  Packed scores;
  std::vector<int> full;  // 1 for a unit on which alone some direction rests.
};

// Multiplies each score by (I - A_i inverse)^power. A direction whose leverage is one has no score
// to correct, and gets zero.
Corrected correct_by_power(const UnitScores& units, const MatrixView& inverse, double power,
                           const Workers& workers);

// Fay and Graubard's. With `undo` carrying scores to the reported coefficients, each element of
// undo * score is divided by the square root of one less that of diag(undo A_i after).
Matrix correct_by_diagonal(const UnitScores& units, const MatrixView& undo, const MatrixView& after,
                           const Workers& workers);

}  // namespace longcount

#endif
