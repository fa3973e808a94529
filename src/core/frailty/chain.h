// One subject's visits under the autoregressive gamma frailty, and the part of the filter that
// does not depend on the counts.
//
// Given the earlier counts, the frailty at visit j is a mixture over an index k of gamma
// distributions with shape 1/xi + k and rate `rate`/xi. Observing y adds y to the index and
// xi * mu to `rate`. Moving to the next visit thins the index binomially: each of its k + y units
// is kept with probability `keep`, and otherwise dropped.
#ifndef LONGCOUNT_CORE_FRAILTY_CHAIN_H
#define LONGCOUNT_CORE_FRAILTY_CHAIN_H

#include <vector>

#include "core/frailty/correlation.h"
#include "core/numeric/types.h"

namespace longcount {

struct Visit {
  double y;
  double mu;  // The mean at a frailty of one. It is zero at a time when nothing was observed.
  Link link;  // To the next visit. The last visit's has no meaning.

  // Set by set_rates().
  double rate;
  double rate_after;  // rate + xi * mu.
  double keep;
  double drop;  // 1 - keep.
  double log_rate;
  double log_rate_after;
  double exposure;   // mu / rate.
  Taylor log_ratio;  // log1p_ratio(xi * exposure).

  // Set by the filter: posterior means, given all the counts.
  double index;
  double dropped;  // The number of units dropped on the way to the next visit.
  double frailty;
};

using Chain = std::vector<Visit>;

// Derivatives in the frailty's two parameters.
struct ChainGradient {
  double xi;
  double one_minus_rho;
};

// Fills `chain` with `visits` visits, from arrays in time order.
void load_chain(const double* y, const double* mu, const double* time, Index visits,
                const Correlation& correlation, Chain& chain);

// The first rate is one. With r the link's correlation, the next is given by
// 1 / next = (1 - r) + r / rate_after. Then keep = r next / rate_after, and drop = (1 - r) next.
void set_rates(double xi, Chain& chain);

// By Fisher's identity the score is the posterior mean of the score that known indices would give,
// which is linear in `index` and `dropped`. This carries it back through set_rates(), and sets each
// `frailty`, which is minus the derivative in mu of log E(prod of Z^y exp(-Z mu)), where Z is the
// frailty. To the derivative in xi, the caller must add that of the log rising factorials: the
// sum over i < y of log(1 + xi (k + i)), at each visit.
ChainGradient differentiate_rates(double xi, Chain& chain);

}  // namespace longcount

#endif
