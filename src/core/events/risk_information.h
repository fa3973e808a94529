// Each subject's contribution A_i to the information of a partial likelihood, which is minus the
// derivative of its score. The small-sample corrections need these.
//
// At a step of the baseline, let m and S be the risk set's means of x and x x', dN the subject's
// share of the events and e its expected number. Then A_i is the sum over the steps of
//
//   (dN - e) (S - m m') + e (x - m) (x - m)'.
//
// A_i has a value for every pair of coefficients, however sparse x is. So none is stored: each is
// made when it is wanted, from sums that take far less room.
//
// - The terms in S are kept for each subject, but only in the cells that some row's x x' has.
// - Those in x need the sums of e and of e m over each spell.
// - Those in m m' are running sums over time. These are kept at evenly spaced times, and the steps
//   from the nearest of those are added.
#ifndef LONGCOUNT_CORE_EVENTS_RISK_INFORMATION_H
#define LONGCOUNT_CORE_EVENTS_RISK_INFORMATION_H

#include <array>
#include <vector>

#include "core/events/spells.h"
#include "core/numeric/parallel.h"

namespace longcount {

class RiskInformation {
 public:
  // The table must have no `censoring` or `multiplier`, and its offset is the linear predictor.
  RiskInformation(const RiskTable& table, const Workers& workers);

  // False if the risks differ so much that their running sums have lost too many digits.
  bool is_accurate() const { return is_accurate_; }

  // Adds `times` the subject's A_i to the lower triangle of `sum`. Threads may call this at once.
  void add(Index subject, double times, Matrix& sum) const;

 private:
  // Under Efron's correction a time has several steps. The means at each are a u - b v, where u and
  // v are the sums over the risk set and over the tied rows, both divided by the total risk. This
  // holds the weighted sums over the steps of a, b, a^2, a b and b^2.
  struct StepSums {
    double a = 0.0;
    double b = 0.0;
    double aa = 0.0;
    double ab = 0.0;
    double bb = 0.0;

    void add(double weight, double at_a, double at_b);
  };
  struct Time {
    Index column;  // Of u in means_. If the time has ties, v is the next.
    bool has_ties;
    StepSums hazard;  // The steps are weighted by the baseline's step,
    StepSums missed;  // by that times the fraction of the tied rows that had left,
    StepSums events;  // and by their shares of an event.
  };
  // A multiple of the sum of m m' over one time's steps.
  struct Square {
    Index time;
    const StepSums* steps;
    double times;
  };
  class Pass;

  void find_cells();
  template <typename Visit>
  void for_terms(Index row, const Visit& visit) const;
  double score_weight(Index row) const;
  void add_squares(const std::vector<Square>& squares, Matrix& sum) const;
  void keep_running_squares(const Workers& workers);
  void add_running_squares(Index end, double times, std::vector<Square>& squares,
                           Matrix& sum) const;

  const RiskTable& table_;
  Spells spells_;
  Index size_;                               // The number of coefficients.
  Array risk_;                               // Of each row, without its weight.
  std::vector<std::array<Index, 2>> cells_;  // Those in the lower triangle that some x x' has.
  Eigen::MatrixXi cell_of_;                  // The position of each among those.
  std::vector<Time> times_;
  Matrix means_;       // The columns u and v of each time, for x alone.
  Matrix by_spell_;    // A column for each spell: the sum of e (1, m).
  Matrix by_subject_;  // A column for each subject: the sum of (dN - e) S, by cell.
  Index spacing_ = 1;  // The number of times between those at which a running sum is kept.
  std::vector<Matrix>
      running_;  // The lower triangles of the sums of m m' times the baseline's step.
  bool is_accurate_ = true;
};

}  // namespace longcount

#endif
