// The filter's forward and backward passes, as for a hidden Markov chain whose state is the index.
//
// The index is the latent count k at a visit (see chain.h), and its window is the range of values
// that is summed (see filter.h).
#include "core/frailty/filter.h"

#include <numeric>

namespace longcount {
namespace {

// Whether the weight just outside a window's edge matters, out of the `total`. The weights are
// log-concave, so it is at most edge * (edge / inner), where `inner` is the edge's neighbour. An
// edge that is itself below the tolerance is not looked past. It lies many standard deviations from
// the peak, so the weights there are falling, or have underflowed and give no ratio.
bool matters_past_edge(double edge, double inner, double total) {
  // A chosen tolerance, a hundred times the tail for which filter_factors.cpp sizes a window.
  constexpr double kTolerance = 1e-12;
  return edge > kTolerance * total && edge * edge > kTolerance * total * inner;
}

}  // namespace

// Moves the forward weights from visit j to the next, and scales them to a sum of one. Returns
// the factor taken out of them, times the step of the next index.
double Filter::step_forward(const Chain& chain, Index j) {
  const Stage& stage = stages_[j];
  Stage& next = stages_[j + 1];
  const Lattice& dropped = stage.dropped;
  next.forward = allocate(next.index.size + kSimdWidth);

  // The number dropped decreases as the next index increases, so its table is reversed.
  const double* table = &store_[stage.dropped_factors];
  make_room(scratch_, dropped.size + 2 * kSimdWidth);
  std::reverse_copy(table - kSimdWidth, table + dropped.size + kSimdWidth, scratch_.begin());
  // This is the number dropped when both indices are at the first values of their windows.
  const Index dropped_at_firsts = stage.index.first + whole(chain[j].y) - next.index.first;
  const Index shift = dropped.steps(dropped.last() - dropped_at_firsts);
  const Strided from{stage.index.size, dropped.steps(stage.index.step)};
  const Strided to{next.index.size, dropped.steps(next.index.step)};
  double* forward = &store_[next.forward];
  convolve(&store_[stage.forward], from, &scratch_[kSimdWidth], dropped.size, shift, forward, to);

  Eigen::Map<Array> weights(forward, next.index.size);
  weights *= ArrayView(&store_[next.index_factors], next.index.size);
  const double sum = weights.sum();
  weights *= 1.0 / sum;
  return sum * real(next.index.step);
}

// Narrows a window from each end while its forward weights are negligible. The anchor's neighbours
// always stay, because at rho = 0 or 1 the derivative in rho comes from them alone.
void Filter::trim_window(Stage& stage) const {
  constexpr double kNegligible = 1e-16;  // A double's precision, as the weights sum to one.
  Lattice& index = stage.index;
  while (index.last() > stage.anchor + 1 && store_[stage.forward + index.size - 1] < kNegligible) {
    --index.size;
  }
  while (index.first < stage.anchor - 1 && store_[stage.forward] < kNegligible) {
    index.first += index.step;
    --index.size;
    ++stage.forward;
    ++stage.index_factors;
  }
}

// Returns the log of the sum, with windows `width` times as wide as usual. Only windows of the
// usual width are trimmed. Trimming ignores the later counts, so it could cut from a widened window
// the very values that were missing.
double Filter::forward_pass(const Chain& chain, double width) {
  // The steps' factors are multiplied together, to save logarithms, while they stay in this range.
  constexpr double kLeastProduct = 1e-100;
  constexpr double kLargestProduct = 1e100;
  used_ = 0;
  stages_[0].index = {0, 1, 1};  // The first index is zero.
  stages_[0].anchor = 0;
  double value = fill_index_factors(chain, 0);
  stages_[0].forward = stages_[0].index_factors;
  double product = 1.0;
  for (Index j = 1; j < static_cast<Index>(chain.size()); ++j) {
    set_window(chain, j, width);
    value += fill_dropped_factors(chain, j - 1, width);
    value += fill_index_factors(chain, j);
    product *= step_forward(chain, j - 1);
    if (width == 1.0) {
      trim_window(stages_[j]);
    }
    if (!(product > kLeastProduct && product < kLargestProduct)) {
      value += std::log(product);
      product = 1.0;
    }
  }
  const double total = std::accumulate(last_weights(), last_weights() + last_index().size, 0.0);
  return value + std::log(product * total);
}

// Moves the backward weights from the next visit to visit j. Their scale does not matter, and
// is kept in range by the `total` of their products with the next visit's forward weights.
void Filter::step_backward(const Chain& chain, Index j, double total) {
  const Stage& stage = stages_[j];
  const Stage& next = stages_[j + 1];
  const Lattice& dropped = stage.dropped;
  make_room(scratch_, next.index.size);
  make_room(backward_, stage.index.size + kSimdWidth);
  Eigen::Map<Array> incoming(scratch_.data(), next.index.size);
  incoming = (1.0 / total) * ArrayView(backward_.data(), next.index.size) *
             ArrayView(&store_[next.index_factors], next.index.size);

  const Index dropped_at_firsts = stage.index.first + whole(chain[j].y) - next.index.first;
  const Index shift = dropped.steps(dropped_at_firsts - dropped.first);
  const Strided from{next.index.size, dropped.steps(next.index.step)};
  const Strided to{stage.index.size, dropped.steps(stage.index.step)};
  const double* table = &store_[stage.dropped_factors];
  convolve(scratch_.data(), from, table, dropped.size, shift, backward_.data(), to);
}

// Whether a window leaves out posterior weight that matters, out of the `total` within it. An index
// cannot be below zero or above `largest_index`, so an edge there leaves out nothing.
bool Filter::is_too_narrow(const Stage& stage, double total, double largest_index) const {
  const auto posterior = [&](Index i) { return store_[stage.forward + i] * backward_[i]; };
  const Index top = stage.index.size - 1;
  // A window of one value, such as the first visit's, has no neighbour by which to judge its edge.
  if (top == 0) {
    return false;
  }
  if (stage.index.first > 0 && matters_past_edge(posterior(0), posterior(1), total)) {
    return true;
  }
  return real(stage.index.last()) < largest_index &&
         matters_past_edge(posterior(top), posterior(top - 1), total);
}

// The sums over a visit's index of its posterior weight, of that times the index's excess over the
// anchor, and of that times the rising factorial's derivative in xi. The excess keeps the precision
// of a tiny difference.
std::array<double, 3> Filter::posterior_sums(const Stage& stage, double y) const {
  using Pair = Eigen::Array2d;
  const Lattice& index = stage.index;
  const double* forward = &store_[stage.forward];
  std::array<double, 3> sums{};
  Index i = 0;
  // The usual window is of neighbouring numbers within the table, and is summed two at a time.
  if (index.step == 1 && real(index.last()) + y < rising_.table_size()) {
    const double* before = rising_.slopes() + index.first;
    const double* after = before + whole(y);
    Pair total = Pair::Zero();
    Pair excess = total;
    Pair slope = total;
    Pair distance = Pair(0.0, 1.0) + real(index.first - stage.anchor);
    for (; i + 2 <= index.size; i += 2) {
      const Pair weight = Pair::Map(forward + i) * Pair::Map(&backward_[i]);
      total += weight;
      excess += weight * distance;
      slope += weight * (Pair::Map(after + i) - Pair::Map(before + i));
      distance += 2.0;
    }
    sums = {total.sum(), excess.sum(), slope.sum()};
  }
  for (; i < index.size; ++i) {
    const double weight = forward[i] * backward_[i];
    sums[0] += weight;
    sums[1] += weight * real(index[i] - stage.anchor);
    sums[2] += weight * rising_.slope_from(real(index[i]), y);
  }
  return sums;
}

// Sets the posterior means of the indices and of the numbers dropped. Sets `rising_slope` to the
// posterior mean of the rising factorials' derivative in xi. Returns false if a window was too
// narrow.
bool Filter::backward_pass(Chain& chain, double& rising_slope) {
  const auto visits = static_cast<Index>(chain.size());
  make_room(backward_, last_index().size);
  std::fill_n(backward_.begin(), last_index().size, 1.0);
  double earlier_events = 0.0;
  for (const Visit& visit : chain) {
    earlier_events += visit.y;
  }
  double next_excess = 0.0;
  double next_total = 1.0;
  rising_slope = 0.0;
  for (Index j = visits - 1; j >= 0; --j) {
    if (j + 1 < visits) {
      step_backward(chain, j, next_total);
    }
    Visit& visit = chain[j];
    const Stage& stage = stages_[j];
    auto [total, excess, slope] = posterior_sums(stage, visit.y);
    // This leaves the total of the counts before visit j, which its index cannot exceed.
    earlier_events -= visit.y;
    if (!(total > 0.0) || is_too_narrow(stage, total, earlier_events)) {
      return false;
    }
    excess /= total;
    rising_slope += slope / total;
    visit.index = real(stage.anchor) + excess;
    if (j + 1 < visits) {
      const double dropped_at_anchors = real(stage.anchor - stages_[j + 1].anchor) + visit.y;
      visit.dropped = dropped_at_anchors + (excess - next_excess);
    }
    next_excess = excess;
    next_total = total;
  }
  return true;
}

// Backward sampling. Given the next index, an index's probability is proportional to its forward
// weight times the factor for the number dropped between the two.
void Filter::draw_indices(Chain& chain, Random& random) const {
  const auto visits = static_cast<Index>(chain.size());
  for (Index j = visits - 1; j >= 0; --j) {
    const Stage& stage = stages_[j];
    const auto dropped_factor = [&](Index d) {
      if (d < stage.dropped.first || d > stage.dropped.last()) {
        return 0.0;
      }
      return store_[stage.dropped_factors + stage.dropped.steps(d - stage.dropped.first)];
    };
    Array weight = ArrayView(&store_[stage.forward], stage.index.size);
    if (j + 1 < visits) {
      for (Index i = 0; i < weight.size(); ++i) {
        weight[i] *= dropped_factor(stage.index[i] + whole(chain[j].y) - whole(chain[j + 1].index));
      }
    }
    chain[j].index = real(stage.index[random.choose(weight)]);
  }
}

Filter::Result Filter::run(Chain& chain) {
  set_rates(rising_.xi(), chain);
  saddle_.find(chain, rising_.xi());
  stages_.resize(chain.size());
  // An overflow at any visit carries through to the last.
  const Saddle::Point& last = saddle_[static_cast<Index>(chain.size()) - 1];
  if (std::isfinite(last.variance) && std::isfinite(chain.back().rate_after)) {
    // Windows that prove too narrow are doubled, at most twice.
    for (const double width : {1.0, 2.0, 4.0}) {
      const double value = forward_pass(chain, width);
      double rising_slope = 0.0;
      if (std::isfinite(value) && backward_pass(chain, rising_slope)) {
        ChainGradient gradient = differentiate_rates(rising_.xi(), chain);
        gradient.xi += rising_slope;
        return {value, gradient};
      }
    }
  }
  for (Visit& visit : chain) {
    visit.frailty = kNotANumber;
  }
  return {kNotANumber, {kNotANumber, kNotANumber}};
}

}  // namespace longcount
