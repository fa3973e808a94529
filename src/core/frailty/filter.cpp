#include "core/frailty/filter.h"

#include <numeric>

#include "core/frailty/ratios.h"

namespace longcount {
namespace {

constexpr double kNegligible = 1e-16;

// How far from its mean a sum of Bernoulli variables has a tail near 1e-14. The bound is the
// Poisson one, which is normal for a large variance and shrinks to two steps for a tiny one.
double reach(double variance) {
  const double deviation = std::sqrt(variance);
  return 7.6 * deviation + 2.5 + 7.0 * std::min(1.0, std::sqrt(deviation));
}

// The largest power of two h with variance * (1 - cos(2 pi / h)) above 36, with a margin where
// the variance is small and so changes most over the window.
Index stride(double variance) {
  Index step = 1;
  while (variance >= 24.0 + 8.0 * real(step * step)) {
    step *= 2;
  }
  return step;
}

// Whether the weight just past a window's edge matters. Log-concave weights fall at least as
// fast there as they did from `inner` to `edge`.
bool leaks(double edge, double inner, double total) {
  return edge > 1e-12 * total && edge * edge > 1e-12 * total * inner;
}

void make_room(std::vector<double>& buffer, Index size) {
  if (static_cast<Index>(buffer.size()) < size) {
    buffer.resize(2 * size);
  }
}

}  // namespace

Index Filter::reserve(Index size) {
  used_ += size;
  make_room(store_, used_);
  return used_ - size;
}

void Filter::place_window(const Chain& chain, Index j, double width) {
  const Saddle::Point& point = saddle_[j];
  const Saddle::Point& before = saddle_[j - 1];
  const double carried = point.mean + chain[j].y;
  // The precision of this index given its neighbours decides the stride.
  double precision = 1.0 / (before.drop * (before.mean + chain[j - 1].y)) + point.curvature;
  precision += j + 1 < static_cast<Index>(chain.size())
                   ? chain[j].y / (point.mean * carried) + 1.0 / (point.drop * carried)
                   : 1.0 / point.mean;
  const Lattice& previous = stages_[j - 1].index;
  const double most = real(previous.last()) + chain[j - 1].y;
  const double half = width * reach(point.variance);
  const Index high = whole(std::min(most, point.mean + half));
  const Index low = std::min(high, whole(std::max(0.0, point.mean - half + 1.0)));
  Stage& stage = stages_[j];
  stage.anchor = std::clamp(whole(point.mean + 0.5), low, high);
  stage.index = Lattice::through(stage.anchor, stride(1.0 / precision), low, high);
}

// Tabulates lambda^d / d! for the number dropped after visit j, relative to its mode, and returns
// the log of what that leaves out of the term at the anchors.
double Filter::fill_pair(const Chain& chain, Index j, double width) {
  Stage& stage = stages_[j];
  const Stage& next = stages_[j + 1];
  const Index y = whole(chain[j].y);
  const double lambda = stage.scale * chain[j].drop;
  const Index step = std::min(stage.index.step, next.index.step);
  const Index at_anchors = stage.anchor + y - next.anchor;
  const double half = width * reach(lambda);
  const Index least = std::max<Index>(0, stage.index.first + y - next.index.last());
  const Index most = stage.index.last() + y - next.index.first;
  Index mode = std::clamp(whole(lambda), least, most);
  if (step > 1) {
    mode = most - (most - mode) / step * step;
  }
  stage.dropped = Lattice::through(mode, step, std::clamp(whole(lambda - half), least, mode),
                                   std::clamp(whole(lambda + half), mode, most));
  stage.pair = reserve(stage.dropped.size + 2 * kLanes) + kLanes;
  double* table = &store_[stage.pair];
  std::fill_n(table - kLanes, kLanes, 0.0);
  std::fill_n(table + stage.dropped.size, kLanes, 0.0);
  fill_by_ratios(stage.dropped, mode, Ratio<1>{{{{lambda, 0.0}}}, {{{1.0, 1.0}}}}, table);

  double value = log_factorial(real(stage.anchor + y)) - log_factorial(real(next.anchor)) -
                 log_factorial(real(mode));
  value += next.anchor == 0 ? 0.0 : real(next.anchor) * std::log(chain[j].keep);
  value += mode == 0 ? 0.0 : real(mode) * std::log(chain[j].drop);
  return value - (at_anchors == mode ? 0.0 : real(at_anchors - mode) * std::log(stage.scale));
}

// Tabulates the factors that involve visit j's index alone, relative to the anchor, and returns
// the log of the count's probability there.
double Filter::fill_site(const Chain& chain, Index j) {
  Stage& stage = stages_[j];
  const Visit& visit = chain[j];
  const double xi = rising_.xi();
  const double y = visit.y;
  const bool last = j + 1 == static_cast<Index>(chain.size());
  stage.scale = last ? 1.0 : std::max(saddle_[j].mean + y, 1e-50) / saddle_[j].tilt;
  const double inflow = j == 0 ? 0.0 : chain[j - 1].keep * stages_[j - 1].scale;
  const double tilt = inflow * visit.rate / (visit.rate_after * stage.scale);
  stage.site = reserve(stage.index.size);
  const Linear ways = last ? Linear{tilt, 0.0} : Linear{tilt * (y + 1.0), tilt};
  const Ratio<2> ratio{{{{1.0 + xi * y, xi}, ways}}, {{{1.0, xi}, {1.0, 1.0}}}};
  fill_by_ratios(stage.index, stage.anchor, ratio, &store_[stage.site]);

  const double k = real(stage.anchor);
  const double exposure = visit.mu / visit.rate;
  const double value = -(1.0 + xi * k) * exposure * log1p_ratio(xi * exposure).value;
  return y == 0.0
             ? value
             : value + rising_(k + y).value - rising_(k).value - y * std::log(visit.rate_after);
}

// Moves the forward weights from visit j to the next. Returns the factor taken out of them.
double Filter::advance(const Chain& chain, Index j, bool trim) {
  const Stage& stage = stages_[j];
  Stage& next = stages_[j + 1];
  const Lattice& dropped = stage.dropped;
  next.forward = reserve(next.index.size + kLanes);
  make_room(scratch_, dropped.size + 2 * kLanes);
  std::reverse_copy(&store_[stage.pair - kLanes], &store_[stage.pair] + dropped.size + kLanes,
                    scratch_.begin());
  double* weight = &store_[next.forward];
  convolve(&store_[stage.forward], {stage.index.size, dropped.steps(stage.index.step)},
           &scratch_[kLanes], dropped.size,
           dropped.steps(dropped.last() - stage.index.first - whole(chain[j].y) + next.index.first),
           weight, {next.index.size, dropped.steps(next.index.step)});

  Eigen::Map<Array> weights(weight, next.index.size);
  weights *= ArrayView(&store_[next.site], next.index.size);
  const double peak = weights.maxCoeff();
  weights *= 1.0 / peak;
  // The anchor's neighbours stay: at rho = 0 or 1 the derivative in rho comes from them alone.
  Lattice& index = next.index;
  while (trim && index.last() > next.anchor + 1 && weight[index.size - 1] < kNegligible) {
    --index.size;
  }
  while (trim && index.first < next.anchor - 1 && store_[next.forward] < kNegligible) {
    index = {index[1], index.step, index.size - 1};
    ++next.forward;
    ++next.site;
  }
  return peak * real(index.step);
}

double Filter::forward_pass(const Chain& chain, double width) {
  used_ = 0;
  stages_[0].index = {0, 1, 1};
  stages_[0].anchor = 0;
  double value = fill_site(chain, 0);
  stages_[0].forward = stages_[0].site;
  double factor = 1.0;
  for (Index j = 1; j < static_cast<Index>(chain.size()); ++j) {
    place_window(chain, j, width);
    value += fill_pair(chain, j - 1, width);
    value += fill_site(chain, j);
    factor *= advance(chain, j - 1, width == 1.0);
    if (!(factor > 1e-100 && factor < 1e100)) {
      value += std::log(factor);
      factor = 1.0;
    }
  }
  return value + std::log(factor *
                          std::accumulate(last_weights(), last_weights() + last_index().size, 0.0));
}

// Moves the backward message from the next visit to visit j.
void Filter::retreat(const Chain& chain, Index j) {
  const Stage& stage = stages_[j];
  const Stage& next = stages_[j + 1];
  const Lattice& dropped = stage.dropped;
  make_room(scratch_, next.index.size);
  make_room(message_, stage.index.size + kLanes);
  Eigen::Map<Array> incoming(scratch_.data(), next.index.size);
  incoming =
      ArrayView(message_.data(), next.index.size) * ArrayView(&store_[next.site], next.index.size);
  incoming *= 1.0 / incoming.maxCoeff();
  convolve(scratch_.data(), {next.index.size, dropped.steps(next.index.step)}, &store_[stage.pair],
           dropped.size,
           dropped.steps(stage.index.first + whole(chain[j].y) - next.index.first - dropped.first),
           message_.data(), {stage.index.size, dropped.steps(stage.index.step)});
}

// Sets the posterior means. Returns false if a window was too narrow.
bool Filter::backward_pass(Chain& chain, double& rising_slope) {
  const auto visits = static_cast<Index>(chain.size());
  make_room(message_, last_index().size);
  std::fill_n(message_.begin(), last_index().size, 1.0);
  double most = std::accumulate(chain.begin(), chain.end(), 0.0,
                                [](double sum, const Visit& visit) { return sum + visit.y; });
  double next_excess = 0.0;
  rising_slope = 0.0;
  for (Index j = visits - 1; j >= 0; --j) {
    if (j + 1 < visits) {
      retreat(chain, j);
    }
    Visit& visit = chain[j];
    const Stage& stage = stages_[j];
    const auto posterior = [&](Index i) { return store_[stage.forward + i] * message_[i]; };
    double total = 0.0;
    double excess = 0.0;  // Over the anchor, so that a tiny difference keeps its precision.
    double slope = 0.0;
    for (Index i = 0; i < stage.index.size; ++i) {
      const double weight = posterior(i);
      const double k = real(stage.index[i]);
      total += weight;
      excess += weight * (k - real(stage.anchor));
      slope += weight * rising_.slope_from(k, visit.y);
    }
    most -= visit.y;
    const Index top = stage.index.size - 1;
    if (!(total > 0.0) ||
        (top > 0 && stage.index.first > 0 && leaks(posterior(0), posterior(1), total)) ||
        (top > 0 && real(stage.index.last()) < most &&
         leaks(posterior(top), posterior(top - 1), total))) {
      return false;
    }
    excess /= total;
    rising_slope += slope / total;
    visit.index = real(stage.anchor) + excess;
    if (j + 1 < visits) {
      visit.dropped =
          (real(stage.anchor - stages_[j + 1].anchor) + visit.y) + (excess - next_excess);
    }
    next_excess = excess;
  }
  return true;
}

// From the last visit back, each index has its forward weight times the factor that it shares with
// the one after it.
void Filter::draw_indices(Chain& chain, Random& random) const {
  const auto visits = static_cast<Index>(chain.size());
  for (Index j = visits - 1; j >= 0; --j) {
    const Stage& stage = stages_[j];
    Array weight = ArrayView(&store_[stage.forward], stage.index.size);
    for (Index i = 0; j + 1 < visits && i < weight.size(); ++i) {
      const Index dropped = stage.index[i] + whole(chain[j].y) - whole(chain[j + 1].index);
      const bool inside = dropped >= stage.dropped.first && dropped <= stage.dropped.last();
      weight[i] *=
          inside ? store_[stage.pair + stage.dropped.steps(dropped - stage.dropped.first)] : 0.0;
    }
    chain[j].index = real(stage.index[random.choose(weight)]);
  }
}

Filter::Result Filter::run(Chain& chain) {
  set_rates(rising_.xi(), chain);
  saddle_.find(chain, rising_.xi());
  stages_.resize(chain.size());
  const Saddle::Point& last = saddle_[static_cast<Index>(chain.size()) - 1];
  if (std::isfinite(last.variance) && std::isfinite(chain.back().rate_after)) {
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
