// The mode of one cluster's effects, given its rows. Arrays have an element for each lane.
#ifndef LONGCOUNT_CORE_MIXED_MODE_H
#define LONGCOUNT_CORE_MIXED_MODE_H

#include "core/mixed/precision.h"
#include "core/mixed/response.h"

namespace longcount {

struct Mode {
  Vector v;  // The start, on entry to find().
  Array eta;
  Array mu;
  Array score;
  Array weight;
  Vector step;

  // Maximises the rows' log-probability less ridge |v|^2 / 2, and leaves `precision` factorised
  // at the maximum. Returns false if it cannot.
  bool find(const Cluster& cluster, const Response& response, double ridge, Precision& precision);

  // Takes the prior's mode and precision in place of the posterior's.
  void at_prior(const Cluster& cluster, Precision& precision);

  // Sets eta and mu at the effects `at`.
  void place(const Cluster& cluster, const Vector& at);

  // The rows' log-probability there, less the response's constants.
  double rows_value(const Cluster& cluster, const Response& response) const;

  // Sets the scores, the weights and the gradient `step` there, and factorises the precision.
  // Returns false if it cannot. With `safe` weights, a step always starts uphill.
  bool linearise(const Cluster& cluster, const Response& response, double ridge,
                 Precision& precision, bool safe);

 private:
  double uphill_share(const Cluster& cluster, const Response& response, double ridge, double share);
};

}  // namespace longcount

#endif
