#include "core/numeric/optimiser.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "core/numeric/curvature.h"

namespace longcount {
namespace {

// Within this decrement (1e-4 standard errors) a differenced Hessian need not be made again,
// and a stop caused by rounding error counts as convergence.
constexpr double kNear = 1e-8;
// Quasi-Newton updates between two differenced Hessians.
constexpr int kMaxUpdates = 15;

class Ascent {
 public:
  Ascent(Objective& objective, const Vector& start, const Bounds& bounds)
      : objective_(objective),
        bounds_(bounds),
        exact_(objective.curvature() == Curvature::kExact),
        position_(clamp(start)),
        at_(objective.evaluate(position_)),
        information_(at_.information),
        current_(exact_) {}

  Optimum run(const Settings& settings) {
    if (!at_.finite()) {
      return {position_, std::move(at_), Status::kNotFinite, kNotANumber, 0};
    }
    start_information(settings.earlier);
    const Status status = climb(settings);
    if (!current_) {
      refresh();
    }
    at_.information = information_;
    return {position_, std::move(at_), status, decrement_, iterations_};
  }

 private:
  void start_information(const Earlier& earlier) {
    if (!exact_ && earlier.parameters.size() == position_.size()) {
      information_ = earlier.information;
      current_ = earlier.parameters == position_ && std::abs(earlier.value - at_.value) < noise();
    } else if (objective_.curvature() == Curvature::kScaleOnly) {
      refresh(objective_.rough_corner(position_));
    }
  }

  // The rounding error of the value.
  double noise() const { return 1e-13 * (1.0 + std::abs(at_.value) + objective_.magnitude()); }

  Status climb(const Settings& settings) {
    int polishing = 0;
    while (information_.allFinite()) {
      const Vector step = direction();
      decrement_ = step.dot(at_.gradient);
      const bool near = decrement_ < std::max(kNear, settings.decrement);
      if (!current_ && near) {
        refresh();
      } else if (!current_ && updates_ >= kMaxUpdates) {
        refresh(objective_.rough_corner(position_));
      } else if (decrement_ < settings.decrement || (near && ++polishing > 3)) {
        finish(step);
        return Status::kConverged;
      } else if (iterations_ >= settings.max_iterations) {
        return near ? Status::kConverged : Status::kIterationLimit;
      } else if (!search(step)) {
        if (current_) {
          return near ? Status::kConverged : Status::kStalled;
        }
        refresh();
      }
    }
    return Status::kNotFinite;
  }

  // A last step too small to change the evaluation still adds digits to the parameters.
  void finish(const Vector& step) {
    const Vector last = position_ + step;
    if (decrement_ < 1e-12 && last == clamp(last)) {
      position_ = last;
    }
  }

  Vector clamp(const Vector& x) const { return x.cwiseMax(bounds_.lower).cwiseMin(bounds_.upper); }

  bool blocked(Index j, double move) const {
    return (position_[j] <= bounds_.lower[j] && move <= 0.0) ||
           (position_[j] >= bounds_.upper[j] && move >= 0.0);
  }

  // The Newton step among the parameters that neither the gradient nor the step itself presses
  // against a bound.
  Vector direction() const {
    std::vector<Index> free;
    for (Index j = 0; j < position_.size(); ++j) {
      if (!bounds_.fixed(j) && !blocked(j, at_.gradient[j])) {
        free.push_back(j);
      }
    }
    while (true) {
      Vector step = newton_step(position_, information_, at_.gradient, free);
      const auto held =
          std::find_if(free.begin(), free.end(), [&](Index j) { return blocked(j, step[j]); });
      if (held == free.end()) {
        return step;
      }
      free.erase(held);
    }
  }

  // Backtracks from the full step, or from the first bound in its way.
  bool search(const Vector& step) {
    const Vector wall = (step.array() > 0.0).select(bounds_.upper, bounds_.lower);
    const Array room =
        (step.array() == 0.0).select(kInfinity, (wall - position_).array() / step.array());
    double length = std::min(1.0, room.minCoeff());
    for (int attempt = 0; attempt < 40; ++attempt) {
      const Vector trial = (room <= length).select(wall, clamp(position_ + length * step));
      Evaluation next = objective_.evaluate(trial);
      const double gain = next.value - at_.value;
      const double linear = length * decrement_;
      // Where rounding hides the gain, the slope still shows whether the step overshot.
      if (next.finite() &&
          (linear > 10.0 * noise()
               ? gain >= 1e-4 * linear
               : gain > -10.0 * noise() && next.gradient.dot(step) > -0.9 * decrement_)) {
        accept(trial, std::move(next));
        return true;
      }
      length *= next.finite() && gain < linear
                    ? std::clamp(0.5 * linear / (linear - gain), 0.1, 0.5)
                    : 0.1;
    }
    return false;
  }

  void accept(const Vector& position, Evaluation next) {
    if (exact_) {
      information_ = next.information;
    } else if (!current_ || decrement_ >= kNear) {
      const bool concave =
          update_information(information_, position - position_, at_.gradient - next.gradient);
      updates_ = concave ? updates_ + 1 : kMaxUpdates;
      current_ = false;
    }
    position_ = position;
    at_ = std::move(next);
    ++iterations_;
  }

  // A rough `corner` saves its differences, and serves until the maximum is near.
  void refresh(const Matrix& corner = Matrix()) {
    information_ = difference_information(objective_, position_, at_, bounds_, corner);
    current_ = corner.size() == 0;
    updates_ = 0;
  }

  Objective& objective_;
  const Bounds& bounds_;
  const bool exact_;
  Vector position_;
  Evaluation at_;
  Matrix information_;
  bool current_;  // Whether information_ is the true one at position_.
  double decrement_ = kNotANumber;
  int updates_ = 0;
  int iterations_ = 0;
};

}  // namespace

Optimum maximise(Objective& objective, const Vector& start, const Bounds& bounds,
                 const Settings& settings) {
  return Ascent(objective, start, bounds).run(settings);
}

}  // namespace longcount
