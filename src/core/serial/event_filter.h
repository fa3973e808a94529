// The exact likelihood of one subject's event times under the serially correlated frailty Z.
//
// Apart from the rates at the events, it is E(exp(-integral of u Z) times the product of Z at each
// event). That is the chance of no event, times the mean of the product given no event. Given no
// event, Z is again an autoregressive gamma process, whose mean and correlations change with time.
// Two passes over the stretches (stretch.h) give those:
//
// - Forward: P, the mean of Z given no earlier event, and each stretch's G.
// - Backward: s, such that the chance of no later event is in proportion to exp(-s Z). The column
//   M (xi s, 1)' is H (xi s', 1)', where s is at the stretch's end and s' at its start.
//
// The mean of Z is then P / (1 + xi P s). Its correlation between two times is P at the first over
// P at the second, times the product of det(M) / (G H) over the stretches between. The filter for
// counts (core/frailty/filter.h) gives the mean of the product, from a visit at each event.
#ifndef LONGCOUNT_CORE_SERIAL_EVENT_FILTER_H
#define LONGCOUNT_CORE_SERIAL_EVENT_FILTER_H

#include <vector>

#include "core/frailty/two_filter.h"
#include "core/serial/stretch.h"

namespace longcount {

// Derivatives in the frailty's variance, and in its rate of decay k.
struct SerialGradient {
  double xi = 0.0;
  double decay = 0.0;
};

class EventFilter {
 public:
  explicit EventFilter(const LogRising& rising)
      : rising_(rising), filter_(rising), both_(rising, filter_, chain_) {}

  // The log of the expectation above, with every rate multiplied by `multiplier`. It is NaN if the
  // sum failed. `marks` lists in order the stretches at whose ends the frailty will be asked for.
  // The stretches must stay as they are until the next run.
  double run(const Stretches& stretches, double decay, double multiplier,
             const std::vector<Index>& marks = {});

  // After run() with no mark. It also sets each stretch's `expected` events given all the events,
  // which is minus the derivative in the log of its mean.
  SerialGradient differentiate(double* expected);

  // After run(): E(Z) and E(Z^2) at each mark, given all the events, as the two columns.
  Eigen::ArrayX2d moments_at_marks();

  // After run() with the last stretch marked: the distribution of Z there.
  GammaMixture mixture_at_end() const;

 private:
  // One stretch's part of the two passes.
  struct Stage {
    StretchMatrix<double> matrix;
    double p_start;
    double p_end;
    double s_start;
    double s_end;
    double inverse_g;  // G and H are those of the matrix without its scale.
    double inverse_h;

    // The derivatives of the log-likelihood in the log correlation across the stretch, in P and s
    // at its end through any event there, and in its matrix.
    double by_log_r;
    double by_p;
    double by_s;
    StretchMatrix<double> by_matrix;
  };

  double forward_pass();
  void backward_pass();
  double load_visits(const std::vector<Index>& marks);
  double mean_at(Index stretch) const;
  void differentiate_visits();
  void differentiate_forward_pass();
  void differentiate_backward_pass();
  double differentiate_matrix(Index i, SerialGradient& gradient) const;

  const LogRising& rising_;
  Filter filter_;
  const Stretches* stretches_ = nullptr;
  double decay_ = 0.0;
  double multiplier_ = 1.0;
  std::vector<Stage> stages_;
  Chain chain_;
  std::vector<Index> stretch_of_visit_;
  std::vector<Index> marked_visits_;
  TwoFilter both_;
  double by_xi_ = 0.0;  // The derivative in xi, so far, with the matrices held.
};

}  // namespace longcount

#endif
