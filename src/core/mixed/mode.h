// The mode of one cluster's effects, given its rows.
#ifndef LONGCOUNT_CORE_MIXED_MODE_H
#define LONGCOUNT_CORE_MIXED_MODE_H

#include "core/mixed/precision.h"
#include "core/mixed/response.h"

namespace longcount {

struct Mode {
  Vector v;  // The start, on entry to find().
  Array eta;
  Array mu;
  Array weight;
  Vector step;

  // Maximises the rows' log-probability less ridge |v|^2 / 2, and leaves `precision` factorised
  // at the maximum. Returns false if it cannot.
  bool find(const Cluster& cluster, const Response& response, double ridge, Precision& precision);

  // The rows' log-probability at the mode, less the response's constants.
  double rows_value(const Cluster& cluster, const Response& response) const;

 private:
  bool linearise(const Cluster& cluster, const Response& response, double ridge,
                 Precision& precision, bool tame);
};

}  // namespace longcount

#endif
