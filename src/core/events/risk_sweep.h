// One pass over the risk sets of a stretch of time, backward.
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
  bool weighted;
  Array leaving_start;
  Matrix by_rows;  // The dense covariates, with a column for each row.
};

struct SweepTask {
  const Array& eta;
  Extra extra;
  bool scores_by_row;
  Terms terms;
  // If given, covariates with a column for each subject, which take the place of the table's. Such
  // a pass gives their scores alone.
  const Matrix* levels;
};

// The event times of the rows from `first` to `end`, within a stratum.
struct Stretch {
  Index stratum_first;
  Index stratum_end;
  Index first;
  Index end;
  std::size_t lane;
};

// What a pass adds up for rows and subjects. Stretches that share rows need different lanes.
struct Lane {
  struct Row {
    RiskSet::Member member;
    double expected;
  };

  std::vector<Row> rows;
  Matrix score;  // A column for each row, or for each subject.

  void prepare(Index table_rows, Index size, Index score_columns);
};

struct StretchSums {
  double value = 0.0;
  // The upper triangle of the sum over events of the risk set's mean times its transpose.
  Matrix mean_squares;
};

// Sets the details of the stretch's events too.
StretchSums sweep_stretch(const SweepInput& input, const SweepTask& task, const Stretch& stretch,
                          Lane& lane, RiskDetails& details, const Workers& workers);

}  // namespace longcount

#endif
