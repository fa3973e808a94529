// The Newton iteration for the saddle point.
#include "core/frailty/saddle.h"

namespace longcount {

// Sets the thinnings under the present tangents, and then the indices' means and variances.
//
// Under a tangent at k, each unit of the index multiplies the count's probability by
// (1 + xi (k + y)) / (1 + xi k) times rate / rate_after. So the likelihood of all the counts from a
// visit on is a power of the index there, whose base is `per_unit`.
void Saddle::set_moments(const Chain& chain, double xi) {
  const auto visits = static_cast<Index>(chain.size());
  double per_unit = 1.0;
  for (Index j = visits - 1; j >= 0; --j) {
    const Visit& visit = chain[j];
    Point& point = points_[j];
    if (j + 1 < visits) {
      point.tilt = visit.drop + visit.keep * per_unit;
      const double inverse = 1.0 / point.tilt;
      point.keep = visit.keep * per_unit * inverse;
      point.drop = visit.drop * inverse;
      per_unit = point.tilt;
    }
    const double shape = 1.0 + xi * tangents_[j].at;
    per_unit *= (shape + xi * visit.y) * visit.rate / (shape * visit.rate_after);
  }
  // The first visit has no earlier count, so its index is zero.
  points_[0].mean = 0.0;
  points_[0].variance = 0.0;
  for (Index j = 0; j + 1 < visits; ++j) {
    const Point& point = points_[j];
    Point& next = points_[j + 1];
    next.mean = point.keep * (point.mean + chain[j].y);
    next.variance = point.keep * point.keep * point.variance + point.drop * next.mean;
  }
}

// About twice the amount by which the tangents exceed the log-probabilities at the means.
double Saddle::misfit() const {
  double sum = 0.0;
  for (std::size_t j = 0; j < points_.size(); ++j) {
    const double distance = points_[j].mean - tangents_[j].at;
    sum += points_[j].curvature * distance * distance;
  }
  return sum;
}

// Sets each tangent's Newton step. The equations are those of a Kalman smoother, whose state is
// the index and whose noise is the thinning's: a backward pass, then a forward one.
void Saddle::set_steps(const Chain& chain) {
  const auto visits = static_cast<Index>(chain.size());
  const auto thinning_variance = [&](Index j) { return points_[j].drop * points_[j + 1].mean; };
  for (Index j = visits - 1; j >= 0; --j) {
    Tangent& tangent = tangents_[j];
    tangent.start = tangent.at;
    tangent.precision = points_[j].curvature;
    tangent.score = points_[j].curvature * (tangent.at - points_[j].mean);
    if (j + 1 < visits) {
      const Tangent& next = tangents_[j + 1];
      const double gain = points_[j].keep / (1.0 + thinning_variance(j) * next.precision);
      tangent.precision += gain * points_[j].keep * next.precision;
      tangent.score += gain * next.score;
    }
  }
  double shift = 0.0;
  tangents_[0].step = 0.0;
  for (Index j = 0; j + 1 < visits; ++j) {
    Tangent& next = tangents_[j + 1];
    const double noise = thinning_variance(j);
    shift = (points_[j].keep * shift + noise * next.score) / (1.0 + noise * next.precision);
    next.step = points_[j + 1].mean + shift - next.at;
  }
}

// The tangents start at the indices' means under the Visits' own `keep`. The constants are chosen
// ones. The result only places the filter's windows, which the filter checks, so it need not be
// accurate.
void Saddle::find(const Chain& chain, double xi) {
  constexpr int kMostSteps = 200;
  constexpr int kMostHalvings = 30;
  constexpr double kSmallMisfit = 0.1;
  // A step leaves at least this fraction of an index, which therefore stays positive.
  constexpr double kLeastFraction = 0.1;
  points_.resize(chain.size());
  tangents_.resize(chain.size());
  tangents_[0].at = 0.0;
  for (std::size_t j = 1; j < chain.size(); ++j) {
    tangents_[j].at = chain[j - 1].keep * (tangents_[j - 1].at + chain[j - 1].y);
  }
  set_moments(chain, xi);
  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    for (std::size_t j = 0; j < chain.size(); ++j) {
      const double shape = 1.0 + xi * tangents_[j].at;
      // This is minus the derivative in k of the log of the factor given above set_moments().
      points_[j].curvature = xi * xi * chain[j].y / (shape * (shape + xi * chain[j].y));
    }
    const double before = misfit();
    if (!(before > kSmallMisfit)) {
      return;
    }
    set_steps(chain);
    double length = 1.0;
    for (int halving = 0; halving < kMostHalvings; ++halving) {
      for (Tangent& tangent : tangents_) {
        const double moved = tangent.start + length * tangent.step;
        tangent.at = std::max(moved, kLeastFraction * tangent.start);
      }
      set_moments(chain, xi);
      if (misfit() < before) {
        break;
      }
      length *= 0.5;
    }
  }
}

}  // namespace longcount
