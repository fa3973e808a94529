// The probability of a pair of counts under the renewal gamma frailty (see pair.h).
//
// For a component X with the mean m, E(X^n exp(-X mu)) is (1 + xi mu)^(-m / xi) times the product
// over l < n of (m + xi l) / (1 + xi mu).
#include <algorithm>

#include "core/frailty/pair.h"

namespace longcount {
namespace {

// The side of a tile. It is a chosen size, at which the common component's convex log factor stays
// near enough to its chord for one number to scale the whole tile.
constexpr Index kTile = 48;

// An array along one side of a tile, or along its diagonals. It is held on the stack.
using TileArray = Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, 2 * kTile, 1>;

// The length of the side of a tile that starts at `first`, which is shorter at the array's end.
Index tile_side(const Array& values, Index first) { return std::min(kTile, values.size() - first); }

// Gives values[first + t] + slope * t, for t < size.
TileArray tilted(const Array& values, Index first, Index size, double slope) {
  return values.segment(first, size) + slope * TileArray::LinSpaced(size, 0.0, real(size - 1));
}

// The exponential, with a floor of about 1e-100. The product of three does not underflow.
TileArray floored_exp(const TileArray& logs) {
  constexpr double kLeastLog = -230.0;
  return logs.max(kLeastLog).exp();
}

}  // namespace

// Tabulates the log of the product over l < n of (m + xi l) / (1 + xi mu), for each number n of
// events that the component caused. A count's other events are the common component's, so X1 and X2
// also carry choose(events, n), and their tables are indexed by events - n.
void RenewalPair::tabulate(Component& component, double events) const {
  const Index last = whole(events);
  component.log_factor.resize(last + 1);
  component.weight.setZero(last + 1);
  const double shrink = 1.0 / (1.0 + xi_ * component.mu);
  long double log_product = 0.0L;
  for (Index n = 0; n <= last; ++n) {
    if (component.common) {
      component.log_factor[n] = static_cast<double>(log_product);
    } else {
      const double log_choose =
          log_factorial(events) - log_factorial(real(n)) - log_factorial(real(last - n));
      component.log_factor[last - n] = static_cast<double>(log_product) + log_choose;
    }
    log_product += std::log((component.mean + xi_ * real(n)) * shrink);
  }
}

// The common component's log factor is convex in i + j, so it lies under its chord. The chord is
// linear in i and in j, so its slope can be moved to the other two factors, whose maxima then give
// the bound.
RenewalPair::Tile RenewalPair::make_tile(Index first_i, Index first_j) const {
  const Array& first = components_[kFirst].log_factor;
  const Array& second = components_[kSecond].log_factor;
  const Array& common = components_[kCommon].log_factor;
  const Index rows = tile_side(first, first_i);
  const Index columns = tile_side(second, first_j);
  const Index corner = first_i + first_j;
  const Index span = rows + columns - 2;
  const double slope = span == 0 ? 0.0 : (common[corner + span] - common[corner]) / real(span);
  const double first_scale = tilted(first, first_i, rows, slope).maxCoeff();
  const double second_scale = tilted(second, first_j, columns, slope).maxCoeff();
  return {first_i, first_j, slope, {first_scale, second_scale, common[corner]}};
}

// Adds a tile's terms, divided by exp(log_divisor), to the three components' weights.
void RenewalPair::add_tile(const Tile& tile, double log_divisor) {
  auto& [first, second, common] = components_;
  const Index rows = tile_side(first.log_factor, tile.first_i);
  const Index columns = tile_side(second.log_factor, tile.first_j);
  const Index corner = tile.first_i + tile.first_j;
  const TileArray log_first = tilted(first.log_factor, tile.first_i, rows, tile.slope);
  const TileArray log_second = tilted(second.log_factor, tile.first_j, columns, tile.slope);
  const TileArray log_common = tilted(common.log_factor, corner, rows + columns - 1, -tile.slope);
  // The first factor carries the scale of the whole tile.
  const double log_size = tile.bound() - log_divisor;
  const TileArray of_first = floored_exp(log_first - tile.log_scale[kFirst] + log_size);
  const TileArray of_second = floored_exp(log_second - tile.log_scale[kSecond]);
  const TileArray of_common = floored_exp(log_common - tile.log_scale[kCommon]);
  for (Index i = 0; i < rows; ++i) {
    const TileArray terms = of_first[i] * of_second * of_common.segment(i, columns);
    first.weight[tile.first_i + i] += terms.sum();
    second.weight.segment(tile.first_j, columns) += terms;
    common.weight.segment(corner + i, columns) += terms;
  }
}

// Adds the tile with the largest bound, and then every tile whose bound is within `margin` of the
// log of that one's sum. Returns the log of the number by which the weights are divided.
double RenewalPair::sum_tiles(double margin) {
  tiles_.clear();
  for (Index i = 0; i < components_[kFirst].log_factor.size(); i += kTile) {
    for (Index j = 0; j < components_[kSecond].log_factor.size(); j += kTile) {
      tiles_.push_back(make_tile(i, j));
    }
  }
  const auto by_bound = [](const Tile& a, const Tile& b) { return a.bound() < b.bound(); };
  const Tile& best = *std::max_element(tiles_.begin(), tiles_.end(), by_bound);
  const double log_divisor = best.bound();
  add_tile(best, log_divisor);
  const double least_bound = log_divisor + std::log(components_[kFirst].weight.sum()) - margin;
  for (const Tile& tile : tiles_) {
    if (&tile != &best && tile.bound() > least_bound) {
      add_tile(tile, log_divisor);
    }
  }
  return log_divisor;
}

// Adds a component's factor (1 + xi mu)^(-m / xi) to the value, and its contributions to the
// derivatives. `total` is the sum of its weights. Returns the component's posterior mean.
double RenewalPair::add_derivatives(const Component& component, double total,
                                    PairTerms& terms) const {
  const Index last = component.weight.size() - 1;
  // The factor m + xi l is in a term if the component caused more than l events. `tail` is the
  // posterior probability of that, and the sum of those is the mean number of its events.
  double tail = 0.0;
  double events = 0.0;
  double by_mean = 0.0;
  for (Index l = last - 1; l >= 0; --l) {
    const Index index = component.common ? l + 1 : last - (l + 1);
    tail += component.weight[index] / total;
    const double by_factor = tail / (component.mean + xi_ * real(l));
    events += tail;
    by_mean += by_factor;
    terms.by_xi += by_factor * real(l);
  }
  const double mu = component.mu;
  const Taylor ratio = log1p_ratio(xi_ * mu);
  const double shrink = 1.0 / (1.0 + xi_ * mu);
  const double mean_by_correlation = component.common ? 1.0 : -1.0;
  terms.value -= component.mean * mu * ratio.value;
  terms.by_xi -= mu * (component.mean * mu * ratio.slope + events * shrink);
  terms.by_correlation += mean_by_correlation * (by_mean - mu * ratio.value);
  return (component.mean + xi_ * events) * shrink;
}

PairTerms RenewalPair::operator()(const PairedCount& first, const PairedCount& second,
                                  const Link& link) {
  // A tile whose terms are all below exp(-42), about 6e-19, of the sum cannot change a double.
  constexpr double kMargin = 42.0;
  // This is about the log of 1e-30, the least r or 1 - r that Correlation gives over one unit of
  // time. It limits how far the margin is widened below.
  constexpr double kLeastLogMean = -70.0;
  const PairedCount both{first.y + second.y, first.mu + second.mu};
  const std::array<PairedCount, 3> counts{first, second, both};
  for (const Position k : {kFirst, kSecond, kCommon}) {
    Component& component = components_[k];
    component.common = k == kCommon;
    component.mean = component.common ? link.r : link.one_minus_r;
    component.mu = counts[k].mu;
    tabulate(component, counts[k].y);
  }
  // Near a correlation of 0 or 1, terms as small as the smaller mean decide the derivative in r.
  const double log_smaller_mean = std::min(link.log_r, link.log_one_minus_r);
  const double log_divisor = sum_tiles(kMargin - std::max(log_smaller_mean, kLeastLogMean));
  const double total = components_[kFirst].weight.sum();

  PairTerms terms{log_divisor + std::log(total), {0.0, 0.0}, 0.0, 0.0};
  const double first_mean = add_derivatives(components_[kFirst], total, terms);
  const double second_mean = add_derivatives(components_[kSecond], total, terms);
  const double common_mean = add_derivatives(components_[kCommon], total, terms);
  terms.frailty = {first_mean + common_mean, second_mean + common_mean};
  return terms;
}

}  // namespace longcount
