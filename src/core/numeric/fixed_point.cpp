// Anderson acceleration (Walker & Ni 2011).
#include "core/numeric/fixed_point.h"

#include <algorithm>

namespace longcount {

// The next point is the combination of the last few updates whose changes cancel best, by least
// squares. No element is moved more than one from its update, and the earlier updates are forgotten
// when the change grows. The three constants are chosen ones.
bool find_fixed_point(Array& x, const std::function<Array()>& update) {
  constexpr Index kMemory = 6;
  constexpr int kMostIterations = 2000;
  // A profile likelihood's gradient is right only at the fixed point, so this is much tighter than
  // the optimiser needs.
  constexpr double kTolerance = 1e-11;
  Matrix update_differences(x.size(), kMemory);
  Matrix change_differences(x.size(), kMemory);
  Vector last_update;
  Vector last_change;
  Index stored = 0;
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    const Vector updated = update();
    const Vector change = updated - x.matrix();
    x = updated;
    if (!change.allFinite()) {
      return false;
    }
    if (change.cwiseAbs().maxCoeff() < kTolerance) {
      return true;
    }
    if (iteration > 0 && change.norm() < last_change.norm()) {
      update_differences.col(stored % kMemory) = updated - last_update;
      change_differences.col(stored % kMemory) = change - last_change;
      ++stored;
      const Index used = std::min(stored, kMemory);
      const Vector weights = change_differences.leftCols(used).colPivHouseholderQr().solve(change);
      const Array correction = update_differences.leftCols(used) * weights;
      x -= correction / std::max(1.0, correction.abs().maxCoeff());
    } else {
      stored = 0;
    }
    last_update = updated;
    last_change = change;
  }
  return false;
}

}  // namespace longcount
