// Draws from the posterior of one cluster's effects, for Monte Carlo EM. The cluster must have a
// dense precision, and one pseudo-row for each row.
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

  bool uses_rejection() const { return uses_rejection_; }

  // Fills `v` with a draw in each column. A draw's weight is exp(`log_weight` + the rows'
  // log-probability) for importance sampling, whose mean weight estimates the likelihood, and
  // constant for rejection.
  void draw(Matrix& v, Array& log_weight);

 private:
  void consider_rejection(double log_det_root);
  void draw_by_rejection(Vector& v);
  void draw_standard_t(Vector& t);

  const SolvedCluster& solved_;
  const Response& response_;
  Random random_;
  bool uses_rejection_ = false;
  double supremum_ = 0.0;  // Of the rows' log-probability, over the effects.
  Matrix root_;            // S, with S S' the inverse of H. It is the scale of the t distribution.
  Index freedom_;          // The degrees of freedom of that distribution.
  double log_constant_ = 0.0;  // The log of the prior's normalising constant over the t's.
};

}  // namespace longcount

#endif
