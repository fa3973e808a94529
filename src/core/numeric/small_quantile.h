// The quantiles of a negative binomial distribution, by adding up its probabilities.
#ifndef LONGCOUNT_CORE_NUMERIC_SMALL_QUANTILE_H
#define LONGCOUNT_CORE_NUMERIC_SMALL_QUANTILE_H

#include "core/numeric/special.h"

namespace longcount {

// The least count at which the distribution function reaches the `probability`. The variance is
// mean + mean^2 / size, and the size may be infinite. The result is NaN where a search would be
// quicker, or where rounding in the sum could decide it. Both limits are chosen ones.
inline double small_negbin_quantile(double probability, double size, double mean) {
  constexpr double kLargestCount = 100.0;
  constexpr double kLargestProbability = 1.0 - 1e-9;
  if (!(mean < kLargestCount && probability < kLargestProbability)) {
    return kNotANumber;
  }
  const double xi = 1.0 / size;
  const double ratio = mean / (1.0 + xi * mean);
  double term = std::exp(-mean * log1p_ratio(xi * mean).value);
  double sum = term;
  for (int count = 0; count < kLargestCount; ++count) {
    if (sum >= probability) {
      return count;
    }
    term *= ratio * (1.0 + xi * count) / (count + 1);
    sum += term;
  }
  return kNotANumber;
}

}  // namespace longcount

#endif
