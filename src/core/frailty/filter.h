// The exact likelihood of one subject's counts under the autoregressive gamma frailty.
//
// It is a finite sum over the index k at every visit. Each term is a product of factors that
// involve one k, and of 1/d! for the number d = k + y - k' dropped between two visits, so a step
// of the forward or backward pass is a convolution. Three things make it fast and safe:
//
// - Only a window about the saddle point is summed. If the posterior then shows weight near an
//   edge, the pass is repeated with wider windows.
// - Every factor is tilted so that it peaks at the saddle point, and the tilts cancel in the
//   product. What underflows is therefore negligible.
// - Where the terms vary slowly in k, every h-th is taken, h times over. By Poisson summation the
//   error is the characteristic function of k at 2 pi / h, which is kept below exp(-36).
//
// So the number of terms for a visit does not grow with the counts, nor does their cost (ratios.h).
#ifndef LONGCOUNT_CORE_FRAILTY_FILTER_H
#define LONGCOUNT_CORE_FRAILTY_FILTER_H

#include <vector>

#include "core/frailty/chain.h"
#include "core/frailty/lattice.h"
#include "core/frailty/saddle.h"
#include "core/numeric/random.h"
#include "core/numeric/special.h"

namespace longcount {

class Filter {
 public:
  struct Result {
    double value;  // log E(prod of Z^y exp(-Z mu)): the log-likelihood less y log(mu) - log(y!).
    ChainGradient gradient;
  };

  explicit Filter(const LogRising& rising) : rising_(rising) {}

  // Also sets the chain's rates and posterior means. The value is NaN if the sum failed.
  Result run(Chain& chain);

  // After run(): the index at the last visit, and weights proportional to its posterior.
  const Lattice& last_index() const { return stages_.back().index; }
  const double* last_weights() const { return &store_[stages_.back().forward]; }

  // After run(): sets each visit's `index` to a joint draw from their posterior.
  void draw_indices(Chain& chain, Random& random) const;

 private:
  // One visit's share of the sum. The last three members are positions in store_.
  struct Stage {
    Lattice index;
    Index anchor;
    Lattice dropped;
    double scale;  // The mean number dropped, over the chain's `drop`.
    Index site;
    Index forward;
    Index pair;
  };

  Index reserve(Index size);
  void place_window(const Chain& chain, Index j, double width);
  double fill_pair(const Chain& chain, Index j, double width);
  double fill_site(const Chain& chain, Index j);
  double advance(const Chain& chain, Index j, bool trim);
  double forward_pass(const Chain& chain, double width);
  void retreat(const Chain& chain, Index j);
  bool backward_pass(Chain& chain, double& rising_slope);

  const LogRising& rising_;
  Saddle saddle_;
  std::vector<Stage> stages_;
  std::vector<double> store_;
  Index used_ = 0;
  std::vector<double> message_;
  std::vector<double> scratch_;
};

}  // namespace longcount

#endif
