// Generalized estimating equations with a log link and the variance mu + dispersion * mu^2, up to
// a scale that the caller applies.
#ifndef LONGCOUNT_CORE_GEE_EQUATIONS_H
#define LONGCOUNT_CORE_GEE_EQUATIONS_H

#include "core/gee/working_correlation.h"
#include "core/numeric/objective.h"
#include "core/numeric/parallel.h"

namespace longcount {

// Sums of the Pearson residuals r, weighted by the subjects' frequencies, for moment estimators.
struct ResidualMoments {
  double squares = 0.0;        // The sum of r^2.
  double squares_slope = 0.0;  // Its derivative in the dispersion.
  // The sums of the product of two residuals, over pairs of a subject's rows. For an exchangeable
  // correlation there is one sum, over all pairs, and for AR(1) one, over neighbours. For a general
  // correlation there is one for each pair of times, in a lower triangle with its diagonal.
  Matrix products;
};

struct EstimatingEquations {
  const Panel& panel;
  WorkingCorrelation correlation;
  double dispersion;
  // Empty, or what multiplies each row's weight. That needs working independence.
  ArrayView relative_weights;
  const Workers& workers;

  // What stands in the evaluation's `scores`: nothing, each subject's score, or each subject's
  // unweighted contribution to the information, laid out column by column. R passes these numbers.
  enum class Details { kNothing = 0, kScores = 1, kInformation = 2 };

  // With D the derivative of mu in the coefficients and V the working covariance, the gradient is
  // the sum over subjects of D' V^-1 (y - mu), and the information is that of D' V^-1 D. The value
  // is zero, or NaN if a subject's correlation is not positive definite.
  Evaluation evaluate(const Vector& coefficients, Details details) const;

  ResidualMoments moments(const Vector& coefficients) const;
};

}  // namespace longcount

#endif
