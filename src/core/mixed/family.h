// What a family of counts gives for one row. A family is a class like NegBin2, in a file of its
// own, that Response::with_family() names. Its `dispersion` phi is zero for Poisson counts.
#ifndef LONGCOUNT_CORE_MIXED_FAMILY_H
#define LONGCOUNT_CORE_MIXED_FAMILY_H

#include "core/numeric/special.h"

namespace longcount {

// A count y, with the log mean eta and the mean mu.
struct Count {
  double y;
  double eta;
  double mu;
  double phi;
};

// The log-probability less the family's constant(), and its first derivatives. `by_zero` is that in
// the zero part's predictor.
struct RowTerms {
  double value;
  double score;
  double by_dispersion;
  double by_zero = 0.0;
};

// `weight` is minus the second derivative in eta.
struct RowCurvature {
  double score;
  double weight;
  double weight_by_eta;
  double score_by_dispersion;
  double weight_by_dispersion;
};

}  // namespace longcount

#endif
