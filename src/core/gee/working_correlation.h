// A working correlation, known by how it whitens one subject's rows.
#ifndef LONGCOUNT_CORE_GEE_WORKING_CORRELATION_H
#define LONGCOUNT_CORE_GEE_WORKING_CORRELATION_H

#include <Eigen/Cholesky>

#include "core/numeric/panel.h"

namespace longcount {

enum class Structure { kIndependence = 0, kExchangeable = 1, kAutoregressive = 2, kGeneral = 3 };

// The panel's time is in units of the shortest gap for AR(1), and a row of `matrix` (from 0) for
// the general structure. A negative `alpha` needs whole gaps.
struct WorkingCorrelation {
  Structure structure;
  double alpha;
  MatrixView matrix;
};

// One per thread: it remembers the last subject's factor, which the next can often use.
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
  double gap_ = kNotANumber;
  double link_ = 0.0;
  double scale_ = 1.0;
  Array pattern_;
  Eigen::LLT<Matrix> cholesky_;
};

}  // namespace longcount

#endif
