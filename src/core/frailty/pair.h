// The joint probability of two counts with correlated gamma frailties, by sums of positive terms.
#ifndef LONGCOUNT_CORE_FRAILTY_PAIR_H
#define LONGCOUNT_CORE_FRAILTY_PAIR_H

#include <array>

#include "core/frailty/correlation.h"
#include "core/numeric/special.h"

namespace longcount {

// One of the two counts, and its mean.
struct PairedCount {
  double y;
  double mu;
};

struct PairTerms {
  double value;                   // log E(Z1^y1 Z2^y2 exp(-Z1 mu1 - Z2 mu2)).
  std::array<double, 2> frailty;  // Minus its derivatives in the two means: the posterior means.
  double by_xi;
  double by_correlation;
};

// The frailty of Henderson & Shimakura (2003). Their equation (5) alternates in sign; this is the
// filter's sum over two visits, with min(y1, y2) + 1 terms, taken outward from the largest.
class AutoregressivePair {
 public:
  explicit AutoregressivePair(const LogRising& rising) : rising_(rising) {}
  PairTerms operator()(const PairedCount& first, const PairedCount& second, const Link& link) const;

 private:
  PairTerms ordered(const PairedCount& low, const PairedCount& high, const Link& link) const;

  const LogRising& rising_;
};

// The frailty of Fiocco, Putter & van Houwelingen (2008): Z1 = X1 + X0 and Z2 = X2 + X0. The three
// components are independent gamma variables of scale xi, with the means 1 - r, 1 - r and r.
//
// The sum runs over the numbers i and j of the two counts' events that X0 caused. Its terms are not
// log-concave, so the grid of (i, j) is cut into square tiles. Each tile is scaled separately, and
// is skipped if a bound shows that it is negligible.
class RenewalPair {
 public:
  explicit RenewalPair(const LogRising& rising) : xi_(rising.xi()) {}
  PairTerms operator()(const PairedCount& first, const PairedCount& second, const Link& link);

 private:
  // The positions of X1, X2 and X0 in the arrays of three.
  enum Position : std::size_t { kFirst, kSecond, kCommon };

  // The arrays are indexed by i for X1, by j for X2, and by i + j for X0.
  struct Component {
    double mean;
    double mu;  // The sum of the means of the counts that it affects.
    bool common;
    Array log_factor;  // A term of the sum is the product of the three components' factors.
    Array weight;  // The sum of the terms at each index, which is proportional to its posterior.
  };
  struct Tile {
    Index first_i;
    Index first_j;
    double slope;                     // That of the chord of X0's log factor across the tile.
    std::array<double, 3> log_scale;  // The logs of what is taken out of the three factors.

    // No term in the tile has a larger log.
    double bound() const { return log_scale[kFirst] + log_scale[kSecond] + log_scale[kCommon]; }
  };

  void tabulate(Component& component, double events) const;
  Tile make_tile(Index first_i, Index first_j) const;
  void add_tile(const Tile& tile, double log_divisor);
  double sum_tiles(double margin);
  double add_derivatives(const Component& component, double total, PairTerms& terms) const;

  double xi_;
  std::array<Component, 3> components_;
  std::vector<Tile> tiles_;
};

}  // namespace longcount

#endif
