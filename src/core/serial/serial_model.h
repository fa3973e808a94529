// Events whose rate is exp(eta + b) Z(t) times a baseline. Z is the serially correlated frailty of
// stretch.h, and b is a normal random intercept. The baseline is either one, with any pieces in
// eta, or a step function with a jump at each event time.
#ifndef LONGCOUNT_CORE_SERIAL_SERIAL_MODEL_H
#define LONGCOUNT_CORE_SERIAL_SERIAL_MODEL_H

#include <vector>

#include "core/numeric/special.h"
#include "core/serial/intercept.h"
#include "core/serial/stretch.h"

namespace longcount {

// Rows (start, stop], sorted by subject and then by time, with any event at the stop.
struct SerialRows {
  ArrayView start;
  ArrayView stop;
  ArrayView event;
  IndexView edges;  // As in a Panel.
  // With a step baseline, a row is at risk at the jumps from `entry` to `exit` - 1.
  IndexView entry;
  IndexView exit;
};

// The optimiser's scale for the decay k. Its parameter is x = span (1 - exp(-k gap)) / gap, which
// is k span if `gap` is zero. With a step baseline, `gap` is the least time between two jumps. An
// infinite k is then a model too, and lies at a finite bound of x, with a finite slope.
struct DecayScale {
  double span;
  double gap;
};

class SerialModel {
 public:
  // The last two are empty unless the baseline is a step function. Its jumps are in order of
  // stratum and then of time.
  SerialModel(const DecayScale& scale, const ArrayView& jump_times, const Array& log_jumps)
      : scale_(scale), jump_times_(jump_times) {
    set_log_jumps(log_jumps);
  }

  // The three parameters are the intercept's standard deviation, xi, and x.
  void set_parameters(const Vector& parameters);
  void set_log_jumps(const Array& log_jumps);

  bool has_steps() const { return jump_times_.size() > 0; }
  const Array& log_jumps() const { return log_jumps_; }
  const LogRising& rising() const { return rising_; }
  double deviation() const { return deviation_; }
  double decay() const { return decay_; }
  double decay_slope() const { return decay_slope_; }  // The derivative of k in x.

  // Sets `stretches` to those of a subject's rows. `eta` points at its first row's linear
  // predictor. The first stretch has no length. It lies at the subject's entry, or at `from` if
  // that is earlier.
  void lay_out(const SerialRows& rows, Index subject, const double* eta, Stretches& stretches,
               double from = kInfinity) const;

  // Cuts or extends the stretches so that one ends at `time`, which is not before the first. It
  // returns the place of the last that does.
  Index cut(Stretches& stretches, double time) const;

  // A stretch with no risk.
  Stretch gap(double start, double end) const;

  InterceptRule intercept_rule(const Stretches& stretches) const;

 private:
  void add_jumps(Index first, Index last, double score, Index row, Stretches& stretches) const;

  DecayScale scale_;
  ArrayView jump_times_;
  Array log_jumps_;
  Array jumps_;
  std::vector<Fading> fading_;  // From each jump's predecessor to it.
  LogRising rising_;
  double deviation_ = 0.0;
  double decay_ = 0.0;
  double decay_slope_ = 0.0;
};

}  // namespace longcount

#endif
