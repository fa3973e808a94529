// The filter's windows, and the tables of its factors (see filter.h).
//
// With the index k at one visit, k' at the next, and d = k + y - k', a term of the likelihood is
// the product over the visits of
//
//   P(y | k)  (k + y)! / (k'! d!)  keep^k'  drop^d,
//
// where P(y | k) is negative binomial. For any scale s, drop^d is (s drop)^d s^(k' - k - y). So the
// product splits into a factor (s drop)^d / d! for each d, and a factor for each k.
#include "core/frailty/filter.h"
#include "core/frailty/ratios.h"

namespace longcount {
namespace {

// The distance from its mean beyond which a sum of Bernoulli variables has a tail near 1e-14. Its
// tails are taken to be those of a Poisson variable with the same variance.
//
// The normal tail beyond z = 7.6 is 1.5e-14. By the Cornish-Fisher expansion, the Poisson quantile
// is further out by (z^2 - 1) / 6, which is 9.5. That expansion overstates the distance for a
// standard deviation below one. There a chosen interpolation shrinks the 9.5 towards 2.5, which
// still reaches two whole numbers on each side. backward_pass() checks that a window was enough.
double half_width(double variance) {
  constexpr double kNormalQuantile = 7.6;
  constexpr double kLeastMargin = 2.5;
  constexpr double kRestOfSkewness = 7.0;
  const double deviation = std::sqrt(variance);
  const double skewness_fraction = std::min(1.0, std::sqrt(deviation));
  return kNormalQuantile * deviation + kLeastMargin + kRestOfSkewness * skewness_fraction;
}

// The step h, a power of two, at which an index with this variance can be summed.
//
// The error is about exp(-variance (1 - cos(2 pi / h))), and exp(-36) is a double's precision. For
// a large h the exponent is 2 pi^2 variance / h^2, so a variance of 2 h^2 makes it 39. The further
// 24 is a chosen margin for a small variance, which changes most across the window.
Index summation_step(double variance) {
  constexpr double kMargin = 24.0;
  const auto variance_needed = [](Index h) { return kMargin + 2.0 * real(h * h); };
  Index step = 1;
  while (variance >= variance_needed(2 * step)) {
    step *= 2;
  }
  return step;
}

}  // namespace

// Chooses the values of visit j's index that are summed: those within `width` times half_width() of
// the saddle point that the previous visit's window can reach.
void Filter::set_window(const Chain& chain, Index j, double width) {
  const Saddle::Point& point = saddle_[j];
  const Saddle::Point& before = saddle_[j - 1];
  // The step depends on the index's precision given its neighbours, which is minus the second
  // derivative of the log of a term. Each factorial n! in the term adds or takes away 1 / n.
  const double dropped_before = before.drop * (before.mean + chain[j - 1].y);
  double precision = 1.0 / dropped_before + point.curvature;
  if (j + 1 < static_cast<Index>(chain.size())) {
    const double units = point.mean + chain[j].y;
    const double dropped_after = point.drop * units;
    // The first term is 1 / k - 1 / (k + y). The last visit has no (k + y)!, and drops nothing.
    precision += chain[j].y / (point.mean * units) + 1.0 / dropped_after;
  } else {
    precision += 1.0 / point.mean;
  }
  const double reachable = real(stages_[j - 1].index.last()) + chain[j - 1].y;
  const double half = width * half_width(point.variance);
  const Index high = whole(std::min(reachable, point.mean + half));
  const Index above_lower_limit = whole(std::max(0.0, point.mean - half + 1.0));
  const Index low = std::min(high, above_lower_limit);
  Stage& stage = stages_[j];
  stage.anchor = std::clamp(whole(point.mean + 0.5), low, high);
  stage.index = Lattice::through(stage.anchor, summation_step(1.0 / precision), low, high);
}

// Tabulates lambda^d / d! for the number d dropped after visit j, divided by its value at the mode
// of d. Here lambda is scale * drop. Returns the log of the thinning's factor at the two anchors,
// divided by the table's entry there.
double Filter::fill_dropped_factors(const Chain& chain, Index j, double width) {
  Stage& stage = stages_[j];
  const Stage& next = stages_[j + 1];
  const Index y = whole(chain[j].y);
  const double lambda = stage.scale * chain[j].drop;
  const Index step = std::min(stage.index.step, next.index.step);
  // The two windows allow these values of d, in steps down from `most`.
  const Index least = std::max<Index>(0, stage.index.first + y - next.index.last());
  const Index most = stage.index.last() + y - next.index.first;
  Index mode = std::clamp(whole(lambda), least, most);
  // The mode is moved up to one of the values of d that the two windows allow.
  if (step > 1) {
    mode = most - (most - mode) / step * step;
  }
  const double half = width * half_width(lambda);
  const Index low = std::clamp(whole(lambda - half), least, mode);
  const Index high = std::clamp(whole(lambda + half), mode, most);
  stage.dropped = Lattice::through(mode, step, low, high);

  // The table has the zeros on each side that convolve() needs.
  stage.dropped_factors = allocate(stage.dropped.size + 2 * kSimdWidth) + kSimdWidth;
  double* table = &store_[stage.dropped_factors];
  // The ratio of neighbours is lambda / (1 + d).
  const Ratio<1> ratio{{Linear{lambda, 0.0}}, {Linear{1.0, 1.0}}};
  fill_by_ratios(stage.dropped, mode, ratio, table);
  SimdArray::Map(table - kSimdWidth).setZero();
  SimdArray::Map(table + stage.dropped.size).setZero();

  const Link& link = chain[j].link;
  const double log_keep = link.log_r + chain[j + 1].log_rate - chain[j].log_rate_after;
  const double log_drop = link.log_one_minus_r + chain[j + 1].log_rate;
  double value = log_factorial(real(stage.anchor + y)) - log_factorial(real(next.anchor)) -
                 log_factorial(real(mode)) + real(next.anchor) * log_keep + real(mode) * log_drop;
  const Index dropped_at_anchors = stage.anchor + y - next.anchor;
  if (dropped_at_anchors != mode) {
    value -= real(dropped_at_anchors - mode) * std::log(stage.scale);
  }
  return value;
}

// Tabulates the factor that involves visit j's index k alone, divided by its value at the anchor.
// Returns log P(y | k) at the anchor, less y log(mu) - log(y!).
//
// The factor is P(y | k) ((k + y)! / k!) (keep s / s')^k, where keep and s are the previous visit's
// and s' is this visit's scale. The last visit has no thinning, and so no (k + y)! and no s'.
double Filter::fill_index_factors(const Chain& chain, Index j) {
  constexpr double kLeastUnits = 1e-50;  // A chosen floor, so that the scale can be a divisor.
  Stage& stage = stages_[j];
  const Visit& visit = chain[j];
  const double xi = rising_.xi();
  const double y = visit.y;
  const bool last = j + 1 == static_cast<Index>(chain.size());
  stage.scale = last ? 1.0 : std::max(saddle_[j].mean + y, kLeastUnits) / saddle_[j].tilt;
  // `c` is the part of the ratio of neighbours that is free of k. The first visit's index can only
  // be zero, so no ratio is needed there.
  const double from_previous = j == 0 ? 0.0 : chain[j - 1].keep * stages_[j - 1].scale;
  const double c = from_previous * visit.rate / (visit.rate_after * stage.scale);

  // The ratio of neighbours is (1 + xi (y + k)) c (y + 1 + k) / ((1 + xi k) (1 + k)).
  const Linear shape_after{1.0 + xi * y, xi};
  const Linear shape_before{1.0, xi};
  const Linear thinning = last ? Linear{c, 0.0} : Linear{c * (y + 1.0), c};
  const Ratio<2> ratio{{shape_after, thinning}, {shape_before, Linear{1.0, 1.0}}};
  stage.index_factors = allocate(stage.index.size + 2) + 1;
  fill_by_ratios(stage.index, stage.anchor, ratio, &store_[stage.index_factors]);

  const double k = real(stage.anchor);
  // This is log P(0 | k).
  const double log_of_zero = -(1.0 + xi * k) * visit.exposure * visit.log_ratio.value;
  if (y == 0.0) {
    return log_of_zero;
  }
  return log_of_zero + rising_(k + y).value - rising_(k).value - y * visit.log_rate_after;
}

// These take out the part of that factor that belongs to the next thinning.
void Filter::set_log_multipliers(const Visit& visit, Index j, Array& logs) const {
  const Stage& stage = stages_[j];
  logs.setZero(stage.index.size);
  if (j + 1 == static_cast<Index>(stages_.size())) {
    return;
  }
  const double log_scale = std::log(stage.scale);
  for (Index i = 0; i < logs.size(); ++i) {
    logs[i] =
        real(i * stage.index.step) * log_scale - log_factorial(real(stage.index[i]) + visit.y);
  }
}

}  // namespace longcount
