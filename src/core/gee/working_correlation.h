// The working correlations of GEE. Each is used only to whiten a subject's rows: to transform them
// so that, under that correlation, they would be uncorrelated and have a variance of one.
#ifndef LONGCOUNT_CORE_GEE_WORKING_CORRELATION_H
#define LONGCOUNT_CORE_GEE_WORKING_CORRELATION_H

#include "core/numeric/panel.h"

namespace longcount {

enum class Structure { kIndependence = 0, kExchangeable = 1, kAutoregressive = 2, kGeneral = 3 };

// `alpha` is the correlation of any two rows if the structure is exchangeable, and that over one
// unit of time for AR(1), where a negative one needs whole gaps. `matrix` has the correlations of
// the general structure. The panel's time is in units of the shortest gap for AR(1), and is a row
// of `matrix` (from 0) for the general structure.
struct WorkingCorrelation {
  Structure structure;
  double alpha;
  MatrixView matrix;
};

// One per thread: it remembers the last subject's Cholesky factor, which the next can often use.
class Whitener {
 public:
  Whitener(const Panel& panel, const WorkingCorrelation& correlation)
      : panel_(panel), correlation_(correlation) {}

  // Multiplies the subject's `rows` by a W with W'W the inverse of its correlation. That costs
  // time linear in the rows, except for the general structure. Returns false if the correlation
  // is not positive definite.
  bool apply(Index subject, Eigen::Block<Matrix> rows);

 private:
  bool exchangeable(Eigen::Block<Matrix>& rows) const;
  bool autoregressive(const double* time, Eigen::Block<Matrix>& rows);
  bool general(const double* time, Eigen::Block<Matrix>& rows);

  const Panel& panel_;
  const WorkingCorrelation& correlation_;
  // For AR(1): the last gap, the correlation r over it, and 1 / sqrt(1 - r^2).
  double gap_ = kNotANumber;
  double r_ = 0.0;
  double scale_ = 1.0;
  // For the general structure: the last subject's times, and the factor of its correlation.
  Array pattern_;
  Eigen::LLT<Matrix> cholesky_;
};

}  // namespace longcount

#endif
