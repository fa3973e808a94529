// EM steps, and their extrapolation by SQUAREM.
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

// Moves the parameters to the nearest point within the bounds, and evaluates the objective there.
Point evaluate_within(Objective& objective, const Vector& parameters, const Bounds& bounds) {
  const Vector inside = parameters.cwiseMax(bounds.lower).cwiseMin(bounds.upper);
  return {inside, objective.evaluate(inside)};
}

// One Newton step with the complete data's information. It is cut so that no parameter moves by
// more than one, and halved until the objective does not decrease. If that fails, it stays put.
Point em_step(Objective& objective, const Point& from, const Bounds& bounds) {
  constexpr int kMostHalvings = 12;  // A chosen limit, which leaves 1 / 4096 of the step.
  std::vector<Index> free;
  for (Index j = 0; j < from.parameters.size(); ++j) {
    if (!bounds.fixed(j)) {
      free.push_back(j);
    }
  }
  Vector step = newton_step(from.parameters, from.at.information, from.at.gradient, free);
  step /= std::max(1.0, step.cwiseAbs().maxCoeff());
  for (int halving = 0; halving < kMostHalvings; ++halving) {
    Point next = evaluate_within(objective, from.parameters + step, bounds);
    if (next.at.finite() && next.at.value >= from.at.value) {
      return next;
    }
    step *= 0.5;
  }
  return from;
}

// One cycle of SQUAREM. Two EM steps have the first difference r and the second difference v. With
// a = |r| / |v|, but at most `longest`, the extrapolation is start + 2 a r + a^2 v, and a third EM
// step is taken from there. Returns the better of the second and third steps' results.
Point squarem_cycle(Objective& objective, const Point& start, const Bounds& bounds,
                    double longest) {
  const Point first = em_step(objective, start, bounds);
  Point second = em_step(objective, first, bounds);
  const Vector r = first.parameters - start.parameters;
  const Vector v = second.parameters - first.parameters - r;
  const double a = std::min(r.norm() / v.norm(), longest);
  // With a = 1 the extrapolation is the second step's result, and with less it falls short of that.
  if (a > 1.0) {
    const Point extrapolated =
        evaluate_within(objective, start.parameters + 2.0 * a * r + a * a * v, bounds);
    if (extrapolated.at.finite()) {
      Point third = em_step(objective, extrapolated, bounds);
      if (third.at.value > second.at.value) {
        return third;
      }
    }
  }
  return second;
}

// Runs cycles until one gains little. The three constants are chosen, and not derived.
Vector accelerated_em(Objective& objective, const Vector& initial, const Bounds& bounds) {
  // Once a cycle gains less log-likelihood than this, EM is taken to be near a local maximum.
  constexpr double kLeastGain = 1e-3;
  // If EM needs more cycles than this, it is converging so slowly that Newton steps do better.
  constexpr int kMostCycles = 100;
  // The limit on the extrapolation grows by this in each cycle. Early ones are thus short, and stay
  // near the local maximum to which plain EM would go from this start.
  constexpr double kLengthPerCycle = 4.0;
  Point current = evaluate_within(objective, initial, bounds);
  for (int cycle = 1; cycle <= kMostCycles && current.at.finite(); ++cycle) {
    const double before = current.at.value;
    current = squarem_cycle(objective, current, bounds, kLengthPerCycle * cycle);
    if (current.at.value - before < kLeastGain) {
      break;
    }
  }
  return current.parameters;
}

}  // namespace

Optimum maximise_after_em(Objective& objective, const Vector& initial, const Bounds& bounds,
                          const Settings& settings) {
  const Vector start = accelerated_em(objective, initial, bounds);
  return maximise(objective, start, bounds, settings);
}

}  // namespace longcount
