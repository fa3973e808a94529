// The one optimiser: Newton or quasi-Newton ascent within bounds.
//
// Steps are scaled by the information, so the parameters' units do not matter. A step that meets
// a bound stops exactly on it, and the parameter stays there while its gradient points outward.
// Convergence is judged by the Newton decrement g' H^-1 g (about twice the log-likelihood still to
// gain) and always with the true Hessian, never with a quasi-Newton estimate of it.
#ifndef LONGCOUNT_CORE_NUMERIC_OPTIMISER_H
#define LONGCOUNT_CORE_NUMERIC_OPTIMISER_H

#include "core/numeric/objective.h"

namespace longcount {

// R reads these numbers, by their order in `convergence_codes` in R/fit-maximise.R.
enum class Status {
  kConverged = 0,
  kIterationLimit = 1,
  kStalled = 2,   // No step went uphill, though the gradient is not zero.
  kNotFinite = 3  // The objective is undefined at the start, or its Hessian where it stopped.
};

// The end of an earlier maximisation, whose information this one starts with. If it starts at the
// same parameters and finds the same value, that information is taken to be the true one. An
// objective with an exact Hessian makes no use of it.
struct WarmStart {
  Vector parameters;  // Empty if there was no earlier maximisation.
  double value = kNotANumber;
  Matrix information;
};

struct Settings {
  int max_iterations;
  double decrement;  // The iterations have converged when the Newton decrement is below this.
  WarmStart warm_start{};
  // Whether quasi-Newton steps go all the way, so that the true Hessian is that at the maximum.
  bool hessian_last = false;
};

struct Optimum {
  Vector parameters;
  Evaluation at;  // Its information is minus the Hessian, unless the status is kNotFinite.
  Status status;
  double decrement;
  int iterations;
};

// Maximises from `start`, which is first moved within the bounds.
Optimum maximise(Objective& objective, const Vector& start, const Bounds& bounds,
                 const Settings& settings);

}  // namespace longcount

#endif
