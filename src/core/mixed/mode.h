// The posterior mode of one cluster's effects, by Newton's method.
#ifndef LONGCOUNT_CORE_MIXED_MODE_H
#define LONGCOUNT_CORE_MIXED_MODE_H

#include "core/mixed/precision.h"
#include "core/mixed/response.h"

namespace longcount {

// The objective is the rows' log-probability less ridge |v|^2 / 2. With a ridge of one, it is the
// log of the posterior density of the effects v, up to a constant. sampler.cpp uses a tiny ridge,
// to find the largest probability that the rows can have.
struct Mode {
  Vector v;  // On entry to find(), the starting value.
  // These have an element for each pseudo-row (see response.h).
  Array eta;  // With the random effects.
  Array mu;
  Array score;
  Array weight;  // Minus the derivative of the score in eta, or a bound on that (see WeightKind).

  // Maximises the objective, and leaves `precision` factorised at the maximum. Returns false if it
  // cannot.
  bool find(const Cluster& cluster, const Response& response, double ridge, Precision& precision);

  // Takes the prior's mode and precision, zero and the identity, in place of the posterior's.
  void use_prior(const Cluster& cluster, Precision& precision);

  // Sets eta and mu to their values at the given effects.
  void set_predictors(const Cluster& cluster, const Vector& effects);

  // The rows' log-probability at the present eta, less the response's constants.
  double rows_value(const Cluster& cluster, const Response& response) const;

  // Sets the scores and the weights at the present eta, and factorises the precision. Returns false
  // if that is not positive definite, or the gradient is not finite.
  bool linearise(const Cluster& cluster, const Response& response, double ridge,
                 Precision& precision, WeightKind kind);

 private:
  double largest_move(const Cluster& cluster) const;
  double halve_step(const Cluster& cluster, const Response& response, double ridge, double length);

  Vector step_;  // linearise() puts the gradient here, and find() turns it into the Newton step.
};

}  // namespace longcount

#endif
