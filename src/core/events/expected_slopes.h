// Products with H, the derivative of the subjects' expected counts in their log frailties.
//
// H = diag(expected) - C, where C passes through the baseline. With a(t) the vector of the
// subjects' risks at the event time t, and v(t) the variance of the baseline's step there, C is the
// sum of v(t) a(t) a(t)' diag(frequency). So a product is two running sums over time.
//
// PartialLikelihood::subject_covariate_scores() gives the same products. This class is several
// times as quick, because it finds the risks once and works on spells. But it keeps one running
// sum, which loses its digits if the risks differ hugely: see is_accurate().
#ifndef LONGCOUNT_CORE_EVENTS_EXPECTED_SLOPES_H
#define LONGCOUNT_CORE_EVENTS_EXPECTED_SLOPES_H

#include <vector>

#include "core/events/spells.h"

namespace longcount {

class ExpectedSlopes {
 public:
  // Memory that a product uses, of which each thread needs its own.
  struct Workspace {
    Matrix by_interval;
    Matrix by_tie;
  };

  // `steps` are the details of a sweep for Extra::kSteps at `eta`, and `expected` is by subject.
  ExpectedSlopes(const RiskTable& table, const Spells& spells, const Array& eta,
                 const RiskDetails& steps, const Array& expected);

  // Sets `product` to H times each row of `directions`, which has a column for each subject.
  void times(const Matrix& directions, Matrix& product, Workspace& workspace) const;

  // Whether H sends a constant to zero, as it should, to within rounding.
  bool is_accurate() const;

 private:
  // Event times over which no spell begins or ends. A time with tied events is one by itself.
  struct Interval {
    double variance = 0.0;  // The sum of v(t).
    Index tie = -1;         // Its place among the times with ties, if it is one.
    // Those terms of the variance, times the fraction of the tied rows that had left or its square.
    double left = 0.0;
    double left_squared = 0.0;
  };
  struct Spell {
    Index subject;
    Index first;  // It is at risk in the intervals from `first` to `end` - 1.
    Index end;
    double risk;
  };
  struct TiedEvent {
    Index subject;
    Index tie;
    double risk;
  };

  ArrayView frequency_;
  const Array& expected_;
  std::vector<Interval> intervals_;
  std::vector<Spell> spells_;
  std::vector<TiedEvent> tied_;
  Index ties_ = 0;
};

}  // namespace longcount

#endif
