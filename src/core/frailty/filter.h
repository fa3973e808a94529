// The exact likelihood of one subject's counts under the autoregressive gamma frailty.
//
// It is a finite sum over the index k at every visit. Each term is a product of factors that
// involve one k, and of 1/d! for the number d = k + y - k' dropped between two visits, so a step
// of the forward or backward pass is a convolution. Three things make it fast and safe:
//
// - Only a window about the saddle point is summed. If the posterior then shows weight near an
//   edge, the pass is repeated with wider windows.
// - Every factor is tilted (multiplied by a constant to the power k or d) so that it peaks at the
//   saddle point, and the tilts cancel in the product. What underflows is therefore negligible.
// - Where the terms vary slowly in k, every h-th is taken, h times over. By Poisson summation the
//   error is the characteristic function of k at 2 pi / h, which is kept below exp(-36).
//
// So the number of terms for a visit does not grow with the counts, nor does their cost (ratios.h).
// filter_factors.cpp has the windows and the factors, and filter.cpp the two passes.
#ifndef LONGCOUNT_CORE_FRAILTY_FILTER_H
#define LONGCOUNT_CORE_FRAILTY_FILTER_H

#include <array>
#include <vector>

#include "core/frailty/chain.h"
#include "core/frailty/lattice.h"
#include "core/frailty/saddle.h"
#include "core/numeric/random.h"
#include "core/numeric/special.h"

namespace longcount {

// The log of mu^y / y!, where eta is log(mu). The filter leaves this factor out for each visit. It
// is one for a count of zero, even if eta is minus infinity.
inline double log_poisson_factor(double y, double eta) {
  return y == 0.0 ? 0.0 : y * eta - log_factorial(y);
}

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

  // After run(): the index at visit j. Its probabilities given the counts up to that `visit` are
  // proportional to its forward weights, times the exponentials of the log multipliers.
  const Lattice& index(Index j) const { return stages_[j].index; }
  ArrayView forward_weights(Index j) const { return {&store_[stages_[j].forward], index(j).size}; }
  void set_log_multipliers(const Visit& visit, Index j, Array& logs) const;

  // After run(): sets each visit's `index` to a joint draw from their posterior.
  void draw_indices(Chain& chain, Random& random) const;

 private:
  // One visit's part of the sum.
  struct Stage {
    Lattice index;    // The values of k that are summed.
    Index anchor;     // The one nearest to the saddle point.
    Lattice dropped;  // The values of d that are summed.
    double scale;     // The tilt: the mean number dropped, over the chain's `drop`.
    // The positions in store_ of three tables.
    Index index_factors;
    Index forward;  // The forward weights of k, which include its factors.
    Index dropped_factors;
  };

  // A buffer that is too small gets twice the size asked for, so that it seldom grows again.
  static void make_room(std::vector<double>& buffer, Index size) {
    if (static_cast<Index>(buffer.size()) < size) {
      buffer.resize(2 * size);
    }
  }

  // Sets aside `size` values in store_, and returns their position. Pointers into it may go stale.
  Index allocate(Index size) {
    used_ += size;
    make_room(store_, used_);
    return used_ - size;
  }

  void set_window(const Chain& chain, Index j, double width);
  double fill_dropped_factors(const Chain& chain, Index j, double width);
  double fill_index_factors(const Chain& chain, Index j);
  double step_forward(const Chain& chain, Index j);
  void trim_window(Stage& stage) const;
  double forward_pass(const Chain& chain, double width);
  void step_backward(const Chain& chain, Index j, double total);
  std::array<double, 3> posterior_sums(const Stage& stage, double y) const;
  bool is_too_narrow(const Stage& stage, double total, double largest_index) const;
  bool backward_pass(Chain& chain, double& rising_slope);

  const LogRising& rising_;
  Saddle saddle_;
  std::vector<Stage> stages_;
  std::vector<double> store_;
  Index used_ = 0;
  std::vector<double> backward_;  // The backward weights of one visit's index.
  std::vector<double> scratch_;
};

}  // namespace longcount

#endif
