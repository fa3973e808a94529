// The joint probability of two counts with correlated gamma frailties, by sums of positive terms.
#ifndef LONGCOUNT_CORE_FRAILTY_PAIR_H
#define LONGCOUNT_CORE_FRAILTY_PAIR_H

#include <array>

#include "core/frailty/correlation.h"
#include "core/numeric/special.h"

namespace longcount {

struct Count {
  double y;
  double mu;
};

struct PairTerms {
  double value;                   // log E(Z1^y1 Z2^y2 exp(-Z1 mu1 - Z2 mu2)).
  std::array<double, 2> frailty;  // Minus its derivatives in the two means.
  double by_xi;
  double by_correlation;
};

// The frailty of Henderson & Shimakura (2003). Their equation (5) alternates in sign; this is the
// filter's sum over two visits, with min(y1, y2) + 1 terms, taken outward from the largest.
class AutoregressivePair {
 public:
  explicit AutoregressivePair(const LogRising& rising) : rising_(rising) {}
  PairTerms operator()(const Count& first, const Count& second, const Link& link) const;

 private:
  PairTerms ordered(const Count& low, const Count& high, const Link& link) const;

  const LogRising& rising_;
};

// The frailty of Fiocco, Putter & van Houwelingen (2008): each of the two is a common gamma
// variable plus one of its own. The sum runs over the events (i, j) that the common part caused.
// It is not log-concave, so it is cut into tiles, each scaled apart and skipped if a bound shows
// that it is negligible.
class RenewalPair {
 public:
  explicit RenewalPair(const LogRising& rising) : xi_(rising.xi()) {}
  PairTerms operator()(const Count& first, const Count& second, const Link& link);

 private:
  // One of the three gamma variables. `log_term` and `weight` (its posterior, unnormalised) are
  // indexed by the number of events that the common one caused.
  struct Source {
    double share;  // Its mean.
    double mu;
    bool common;
    Array log_term;
    Array weight;
  };
  struct Tile {
    Index first_i;
    Index first_j;
    double slope;
    std::array<double, 3> scale;  // Logs of the factors taken out of the three sources.

    double bound() const { return scale[0] + scale[1] + scale[2]; }
  };

  void tabulate(Source& source, double events) const;
  Tile place_tile(Index first_i, Index first_j) const;
  void add_tile(const Tile& tile, double reference);
  double sum_tiles(double margin);

  double xi_;
  std::array<Source, 3> sources_;
  std::vector<Tile> tiles_;
};

}  // namespace longcount

#endif
