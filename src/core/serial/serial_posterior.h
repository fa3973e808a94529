// What subjects' events say about their frailties and their later events, once the parameters of
// serial_model.h are known.
#ifndef LONGCOUNT_CORE_SERIAL_SERIAL_POSTERIOR_H
#define LONGCOUNT_CORE_SERIAL_SERIAL_POSTERIOR_H

#include <complex>
#include <vector>

#include "core/serial/serial_model.h"

namespace longcount {

// Rows with known linear predictors.
struct KnownRows {
  SerialRows rows;
  ArrayView eta;
};

// The expected events in each row, given all its subject's events.
Array expected_in_rows(const SerialModel& model, const KnownRows& history, const Workers& workers);

// A row for each of the `subjects` and `times`. Subjects are counted from 1, and 0 is one who has
// no history. The six columns are the means of Z, Z^2, exp(b) Z, its square, b and b^2. They are
// given the subject's events up to and at that time if `past_only`, and otherwise given all of
// them.
Matrix frailty_moments(const SerialModel& model, const KnownRows& history,
                       const IndexView& subjects, const ArrayView& times, bool past_only,
                       const Workers& workers);

// The distribution of the number N of events in some windows, given the history before each.
struct WindowRequest {
  KnownRows windows;   // Each of its subjects is a window, which has no events.
  IndexView subjects;  // Whose history each window follows, as for frailty_moments().
  std::vector<std::complex<double>> points;  // Values of z, in the unit circle.
  double largest_count;                      // Of those whose probabilities are to be found.
};

// A row for each window, of E(N), E(N^2), and then the real and the imaginary part of E(z^N) for
// each point in turn.
Matrix window_distributions(const SerialModel& model, const KnownRows& history,
                            const WindowRequest& request, const Workers& workers);

}  // namespace longcount

#endif
