// The negative binomial log-probability of a large count that is overdispersed.
//
// The families' usual formulas are exact at the Poisson limit, but add up terms of the order of y.
// Overdispersion leaves a sum near one, so a count of 1e9 loses nine digits, and a Hessian that is
// differenced from the gradient loses the rest. The saddle-point form has no such terms: it is the
// log-probability where the mean is y, less half the deviance. See Loader, C. (2000), Fast and
// accurate computation of binomial probabilities.
//
// Here the variance is mu + mu^2 / size.
#ifndef LONGCOUNT_CORE_MIXED_LARGE_COUNT_H
#define LONGCOUNT_CORE_MIXED_LARGE_COUNT_H

#include "core/numeric/special.h"

namespace longcount {

// Up to this count, the usual formulas give standard errors to five digits.
constexpr double kLargeCount = 1e5;

// The log-probability of y > 0 where the mean is y, with its derivatives in the size.
CubicTaylor saturated_log_probability(double y, double size);

// The log-probability of y at the mean mu, less that at the mean y, with its derivatives in the
// size.
Taylor log_probability_ratio(double y, double mu, double size);

}  // namespace longcount

#endif
