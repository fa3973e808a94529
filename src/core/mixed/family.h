// What a family of counts gives for one row. A family is a class like NegBin2, in a separate
// header, that Response::with_family() names. Its dispersion phi is zero for Poisson counts.
// The class has these members:
//
//   kPartSign     1 if the dispersion part's predictor is added to log(phi), and -1 if subtracted.
//   kConcave      Whether the log-probability is concave in eta, with a weight that changes by at
//                 most a factor exp(d) when eta moves by d. Mode::find() then needs no line search.
//   constant()    The terms of the log-probability that are free of eta, with their derivatives in
//                 phi. They must be zero for y = 0, because zeros.h takes terms() as log f(0).
//   terms()       The other terms, as RowTerms.
//   curvature()   Their higher derivatives, as RowCurvature.
//
// A concave family also has dispersion_information(), for Monte Carlo EM.
//
// Throughout the kernels, `by_x` is a derivative with respect to x, and `a_by_x` is that of a.
#ifndef LONGCOUNT_CORE_MIXED_FAMILY_H
#define LONGCOUNT_CORE_MIXED_FAMILY_H

#include "core/numeric/special.h"

namespace longcount {

// A count y, with the log mean eta, the mean mu and the dispersion phi.
struct Count {
  double y;
  double eta;
  double mu;
  double phi;
};

// The log-probability less the family's constant(), and its first derivatives.
struct RowTerms {
  double value;
  double score;  // The derivative in eta.
  double by_dispersion;
  double by_zero = 0.0;  // The derivative in the zero part's predictor.
};

// What Newton steps and the gradient of the Laplace approximation need.
struct RowCurvature {
  double score;
  double weight;  // Minus the second derivative in eta.
  double weight_by_eta;
  double score_by_dispersion;
  double weight_by_dispersion;
};

}  // namespace longcount

#endif
