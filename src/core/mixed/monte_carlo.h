// The E step of Monte Carlo EM.
//
// The missing data are each cluster's effects, measured from a mode that moves linearly with the
// parameters. Any such choice gives a valid EM algorithm (Meng & van Dyk 1997). This one leaves
// little information missing, whether a variance is large or near zero, so the algorithm is quick
// and Louis's difference of two matrices does not cancel.
#ifndef LONGCOUNT_CORE_MIXED_MONTE_CARLO_H
#define LONGCOUNT_CORE_MIXED_MONTE_CARLO_H

#include <cstdint>

#include "core/mixed/model.h"
#include "core/numeric/objective.h"

namespace longcount {

struct Sampling {
  Index draws;  // For each cluster.
  std::uint64_t seed;
  bool allow_rejection;  // If false, every cluster uses importance sampling (see sampler.h).
};

struct Expectation {
  // The information is the observed one, by Louis's formula: `complete_information` less the
  // variance of the complete data's score. The value estimates the log-likelihood only if no
  // cluster used rejection sampling.
  Evaluation at;
  Matrix complete_information;
  // The Monte Carlo variances of the gradient and of the value.
  Matrix gradient_variance;
  double value_variance = 0.0;
  Index rejection_clusters = 0;  // The number of clusters that used rejection sampling.
};

// One E step at the `parameters`: the coefficients, the entries of Lambda, and the dispersion.
// Every cluster must have a dense precision, and the response must be concave.
Expectation expectation_step(MixedModel& model, const Vector& parameters, const Sampling& sampling);

}  // namespace longcount

#endif
