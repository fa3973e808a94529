// The composite likelihood of Henderson & Shimakura (2003): the sum over a subject's pairs of
// visits, each weighted by 1 / (visits - 1). A visit in no pair adds its marginal log-probability
// with that same weight, or with a weight of one if it is the subject's only visit.
#ifndef LONGCOUNT_CORE_FRAILTY_PAIRWISE_H
#define LONGCOUNT_CORE_FRAILTY_PAIRWISE_H

#include "core/frailty/correlated.h"

namespace longcount {

struct PairOptions {
  bool renewal;       // Whether the frailty is RenewalPair's, or else AutoregressivePair's.
  bool exchangeable;  // Whether every pair has the correlation rho, whatever its gap.
  double max_lag;     // The longest gap that makes a pair, in the panel's units of time.
};

class PairwiseFrailty : public CorrelatedFrailty {
 public:
  PairwiseFrailty(const Panel& panel, const PairOptions& options, const Workers& workers)
      : CorrelatedFrailty(panel), options_(options), workers_(workers) {}

  Curvature curvature() const override { return Curvature::kScaleOnly; }
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;

 private:
  template <typename Pair>
  void add_pairs(const Block& block, const Array& eta, BlockTerms& terms) const;

  PairOptions options_;
  const Workers& workers_;
};

}  // namespace longcount

#endif
