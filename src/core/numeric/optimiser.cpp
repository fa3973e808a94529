// The iterations of maximise(). With an exact Hessian they are Newton's. Otherwise they are BFGS
// steps, and the Hessian is found by differences now and then, and always before stopping. The
// constants here are chosen tolerances.
#include "core/numeric/optimiser.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "core/numeric/curvature.h"

namespace longcount {
namespace {

// Below this decrement the maximum is within 1e-4 standard errors. A differenced Hessian then need
// not be made again, and a stop that rounding error causes counts as convergence.
constexpr double kNearDecrement = 1e-8;

// The most steps to take so near the maximum, where rounding may keep the tolerance out of reach.
constexpr int kMostNearSteps = 3;

// The most BFGS updates between two differenced Hessians.
constexpr int kMostUpdates = 15;

class Maximiser {
 public:
  Maximiser(Objective& objective, const Vector& start, const Bounds& bounds)
      : objective_(objective),
        bounds_(bounds),
        has_exact_hessian_(objective.curvature() == Curvature::kExact),
        position_(within_bounds(start)),
        at_(objective.evaluate(position_)),
        information_(at_.information),
        information_is_true_(has_exact_hessian_) {}

  Optimum run(const Settings& settings) {
    if (!at_.finite()) {
      return {position_, std::move(at_), Status::kNotFinite, kNotANumber, 0};
    }
    start_information(settings.warm_start);
    const Status status = iterate(settings);
    if (!information_is_true_) {
      difference_hessian();
    }
    at_.information = information_;
    return {position_, std::move(at_), status, decrement_, iterations_};
  }

 private:
  // Replaces the first evaluation's information, if there is a better one or it is of no use.
  void start_information(const WarmStart& warm_start) {
    if (!has_exact_hessian_ && warm_start.parameters.size() == position_.size()) {
      information_ = warm_start.information;
      information_is_true_ = warm_start.parameters == position_ &&
                             std::abs(warm_start.value - at_.value) < rounding_error();
    } else if (objective_.curvature() == Curvature::kScaleOnly) {
      difference_hessian(objective_.rough_leading_block(position_));
    }
  }

  // An allowance for rounding in the objective's value: about 450 times the machine's precision,
  // relative to the terms that were summed.
  double rounding_error() const {
    return 1e-13 * (1.0 + std::abs(at_.value) + objective_.magnitude());
  }

  // Each turn either improves the information, stops, or takes a step.
  Status iterate(const Settings& settings) {
    int near_steps = 0;
    while (information_.allFinite()) {
      const Vector step = feasible_step();
      decrement_ = step.dot(at_.gradient);
      const bool is_near = decrement_ < std::max(kNearDecrement, settings.decrement);
      const bool wants_hessian = settings.hessian_last ? decrement_ < settings.decrement : is_near;
      if (!information_is_true_ && wants_hessian) {
        difference_hessian();
        continue;
      }
      if (!information_is_true_ && updates_ >= kMostUpdates) {
        difference_hessian(objective_.rough_leading_block(position_));
        continue;
      }
      if (is_near && information_is_true_) {
        ++near_steps;
      }
      if (decrement_ < settings.decrement || near_steps > kMostNearSteps) {
        take_last_step(step);
        return Status::kConverged;
      }
      if (iterations_ >= settings.max_iterations) {
        return is_near ? Status::kConverged : Status::kIterationLimit;
      }
      if (line_search(step)) {
        continue;
      }
      if (information_is_true_) {
        return is_near ? Status::kConverged : Status::kStalled;
      }
      // The approximate information may be why the step failed.
      difference_hessian();
    }
    return Status::kNotFinite;
  }

  // A step of under 1e-6 standard errors is too small to be worth an evaluation, but it still adds
  // correct digits to the parameters.
  void take_last_step(const Vector& step) {
    constexpr double kNegligibleDecrement = 1e-12;
    const Vector last = position_ + step;
    if (decrement_ < kNegligibleDecrement && last == within_bounds(last)) {
      position_ = last;
    }
  }

  Vector within_bounds(const Vector& x) const {
    return x.cwiseMax(bounds_.lower).cwiseMin(bounds_.upper);
  }

  // Whether parameter j is on a bound that a move of this sign would not take it away from.
  bool is_blocked(Index j, double move) const {
    return (position_[j] <= bounds_.lower[j] && move <= 0.0) ||
           (position_[j] >= bounds_.upper[j] && move >= 0.0);
  }

