// One pass over the risk sets of a range of event times, from the latest to the earliest.
#ifndef LONGCOUNT_CORE_EVENTS_RISK_SWEEP_H
#define LONGCOUNT_CORE_EVENTS_RISK_SWEEP_H

#include <vector>

#include "core/events/risk_set.h"
#include "core/events/risk_table.h"
#include "core/numeric/parallel.h"

namespace longcount {

// A table, with copies of some of it in the order in which a pass reads them.
struct SweepInput {
  const RiskTable& table;
  bool weighted;        // Whether any row's weight is not one.
  bool row_weights;     // Whether any row's weight is not its subject's.
  Array leaving_start;  // The rows' start times, in the table's order of `leaving`.
  Matrix by_rows;       // The dense covariates, with a column for each row.
};

struct SweepTask {
  const Array& eta;
  Extra extra;
  ScoreTerms terms;
  // If given, covariates with a column for each subject, which take the place of the table's. Such
  // a pass gives their scores alone.
  const Matrix* subject_covariates;
};

// The event times of the rows from `first` to `end` - 1, which lie within one stratum.
struct EventRange {
  Index stratum_first;
  Index stratum_end;
  Index first;
  Index end;
  std::size_t buffer;  // Which SweepBuffer it writes to.
};

// What a pass adds up for rows and subjects. A row or a subject can be at risk in two ranges, so
// those need different buffers if they are to run at the same time.
struct SweepBuffer {
  struct Row {
    RiskSet::Member member;
    double expected;
  };

  std::vector<Row> rows;
  Matrix score;              // A column for each subject, or with Extra::kRows for each row.
  Matrix censoring_changes;  // For add_censoring_scores(), or empty.

  // Makes the rows if there are none yet, and sets the sums to zero.
  void prepare(Index table_rows, Index covariates, Index score_columns, Index censoring_times = 0);
};

struct RangeSums {
  double value = 0.0;  // Some ranges' part of the log partial likelihood.
  // The upper triangle of the sum over events of the risk set's mean times its transpose.
  Matrix mean_squares;
};

// Runs the pass. It adds to the buffer and to the `sums`, and sets the details of the range's
// events.
void sweep_range(const SweepInput& input, const SweepTask& task, const EventRange& range,
                 SweepBuffer& buffer, RiskDetails& details, const Workers& workers,
                 RangeSums& sums);

}  // namespace longcount

#endif
