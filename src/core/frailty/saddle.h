// Where the filter's index lies at each visit, given all of the subject's counts.
//
// A count's probability is log-concave in the index. With each replaced by a tangent, the indices
// are again a chain of binomial thinnings, whose moments are explicit. The tangents are moved by
// Newton steps until they touch at that chain's means. Its tails then bound those of the
// posterior, however far later counts pull the index from where earlier ones left it.
#ifndef LONGCOUNT_CORE_FRAILTY_SADDLE_H
#define LONGCOUNT_CORE_FRAILTY_SADDLE_H

#include <vector>

#include "core/frailty/chain.h"

namespace longcount {

class Saddle {
 public:
  struct Point {
    double mean;
    double variance;
    double curvature;  // Minus that of the count's log-probability in the index.
    double keep;       // The thinning's probabilities under the tangents.
    double drop;
    double tilt;  // The chain's own `drop` over this one.
  };

  void find(const Chain& chain, double xi);
  const Point& operator[](Index j) const { return points_[j]; }

 private:
  struct Tangent {
    double at;
    double from;
    double step;
    double precision;
    double pull;
  };

  void follow_tangents(const Chain& chain, double xi);
  double misfit() const;
  void set_steps(const Chain& chain);

  std::vector<Point> points_;
  std::vector<Tangent> tangents_;
};

}  // namespace longcount

#endif
