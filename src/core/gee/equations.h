// Generalized estimating equations with a log link and the variance mu + dispersion * mu^2, up to
// a scale that the caller applies.
#ifndef LONGCOUNT_CORE_GEE_EQUATIONS_H
#define LONGCOUNT_CORE_GEE_EQUATIONS_H

#include "core/gee/working_correlation.h"
#include "core/numeric/objective.h"
#include "core/numeric/parallel.h"

namespace longcount {

// Weighted sums of the Pearson residuals r, for the moment estimators.
struct ResidualMoments {
  double squares = 0.0;
  double squares_slope = 0.0;  // Its derivative in the dispersion.
  // Of r r' over pairs of a subject's rows. Exchangeable: one sum, over all pairs. AR(1): one, over
  // neighbours. General: a lower triangle with its diagonal, by the pair's times.
  Matrix products;
};

struct EstimatingEquations {
  const Panel& panel;
  WorkingCorrelation correlation;
  double dispersion;
  const Workers& workers;

  // `with_scores` adds each subject's score; `with_leverage` adds after it, in the same row, the
  // subject's share of the information. The value is zero, or NaN if a subject's correlation is not
  // positive definite.
  Evaluation evaluate(const Vector& coefficients, bool with_scores, bool with_leverage) const;

  ResidualMoments moments(const Vector& coefficients) const;
};

}  // namespace longcount

#endif
