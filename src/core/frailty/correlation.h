// The frailty's correlation over a gap in time.
//
// Kernels take it as `loss` in [0, 1]: one less the correlation over one unit of their time, which
// the caller makes the shortest gap in the data. On that scale the likelihood has a finite slope
// at both ends, and a correlation near one keeps its precision.
#ifndef LONGCOUNT_CORE_FRAILTY_CORRELATION_H
#define LONGCOUNT_CORE_FRAILTY_CORRELATION_H

#include <algorithm>
#include <cmath>

namespace longcount {

struct Link {
  double kept;   // The correlation r.
  double lost;   // 1 - r, without cancellation.
  double slope;  // dr / d(loss).
  double log_kept;
  double log_lost;
};

class Correlation {
 public:
  // The ends are moved inward by an amount that no double can show in a likelihood. The
  // derivatives there, ratios of two vanishing terms, then need no special case.
  explicit Correlation(double loss = 0.0)
      : log_kept_(loss < 1.0 ? std::log1p(-std::max(loss, kEdge)) : std::log(kEdge)) {}

  Link over(double gap) const {
    const double exponent = std::clamp(gap * log_kept_, -230.0, -1e-100);
    const double kept = std::exp(exponent);
    const double lost = -std::expm1(exponent);
    return {kept, lost, -gap * kept * std::exp(-log_kept_), exponent, std::log(lost)};
  }

 private:
  static constexpr double kEdge = 1e-30;
  double log_kept_;
};

}  // namespace longcount

#endif
