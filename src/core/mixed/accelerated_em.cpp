#include "core/mixed/accelerated_em.h"

#include <algorithm>
#include <vector>

#include "core/numeric/curvature.h"

namespace longcount {
namespace {

struct Point {
  Vector parameters;
  Evaluation at;
};

Point visit(Objective& objective, const Vector& parameters, const Bounds& bounds) {
  const Vector inside = parameters.cwiseMax(bounds.lower).cwiseMin(bounds.upper);
  return {inside, objective.evaluate(inside)};
}

Point em_step(Objective& objective, const Point& from, const Bounds& bounds) {
  std::vector<Index> free;
  for (Index j = 0; j < from.parameters.size(); ++j) {
    if (!bounds.fixed(j)) {
      free.push_back(j);
    }
  }
  Vector step = newton_step(from.parameters, from.at.information, from.at.gradient, free);
  step /= std::max(1.0, step.cwiseAbs().maxCoeff());
  for (int halving = 0; halving < 12; ++halving) {
    Point next = visit(objective, from.parameters + step, bounds);
    if (next.at.finite() && next.at.value >= from.at.value) {
      return next;
    }
    step *= 0.5;
  }
  return from;
}

Vector accelerated_em(Objective& objective, const Vector& initial, const Bounds& bounds) {
  // A cycle that gains less log-likelihood than this has chosen its maximum.
  constexpr double kSettled = 1e-3;
  // EM that needs more is crawling, and Newton steps do better.
  constexpr int kMostCycles = 100;
  Point current = visit(objective, initial, bounds);
  for (int cycle = 0; cycle < kMostCycles && current.at.finite(); ++cycle) {
    const Point once = em_step(objective, current, bounds);
    Point best = em_step(objective, once, bounds);
    const Vector move = once.parameters - current.parameters;
    const Vector change = best.parameters - once.parameters - move;
    // Early leaps are kept short, so that they stay near the maximum that the start points to.
    const double longest = 4.0 * (cycle + 1);
    const double length = std::min(move.norm() / change.norm(), longest);
    if (length > 1.0) {
      const Point leap = visit(
          objective, current.parameters + 2.0 * length * move + length * length * change, bounds);
      if (leap.at.finite()) {
        const Point landed = em_step(objective, leap, bounds);
        best = landed.at.value > best.at.value ? landed : best;
      }
    }
    const bool done = best.at.value - current.at.value < kSettled;
    current = best;
    if (done) {
      break;
    }
  }
  return current.parameters;
}

}  // namespace

Optimum maximise_after_em(Objective& objective, const Vector& initial, const Bounds& bounds,
                          const Settings& settings) {
  return maximise(objective, accelerated_em(objective, initial, bounds), bounds, settings);
}

}  // namespace longcount
