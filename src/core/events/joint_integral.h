// The integral over a frailty u that events and death share (Liu, Wolfe & Huang 2004):
//
//   E[u^(events + alpha deaths) exp(-u rate - u^alpha hazard)],  u gamma with mean 1, variance xi.
//
// In s = log u the integrand is log-concave and analytic near the real line, so the trapezium rule
// converges exponentially. Its nodes start at the mode, have a step that suits the curvature there,
// and run on until the integrand is negligible, however long the tail.
#ifndef LONGCOUNT_CORE_EVENTS_JOINT_INTEGRAL_H
#define LONGCOUNT_CORE_EVENTS_JOINT_INTEGRAL_H

#include "core/numeric/types.h"

namespace longcount {

// A subject's totals up to some time.
struct History {
  double events = 0.0;
  double deaths = 0.0;
  double rate = 0.0;    // The cumulative rate of events, at u = 1.
  double hazard = 0.0;  // The cumulative hazard of death.
};

struct JointTerms {
  double value;    // The log of the integral.
  double frailty;  // The posterior mean of u.
  double power;    // That of u^alpha.
  // The derivatives of the value.
  double by_xi;
  double by_alpha;
};

class JointIntegral {
 public:
  JointIntegral(double xi, double alpha);

  JointTerms operator()(const History& history) const;

 private:
  // As in JointTerms, but without the gamma density's constant.
  struct Sums {
    double log_total;
    double frailty;
    double power;
    double remainder;  // The posterior mean of u - 1 - log u.
    double by_alpha;
  };

  Sums sum_nodes(const History& history) const;
  JointTerms expand(const History& history) const;

  double xi_;
  double alpha_;
  Sums prior_{};
};

}  // namespace longcount

#endif
