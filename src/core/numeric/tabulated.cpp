// A cell lies between two neighbouring values. In it, the log density is the quintic through the
// six nearest, and its exponential is integrated by three-point Gauss-Legendre quadrature. Lengths
// are in cells.
#include "core/numeric/tabulated.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace longcount {
namespace {

class Cell {
 public:
  Cell(const Array& log_density, Index cell) {
    const Index first = std::clamp<Index>(cell - 2, 0, log_density.size() - kPoints);
    start_ = real(cell - first);
    std::copy_n(log_density.data() + first, kPoints, differences_.begin());
    for (Index order = 1; order < kPoints; ++order) {
      for (Index i = kPoints - 1; i >= order; --i) {
        differences_[i] = (differences_[i] - differences_[i - 1]) / real(order);
      }
    }
  }

  // The density at a `distance` from the cell's start, by Newton's formula.
  double density(double distance) const {
    double sum = differences_[kPoints - 1];
    for (Index i = kPoints - 2; i >= 0; --i) {
      sum = differences_[i] + (start_ + distance - real(i)) * sum;
    }
    return std::exp(sum);
  }

  // The integral of the density up to that distance.
  double mass(double distance) const {
    const double middle = distance / 2;
    const double side = middle * std::sqrt(0.6);
    const double sides = density(middle - side) + density(middle + side);
    return distance * (5.0 * sides + 8.0 * density(middle)) / 18.0;
  }

  // The distance by which the mass is `wanted`, out of the cell's `whole` mass, by Newton's method.
  double distance_to(double wanted, double whole) const {
    constexpr int kMostSteps = 20;
    constexpr double kTolerance = 1e-9;  // A chosen one, below the error of the quintic.
    double distance = std::min(wanted / whole, 1.0);
    for (int i = 0; i < kMostSteps; ++i) {
      const double step = (wanted - mass(distance)) / density(distance);
      distance = std::clamp(distance + step, 0.0, 1.0);
      if (std::abs(step) < kTolerance) {
        break;
      }
    }
    return distance;
  }

 private:
  static constexpr Index kPoints = 6;

  double start_;  // Of the cell, from the first of the points.
  std::array<double, kPoints> differences_{};
};

}  // namespace

Array tabulated_quantiles(const ArrayView& values, const ArrayView& log_density,
                          const ArrayView& probs) {
  // A cell that is this far below the peak at both ends has no probability that a double can show.
  constexpr double kNegligible = -37.0;
  const Array relative = log_density - log_density.maxCoeff();
  if (relative.hasNaN()) {
    return Array::Constant(probs.size(), kNotANumber);
  }
  const double tail_slope = relative[1] - relative[0];
  const bool has_tail = relative[0] > kNegligible && tail_slope > 0.0;
  Array below(values.size());  // The mass below each value.
  below[0] = has_tail ? std::exp(relative[0]) / tail_slope : 0.0;
  for (Index cell = 0; cell + 1 < values.size(); ++cell) {
    const bool counts = std::max(relative[cell], relative[cell + 1]) > kNegligible;
    below[cell + 1] = below[cell] + (counts ? Cell(relative, cell).mass(1.0) : 0.0);
  }

  const double spacing = values[1] - values[0];
  const Index last = values.size() - 1;
  return probs.unaryExpr([&](double probability) {
    const double wanted = probability * below[last];
    if (!(wanted > below[0])) {
      return values[0] + spacing * std::log(wanted / below[0]) / tail_slope;
    }
    const Index cell =
        std::lower_bound(below.data(), below.data() + last, wanted) - below.data() - 1;
    const double whole = below[cell + 1] - below[cell];
    return values[cell] + spacing * Cell(relative, cell).distance_to(wanted - below[cell], whole);
  });
}

}  // namespace longcount
