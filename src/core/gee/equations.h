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

  // What stands in the evaluation's `scores`: nothing, each subject's score, or its share of the
  // information.
  enum class Details { kNothing = 0, kScores = 1, kShares = 2 };

  // The value is zero, or NaN if a subject's correlation is not positive definite.
  Evaluation evaluate(const Vector& coefficients, Details details) const;

  ResidualMoments moments(const Vector& coefficients) const;
};

}  // namespace longcount

#endif
