#include "core/frailty/saddle.h"

namespace longcount {

void Saddle::follow_tangents(const Chain& chain, double xi) {
  const auto visits = static_cast<Index>(chain.size());
  double worth = 1.0;  // The factor by which one more unit of index raises the later likelihood.
  for (Index j = visits - 1; j >= 0; --j) {
    const Visit& visit = chain[j];
    Point& point = points_[j];
    if (j + 1 < visits) {
      point.tilt = visit.drop + visit.keep * worth;
      const double inverse = 1.0 / point.tilt;
      point.keep = visit.keep * worth * inverse;
      point.drop = visit.drop * inverse;
      worth = point.tilt;
    }
    const double shape = 1.0 + xi * tangents_[j].at;
    worth *= (shape + xi * visit.y) * visit.rate / (shape * visit.rate_after);
  }
  points_[0].mean = 0.0;
  points_[0].variance = 0.0;
  for (Index j = 0; j + 1 < visits; ++j) {
    const Point& point = points_[j];
    points_[j + 1].mean = point.keep * (point.mean + chain[j].y);
    points_[j + 1].variance =
        point.keep * point.keep * point.variance + point.drop * points_[j + 1].mean;
  }
}

double Saddle::misfit() const {
  double sum = 0.0;
  for (std::size_t j = 0; j < points_.size(); ++j) {
    const double miss = points_[j].mean - tangents_[j].at;
    sum += points_[j].curvature * miss * miss;
  }
  return sum;
}

// The Newton equations are those of a Kalman smoother: a backward pass, then a forward one.
void Saddle::set_steps(const Chain& chain) {
  const auto visits = static_cast<Index>(chain.size());
  const auto noise = [&](Index j) { return points_[j].drop * points_[j + 1].mean; };
  for (Index j = visits - 1; j >= 0; --j) {
    Tangent& tangent = tangents_[j];
    tangent.from = tangent.at;
    tangent.precision = points_[j].curvature;
    tangent.pull = points_[j].curvature * (tangent.at - points_[j].mean);
    if (j + 1 < visits) {
      const Tangent& next = tangents_[j + 1];
      const double gain = points_[j].keep / (1.0 + noise(j) * next.precision);
      tangent.precision += gain * points_[j].keep * next.precision;
      tangent.pull += gain * next.pull;
    }
  }
  double shift = 0.0;
  tangents_[0].step = 0.0;
  for (Index j = 0; j + 1 < visits; ++j) {
    Tangent& next = tangents_[j + 1];
    shift = (points_[j].keep * shift + noise(j) * next.pull) / (1.0 + noise(j) * next.precision);
    next.step = points_[j + 1].mean + shift - next.at;
  }
}

void Saddle::find(const Chain& chain, double xi) {
  points_.resize(chain.size());
  tangents_.resize(chain.size());
  tangents_[0].at = 0.0;
  for (std::size_t j = 1; j < chain.size(); ++j) {
    tangents_[j].at = chain[j - 1].keep * (tangents_[j - 1].at + chain[j - 1].y);
  }
  follow_tangents(chain, xi);
  for (int iteration = 0; iteration < 200; ++iteration) {
    for (std::size_t j = 0; j < chain.size(); ++j) {
      const double shape = 1.0 + xi * tangents_[j].at;
      points_[j].curvature = xi * xi * chain[j].y / (shape * (shape + xi * chain[j].y));
    }
    const double before = misfit();
    if (!(before > 0.1)) {
      return;
    }
    set_steps(chain);
    double length = 1.0;
    for (int halving = 0; halving < 30; ++halving) {
      for (Tangent& tangent : tangents_) {
        tangent.at = std::max(tangent.from + length * tangent.step, 0.1 * tangent.from);
      }
      follow_tangents(chain, xi);
      if (misfit() < before) {
        break;
      }
      length *= 0.5;
    }
  }
}

}  // namespace longcount
