// Where the filter's index lies at each visit, given all of the subject's counts.
//
// A count's log-probability is concave in the index. With each replaced by a tangent, the indices
// are again a chain of binomial thinnings, whose moments are explicit. The tangents are moved by
// Newton steps until they touch at that chain's means. That chain's tails then bound those of the
// posterior, however far later counts pull the index from where earlier ones left it.
#ifndef LONGCOUNT_CORE_FRAILTY_SADDLE_H
#define LONGCOUNT_CORE_FRAILTY_SADDLE_H

#include <vector>

#include "core/frailty/chain.h"

namespace longcount {

class Saddle {
 public:
  // One visit's index, in the chain that the tangents give.
  struct Point {
    double mean;
    double variance;
    double curvature;  // Minus the second derivative of the count's log-probability in the index.
    double keep;       // The probabilities of the thinning that follows.
    double drop;
    // The Visit's `drop` divided by the Point's. It is the factor by which each unit that enters
    // the thinning multiplies the later counts' likelihood.
    double tilt;
  };

  // Sets a Point for each of the subject's visits, on which set_rates() must have been called.
  void find(const Chain& chain, double xi);
  const Point& operator[](Index j) const { return points_[j]; }

 private:
  struct Tangent {
    double at;     // The index at which it touches.
    double start;  // Where it touched before the present Newton step.
    double step;
    // What this and the later counts say about a shift x in the index's mean: a log-likelihood of
    // score * x - precision * x^2 / 2.
    double precision;
    double score;
  };

  void set_moments(const Chain& chain, double xi);
  double misfit() const;
  void set_steps(const Chain& chain);

  std::vector<Point> points_;
  std::vector<Tangent> tangents_;
};

}  // namespace longcount

#endif
