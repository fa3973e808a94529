// Small-sample corrections of the scores in a sandwich variance.
//
// Each independent unit (a subject or a cluster) draws the estimates towards itself, which shrinks
// its score. With A the information about the coefficients and A_i the unit's contribution to it,
// the corrections undo that with a function of the unit's leverage, H_i = A_i A^-1.
#ifndef LONGCOUNT_CORE_NUMERIC_LEVERAGE_H
#define LONGCOUNT_CORE_NUMERIC_LEVERAGE_H

#include <functional>
#include <vector>

#include "core/numeric/packed.h"
#include "core/numeric/parallel.h"

namespace longcount {

// Both matrices have a row for each unit.
struct UnitScores {
  PackedView scores;       // The coefficients' columns come first. Any others are not corrected.
  PackedView information;  // A_i, laid out column by column.
  Index coefficients;
  // If given, this takes the place of `information`. It adds a unit's A_i to the lower triangle of
  // a matrix. The scores must then be an ordinary matrix.
  std::function<void(Index, Matrix&)> add_information;
  // The relative error that the corrected score of a unit with many columns may have.
  double tolerance = 1e-14;
};

struct CorrectedScores {
  Packed scores;
  // 1 for a unit whose leverage has an eigenvalue of one, which means that it alone determines some
  // combination of the coefficients. Otherwise 0.
  std::vector<int> full_leverage;
};

// Multiplies each unit's score by (I - H_i)^power, where `inverse` is A^-1. The power is -1/2 for
// Kauermann and Carroll's correction, and -1 for Mancl and DeRouen's. In a direction whose leverage
// is one there is no score to correct, and the result is zero.
CorrectedScores correct_by_power(const UnitScores& units, const MatrixView& inverse, double power,
                                 const Workers& workers);

// Fay and Graubard's correction, which divides element j of a score by sqrt(1 - min(H_jj, 0.75)).
// It depends on the parameterisation, so it is made in the reported coefficients: there the score
// is to_reported * score, and H is to_reported * A_i * inverse_to_reported. The latter matrix is
// A^-1 to_reported^-1. The result has the coefficients' columns alone, in reported form.
Matrix correct_by_diagonal(const UnitScores& units, const MatrixView& to_reported,
                           const MatrixView& inverse_to_reported, const Workers& workers);

}  // namespace longcount

#endif