  // The Newton step among the parameters that are free to move. One that is on a bound is left out
  // if the gradient points outward, and then, one at a time, if the step does.
  Vector feasible_step() const {
    std::vector<Index> free;
    for (Index j = 0; j < position_.size(); ++j) {
      if (!bounds_.fixed(j) && !is_blocked(j, at_.gradient[j])) {
        free.push_back(j);
      }
    }
    while (true) {
      Vector step = newton_step(position_, information_, at_.gradient, free);
      const auto blocked =
          std::find_if(free.begin(), free.end(), [&](Index j) { return is_blocked(j, step[j]); });
      if (blocked == free.end()) {
        return step;
      }
      free.erase(blocked);
    }
  }

  // Backtracks from the full step, or from the first bound in its way, and moves to the first point
  // that is good enough. Returns false if there is none. A `length` is a fraction of the step.
  bool line_search(const Vector& step) {
    constexpr int kMostAttempts = 40;
    const Vector bound_ahead = (step.array() > 0.0).select(bounds_.upper, bounds_.lower);
    const Array distance = bound_ahead - position_;
    const Array length_to_bound = (step.array() == 0.0).select(kInfinity, distance / step.array());
    double length = std::min(1.0, length_to_bound.minCoeff());
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      // A parameter that reaches its bound is put exactly on it, whatever the rounding.
      const Vector moved = within_bounds(position_ + length * step);
      const Vector trial = (length_to_bound <= length).select(bound_ahead, moved);
      Evaluation next = objective_.evaluate(trial);
      const double linear_gain = length * decrement_;
      if (is_good_enough(next, step, linear_gain)) {
        move_to(trial, std::move(next));
        return true;
      }
      length *= backtracking_factor(next, linear_gain);
    }
    return false;
  }

  // Armijo's rule: the gain must be some fraction of `linear_gain`, which the gradient predicts.
  // Where rounding would hide that gain, the slope along the step still shows whether the step went
  // far past the maximum. That slope started at `decrement_`.
  bool is_good_enough(const Evaluation& next, const Vector& step, double linear_gain) const {
    constexpr double kLeastFractionOfGain = 1e-4;
    constexpr double kMostReversedSlope = 0.9;
    if (!next.finite()) {
      return false;
    }
    const double gain = next.value - at_.value;
    const double least_visible_gain = 10.0 * rounding_error();
    if (linear_gain > least_visible_gain) {
      return gain >= kLeastFractionOfGain * linear_gain;
    }
    return gain > -least_visible_gain && next.gradient.dot(step) > -kMostReversedSlope * decrement_;
  }

  // The factor that shortens a rejected step. It leads to the maximum of the parabola through the
  // two values and the first slope, but is kept between a tenth and a half.
  double backtracking_factor(const Evaluation& rejected, double linear_gain) const {
    constexpr double kLeastFactor = 0.1;
    constexpr double kMostFactor = 0.5;
    const double gain = rejected.value - at_.value;
    if (rejected.finite() && gain < linear_gain) {
      return std::clamp(0.5 * linear_gain / (linear_gain - gain), kLeastFactor, kMostFactor);
    }
    return kLeastFactor;
  }

  // Accepts a step, and brings the information up to date.
  void move_to(const Vector& position, Evaluation next) {
    const bool stays_true = information_is_true_ && decrement_ < kNearDecrement;
    if (has_exact_hessian_) {
      information_ = next.information;
    } else if (!stays_true) {
      const bool updated =
          update_information(information_, position - position_, at_.gradient - next.gradient);
      // If the update fails, the next turn makes a new Hessian.
      updates_ = updated ? updates_ + 1 : kMostUpdates;
      information_is_true_ = false;
    }
    position_ = position;
    at_ = std::move(next);
    ++iterations_;
  }

  // Finds the information by differences. A `rough_block` for the leading parameters saves their
  // differences, but the result then serves only until the maximum is near.
  void difference_hessian(const Matrix& rough_block = Matrix()) {
    information_ = difference_information(objective_, position_, at_, bounds_, rough_block);
    information_is_true_ = rough_block.size() == 0;
    updates_ = 0;
  }

  Objective& objective_;
  const Bounds& bounds_;
  const bool has_exact_hessian_;
  Vector position_;
  Evaluation at_;  // The evaluation at position_.
  Matrix information_;
  bool information_is_true_;  // Whether it is minus the Hessian at, or very near, position_.
  double decrement_ = kNotANumber;
  int updates_ = 0;  // BFGS updates since the last differenced Hessian.
  int iterations_ = 0;
};

}  // namespace

Optimum maximise(Objective& objective, const Vector& start, const Bounds& bounds,
                 const Settings& settings) {
  return Maximiser(objective, start, bounds).run(settings);
}

}  // namespace longcount
