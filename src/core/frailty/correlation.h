// The frailty's correlation over a gap in time, r = rho^gap.
//
// Here rho is the correlation over one unit of the kernels' time, which the caller makes the
// shortest gap in the data. The kernels' parameter is 1 - rho. On that scale the likelihood has a
// finite slope at both 0 and 1, and a correlation near one keeps its precision.
#ifndef LONGCOUNT_CORE_FRAILTY_CORRELATION_H
#define LONGCOUNT_CORE_FRAILTY_CORRELATION_H

#include <algorithm>
#include <cmath>

namespace longcount {

// The correlation r between the frailties at two visits.
struct Link {
  double r;
  double one_minus_r;  // Found without cancellation.
  double slope;        // The derivative of r in 1 - rho.
  double log_r;
  double log_one_minus_r;
};

// The link with a given log(r). `log_slope` is the derivative of log(r) in 1 - rho.
inline Link link_of(double log_r, double log_slope) {
  // These keep both r and 1 - r above 1e-100, so that either can be a divisor.
  constexpr double kLeastLog = -230.0;
  constexpr double kLargestLog = -1e-100;
  log_r = std::clamp(log_r, kLeastLog, kLargestLog);
  const double r = std::exp(log_r);
  const double one_minus_r = -std::expm1(log_r);
  return {r, one_minus_r, log_slope * r, log_r, std::log(one_minus_r)};
}

class Correlation {
 public:
  explicit Correlation(double one_minus_rho = 0.0) : log_rho_(log_of_rho(one_minus_rho)) {}

  Link over(double gap) const { return link_of(gap * log_rho_, -gap * std::exp(-log_rho_)); }

 private:
  // A rho of 0 or 1 is moved inward, by far too little to change a likelihood in double precision.
  // The derivatives there, which would be 0 / 0, then need no special case.
  static double log_of_rho(double one_minus_rho) {
    constexpr double kInward = 1e-30;
    if (one_minus_rho < 1.0) {
      return std::log1p(-std::max(one_minus_rho, kInward));
    }
    return std::log(kInward);
  }

  double log_rho_;
};

}  // namespace longcount

#endif
