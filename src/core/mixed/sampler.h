// Draws from the posterior of one cluster's effects.
#ifndef LONGCOUNT_CORE_MIXED_SAMPLER_H
#define LONGCOUNT_CORE_MIXED_SAMPLER_H

#include <cstdint>

#include "core/mixed/model.h"
#include "core/numeric/random.h"

namespace longcount {

// Booth et al. (2003) propose from the prior, and accept with the rows' probability over its
// supremum. Where fewer than a tenth would be accepted, draws come from a t distribution at the
// mode and carry importance weights (Booth & Hobert 1999).
class PosteriorSampler {
 public:
  // The same seed gives the same draws on any thread.
  PosteriorSampler(const SolvedCluster& solved, const Response& response, bool allow_rejection,
                   std::uint64_t seed);

  bool rejects() const { return rejects_; }

  // Fills `v` with a draw in each column. A draw's weight is exp(`log_weight` + the rows'
  // log-probability) for importance sampling, whose mean weight estimates the likelihood, and
  // constant for rejection.
  void draw(Matrix& v, Array& log_weight);

 private:
  void draw_by_rejection(Vector& v);

  const SolvedCluster& solved_;
  const Response& response_;
  Random random_;
  bool rejects_ = false;
  double supremum_ = 0.0;
  Matrix root_;
  Index freedom_;
  double log_constant_ = 0.0;
};

}  // namespace longcount

#endif
