#include <algorithm>

#include "core/frailty/pair.h"

namespace longcount {
namespace {

// Terms are summed in square tiles of this side. Within one, the common source's convex log term
// stays near enough to its chord for the tile to be scaled by one factor.
constexpr Index kTile = 48;
// Three factors of exp(-230), about 1e-100, still multiply to a normal double.
constexpr double kLeastLog = -230.0;
// A tile whose terms are all below exp(-42), about 6e-19, of the sum cannot show in a double.
constexpr double kTileMargin = 42.0;
// The log of the least share that Correlation gives over one tick, which is 1e-30.
constexpr double kLeastLogShare = -70.0;

using Strip = Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, 2 * kTile, 1>;

Index tile_size(const Array& terms, Index first) { return std::min(kTile, terms.size() - first); }

// terms[first + t] + slope * t, for t < size.
Strip tilted(const Array& terms, Index first, Index size, double slope) {
  return terms.segment(first, size) + slope * Strip::LinSpaced(size, 0.0, real(size - 1));
}

}  // namespace

// E(X^n exp(-X mu)) is the product over l < n of (share + xi l) / (1 + xi mu), times a factor free
// of n. An own source also carries the binomial coefficient that splits its count.
void RenewalPair::tabulate(Source& source, double events) const {
  const Index last = whole(events);
  source.log_term.resize(last + 1);
  source.weight.setZero(last + 1);
  const double shrink = 1.0 / (1.0 + xi_ * source.mu);
  long double moment = 0.0L;
  for (Index n = 0; n <= last; ++n) {
    source.log_term[source.common ? n : last - n] =
        static_cast<double>(moment) +
        (source.common
             ? 0.0
             : log_factorial(events) - log_factorial(real(n)) - log_factorial(real(last - n)));
    moment += std::log((source.share + xi_ * real(n)) * shrink);
  }
}

// The common source's log term is convex, so it lies under its chord.
RenewalPair::Tile RenewalPair::place_tile(Index first_i, Index first_j) const {
  const Index rows = tile_size(sources_[0].log_term, first_i);
  const Index columns = tile_size(sources_[1].log_term, first_j);
  const Index span = rows + columns - 2;
  const double corner = sources_[2].log_term[first_i + first_j];
  const double slope =
      span == 0 ? 0.0 : (sources_[2].log_term[first_i + first_j + span] - corner) / real(span);
  return {first_i,
          first_j,
          slope,
          {tilted(sources_[0].log_term, first_i, rows, slope).maxCoeff(),
           tilted(sources_[1].log_term, first_j, columns, slope).maxCoeff(), corner}};
}

void RenewalPair::add_tile(const Tile& tile, double reference) {
  const Index rows = tile_size(sources_[0].log_term, tile.first_i);
  const Index columns = tile_size(sources_[1].log_term, tile.first_j);
  const Index corner = tile.first_i + tile.first_j;
  const auto scaled = [&](int s, Index first, Index size, double slope, double shift) -> Strip {
    return (tilted(sources_[s].log_term, first, size, slope) - tile.scale[s] + shift)
        .max(kLeastLog)
        .exp();
  };
  const Strip a = scaled(0, tile.first_i, rows, tile.slope, tile.bound() - reference);
  const Strip b = scaled(1, tile.first_j, columns, tile.slope, 0.0);
  const Strip g = scaled(2, corner, rows + columns - 1, -tile.slope, 0.0);
  for (Index i = 0; i < rows; ++i) {
    const Strip terms = a[i] * b * g.segment(i, columns);
    sources_[0].weight[tile.first_i + i] += terms.sum();
    sources_[1].weight.segment(tile.first_j, columns) += terms;
    sources_[2].weight.segment(corner + i, columns) += terms;
  }
}

// Returns the log of the factor taken out of the weights.
double RenewalPair::sum_tiles(double margin) {
  tiles_.clear();
  for (Index i = 0; i < sources_[0].log_term.size(); i += kTile) {
    for (Index j = 0; j < sources_[1].log_term.size(); j += kTile) {
      tiles_.push_back(place_tile(i, j));
    }
  }
  const auto best =
      std::max_element(tiles_.begin(), tiles_.end(),
                       [](const Tile& a, const Tile& b) { return a.bound() < b.bound(); });
  const double reference = best->bound();
  add_tile(*best, reference);
  const double floor = reference + std::log(sources_[0].weight.sum()) - margin;
  for (const Tile& tile : tiles_) {
    if (&tile != &*best && tile.bound() > floor) {
      add_tile(tile, reference);
    }
  }
  return reference;
}

PairTerms RenewalPair::operator()(const Count& first, const Count& second, const Link& link) {
  const std::array<Count, 3> counts{first, second, Count{first.y + second.y, first.mu + second.mu}};
  for (std::size_t s = 0; s < 3; ++s) {
    sources_[s].common = s == 2;
    sources_[s].share = s == 2 ? link.kept : link.lost;
    sources_[s].mu = counts[s].mu;
    tabulate(sources_[s], counts[s].y);
  }
  // Near a correlation of 0 or 1, terms as small as the vanishing share decide the derivative.
  const double log_share = std::max(std::min(link.log_kept, link.log_lost), kLeastLogShare);
  const double reference = sum_tiles(kTileMargin - log_share);
  const double sum = sources_[0].weight.sum();

  PairTerms terms{reference + std::log(sum), {0.0, 0.0}, 0.0, 0.0};
  for (std::size_t s = 0; s < 3; ++s) {
    const Source& source = sources_[s];
    const Index last = source.weight.size() - 1;
    double tail = 0.0;  // The posterior probability that the source caused more than l events.
    double events = 0.0;
    double by_share = 0.0;
    for (Index l = last - 1; l >= 0; --l) {
      tail += source.weight[source.common ? l + 1 : last - l - 1] / sum;
      const double part = tail / (source.share + xi_ * real(l));
      events += tail;
      by_share += part;
      terms.by_xi += part * real(l);
    }
    const Taylor ratio = log1p_ratio(xi_ * source.mu);
    const double shrink = 1.0 / (1.0 + xi_ * source.mu);
    const double mean = (source.share + xi_ * events) * shrink;
    terms.value -= source.share * source.mu * ratio.value;
    terms.by_xi -= source.mu * (source.share * source.mu * ratio.slope + events * shrink);
    terms.by_correlation += (source.common ? 1.0 : -1.0) * (by_share - source.mu * ratio.value);
    terms.frailty[0] += s == 1 ? 0.0 : mean;
    terms.frailty[1] += s == 0 ? 0.0 : mean;
  }
  return terms;
}

}  // namespace longcount
