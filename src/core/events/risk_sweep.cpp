// Time runs backward here, so a row joins the risk set at its stop and leaves at its start.
//
// At each event time, with dH the step in the baseline hazard and m the risk set's mean covariates,
// the vector dH (1, m) is added to a running sum. A row's expected count is its risk times the
// growth of that sum's first element between joining and leaving. The other elements give its score
// residual, and its contribution to the sparse columns of `mean_squares`. So a row is handled only
// twice, and those columns cost a vector for each entry, and not a matrix for each event.
#include "core/events/risk_sweep.h"

#include <algorithm>
#include <functional>

namespace longcount {
namespace {

// The number of covariates that a pass uses. The value and the expected counts need none.
Index covariates_used(const RiskTable& table, const SweepTask& task) {
  if (task.subject_covariates != nullptr) {
    return task.subject_covariates->rows();
  }
  return task.extra >= Extra::kInformation ? table.x.cols() : 0;
}

// Sums over the steps of Efron's correction at one event time, where each step's risk set has the
// total risk S and its events have the weight w. Without the correction there is one step.
struct EventTime {
  double log_total = 0.0;  // The mean of log S.
  double hazard = 0.0;     // The sum of w / S.
  double variance = 0.0;   // The sum of w / S^2.
  double left = 0.0;       // The same, times the fraction of the tied rows that have left.
  double left_squared = 0.0;
};

class Sweep {
 public:
  Sweep(const SweepInput& input, const SweepTask& task, const EventRange& range,
        SweepBuffer& buffer, RiskDetails& details, const Workers& workers, RangeSums& result)
      : input_(input),
        table_(input.table),
        task_(task),
        range_(range),
        buffer_(buffer),
        details_(details),
        workers_(workers),
        size_(covariates_used(table_, task)),
        uses_table_x_(size_ > 0 && task.subject_covariates == nullptr),
        dense_(uses_table_x_ ? table_.x.dense.cols() : 0),
        risk_set_(size_ + 1, task.eta.segment(range.first, range.end - range.first).mean(),
                  table_.censoring.cohorts()),
        result_(result),
        sums_(size_ + 1),
        tied_sums_(size_ + 1),
        increment_(size_ + 1),
        missed_increment_(size_ + 1),
        step_mean_(size_ + 1),
        mean_(size_) {}

  void run() {
    Index joining = range_.stratum_first;  // The next row to join.
    Index leaving = first_to_leave();      // The next to leave, as a position in that order.
    Index row = range_.first;
    while (row < range_.end) {
      if (table_.event[row] == 0.0) {
        ++row;
        continue;
      }
      const double time = table_.stop[row];
      for (; leaving < range_.stratum_end && input_.leaving_start[leaving] >= time; ++leaving) {
        prefetch_leaving(leaving);
        leave(table_.leaving[leaving] - 1);
      }
      for (; joining < range_.end && table_.stop[joining] >= time; ++joining) {
        // A row that starts at or after this time is at risk at none of the event times that
        // remain.
        if (table_.start[joining] < time) {
          join(joining);
        }
      }
      add_events(row, joining);
      // The rows up to `joining` stop at this time, and are done. The loop moves on by at least one
      // row whatever the times are.
      row = std::max(row + 1, joining);
    }
    for (Index remaining = range_.stratum_first; remaining < joining; ++remaining) {
      leave(remaining);
    }
  }

 private:
  double weight_of(Index row) const { return input_.weighted ? table_.weight[row] : 1.0; }
  bool with_scores() const { return task_.extra >= Extra::kScores; }

  // The column to which a row's score residual is added.
  Matrix::ColXpr score_of(Index row) {
    return buffer_.score.col(task_.extra == Extra::kRows ? row : table_.subject[row] - 1);
  }

  // What the row's score residual counts for there. A subject's score leaves out its frequency.
  double score_weight(Index row) const {
    const bool is_one = !input_.row_weights || task_.extra == Extra::kRows;
    return is_one ? 1.0 : table_.weight[row] / table_.frequency[table_.subject[row] - 1];
  }

  // Calls visit(j, value) for those of the row's covariates that the pass uses.
  template <typename Visit>
  void for_covariates(Index row, const Visit& visit) const {
    if (uses_table_x_) {
      for (Index j = 0; j < dense_; ++j) {
        visit(j, input_.by_rows(j, row));
      }
      table_.x.for_entries(row, visit);
    } else {
      for (Index j = 0; j < size_; ++j) {
        visit(j, (*task_.subject_covariates)(j, table_.subject[row] - 1));
      }
    }
  }

  // The position, in the order of leaving, of the first row that starts before the range's latest
  // time. The rows before that one are never at risk within the range.
  Index first_to_leave() const {
    const double* starts = input_.leaving_start.data();
    const double latest = table_.stop[range_.first];
    const double* found = std::upper_bound(starts + range_.stratum_first,
                                           starts + range_.stratum_end, latest, std::greater<>());
    return found - starts;
  }

  // A prefetch asks the processor to start loading memory that will be read soon. It changes no
  // result. Rows are stored by stop time but leave by start time, so each one that leaves is at an
  // unpredictable address. This loads the data of the row that leaves 2 kAhead turns after
  // `position`. Its sparse entries and its subject's score can be found only through those data, so
  // they are loaded kAhead turns later. On two million shuffled rows, a fit took 4.4 seconds
  // without this file's prefetches and 3.7 with them.
  //
  // These two functions must be inlined: GCC would otherwise see no effect in them, and drop them.
  [[gnu::always_inline]] void prefetch_leaving(Index position) {
    const auto row_at = [&](Index k) { return table_.leaving[std::min(k, table_.rows() - 1)] - 1; };
    const Index later_row = row_at(position + 2 * kAhead);
    __builtin_prefetch(&buffer_.rows[later_row].member);
    __builtin_prefetch(&buffer_.rows[later_row].expected);
    if (!uses_table_x_) {
      return;
    }
    const Index sooner_row = row_at(position + kAhead);
    __builtin_prefetch(input_.by_rows.data() + later_row * dense_);
    __builtin_prefetch(input_.by_rows.data() + (later_row + 1) * dense_);
    __builtin_prefetch(table_.subject.data() + later_row);
    if (table_.x.sparse()) {
      __builtin_prefetch(table_.x.starts + later_row);
      __builtin_prefetch(table_.x.columns + table_.x.starts[sooner_row]);
      __builtin_prefetch(table_.x.values + table_.x.starts[sooner_row]);
    }
    prefetch_score(sooner_row);
  }

  // Loads the first few cache lines of a row's score, which is stored by subject and not by time.
  [[gnu::always_inline]] void prefetch_score(Index row) {
    constexpr Index kLine = 8;  // Doubles in a cache line of 64 bytes.
    constexpr Index kMostLines = 4;
    if (!with_scores()) {
      return;
    }
    // A score need not begin at the start of a line, so its end is loaded as well.
    for (Index j = 0; j < std::min(size_ + kLine, kMostLines * kLine); j += kLine) {
      __builtin_prefetch(score_of(row).data() + std::min(j, size_));
    }
  }

  void join(Index row) {
    const double weight = weight_of(row);
    const double log_weight = weight == 1.0 ? 0.0 : std::log(weight);
    // Only the Ghosh-Lin model's rows for the dead have an infinite stop, and are discounted.
    const Index cohort = table_.stop[row] == kInfinity ? whole(table_.cohort[row]) : 0;
    RiskSet::Member& member = buffer_.rows[row].member;
    member = risk_set_.join(task_.eta[row] + log_weight, cohort);
    for_covariates(row, [&](Index j, double x) { member.band->sums[j + 1] += member.risk * x; });
    prefetch_score(std::min(row + kAhead, table_.rows() - 1));
    // leave() adds the running sum as it then is, so the row gets the growth in between.
    add_expected(row, -1.0, member.band->cumulative_hazard);
  }

  // Does nothing for a row that is not in the risk set.
  void leave(Index row) {
    RiskSet::Member& member = buffer_.rows[row].member;
    if (member.band != nullptr) {
      add_expected(row, 1.0, member.band->cumulative_hazard);
      for_covariates(row, [&](Index j, double x) { member.band->sums[j + 1] -= member.risk * x; });
      risk_set_.leave(member);
    }
  }

  // Adds `multiple` times the row's terms for a `hazard`, which is a sum of dH (1, m). Those are
  // risk dH for its expected count, risk dH (m - x) for its score, and risk dH m x' for the sparse
  // columns of `mean_squares`. The first two leave out the row's weight.
  void add_expected(Index row, double multiple, const Vector& hazard) {
    const double weighted_risk = multiple * buffer_.rows[row].member.risk;
    const double risk = input_.weighted ? weighted_risk / table_.weight[row] : weighted_risk;
    buffer_.rows[row].expected += risk * hazard[0];
    if (uses_table_x_) {
      table_.x.for_entries(row, [&](Index j, double x) {
        result_.mean_squares.col(j).head(j + 1) += weighted_risk * x * hazard.segment(1, j + 1);
      });
    }
    if (with_scores()) {
      auto score = score_of(row);
      const double score_risk = risk * score_weight(row);
      score += score_risk * hazard.tail(size_);
      for_covariates(row, [&](Index j, double x) { score[j] -= score_risk * hazard[0] * x; });
    }
    if (buffer_.censoring_changes.size() > 0 && table_.stop[row] == kInfinity) {
      // A dead subject's terms are no part of q before its death.
      const Index before =
          table_.censoring.last_before(whole(table_.cohort[row]), table_.start[row]);
      if (before >= 0) {
        auto change = buffer_.censoring_changes.col(before);
        change += weighted_risk * hazard.tail(size_);
        for_covariates(row, [&](Index j, double x) { change[j] -= weighted_risk * hazard[0] * x; });
      }
    }
  }

  // Adds the terms of all the dead at an event time to q at the censoring times before it.
  void add_censoring_changes(double time) {
    risk_set_.for_each_discounted([&](const RiskSet::Band& band) {
      const Index before = table_.censoring.last_before(band.cohort, time);
      if (before >= 0) {
        auto change = buffer_.censoring_changes.col(before);
        change -= band.multiplier * static_cast<double>(band.sums[0]) * increment_.tail(size_);
        const double hazard = band.multiplier * increment_[0];
        for (Index j = 0; j < size_; ++j) {
          change[j] += hazard * static_cast<double>(band.sums[j + 1]);
        }
      }
    });
  }

  // Adds the events among the rows from `first` to `end` - 1, which have one time. Efron's
  // correction takes them out of the risk set in steps, a fraction at a time.
  void add_events(Index first, Index end) {
    const auto discount = [&](Index cohort) {
      return table_.censoring.uncensored_before(cohort, table_.stop[first]);
    };
    const double log_scale = risk_set_.total(discount, sums_);
    // This is g(t) in the test of proportionality, and otherwise one: see RiskTable. It is
    // unrelated to a band's `multiplier`, which puts the band's risks on the scale of sums_.
    const double multiplier = table_.multiplier.size() > 0 ? table_.multiplier[first] : 1.0;
    double events = 0.0;
    double weight = 0.0;
    for (Index row = first; row < end; ++row) {
      events += table_.event[row];
      weight += table_.event[row] * weight_of(row);
    }
    Index steps = 1;
    if (table_.efron) {
      steps = whole(table_.frequencies ? weight : events);
    }
    if (steps > 1) {
      sum_tied(first, end);
      weight /= real(steps);
    }
    const EventTime time = take_steps(steps, weight, multiplier);
    risk_set_.add_hazard(increment_);
    if (buffer_.censoring_changes.size() > 0) {
      add_censoring_changes(table_.stop[first]);
    }

    for (Index row = first; row < end; ++row) {
      if (table_.event[row] != 0.0) {
        const RiskSet::Band* band = buffer_.rows[row].member.band;
        // A tied row is not charged the hazard of the steps for which it had left. A row of length
        // zero has no band, because it was never at risk.
        if (steps > 1 && band != nullptr) {
          add_expected(row, -band->multiplier, missed_increment_);
        }
        record_event(row, log_scale, time, multiplier);
      }
    }
  }

  // Sets tied_sums_, and clears missed_increment_.
  void sum_tied(Index first, Index end) {
    tied_sums_.setZero();
    missed_increment_.setZero();
    for (Index row = first; row < end; ++row) {
      const RiskSet::Member& member = buffer_.rows[row].member;
      if (table_.event[row] != 0.0 && member.band != nullptr) {
        const double risk = member.risk * member.band->multiplier;
        tied_sums_[0] += risk;
        for_covariates(row, [&](Index j, double x) { tied_sums_[j + 1] += risk * x; });
      }
    }
  }

  // At step k, the fraction k / steps of each tied row has left the risk set, and the events have
  // the given `weight`. Sets increment_, missed_increment_ and mean_, and adds to the dense columns
  // of `mean_squares`.
  EventTime take_steps(Index steps, double weight, double multiplier) {
    const double per_step = steps > 1 ? 1.0 / real(steps) : 1.0;
    EventTime time;
    for (Index k = 0; k < steps; ++k) {
      const double fraction = real(k) * per_step;
      const double total_risk = k == 0 ? sums_[0] : sums_[0] - fraction * tied_sums_[0];
      const double inverse = 1.0 / total_risk;
      const double hazard = multiplier * weight * inverse;
      if (k == 0) {
        step_mean_ = inverse * sums_;
        increment_ = hazard * step_mean_;
        mean_ = per_step * step_mean_.tail(size_);
      } else {
        step_mean_ = inverse * (sums_ - fraction * tied_sums_);
        increment_ += hazard * step_mean_;
        mean_ += per_step * step_mean_.tail(size_);
        missed_increment_ += fraction * hazard * step_mean_;
      }
      time.log_total -= per_step * std::log(inverse);
      time.hazard += weight * inverse;
      const double variance = weight * inverse * inverse;
      time.variance += variance;
      time.left += fraction * variance;
      time.left_squared += fraction * fraction * variance;
      for (Index j = 0; j < dense_; ++j) {
        result_.mean_squares.col(j).head(j + 1) +=
            multiplier * weight * step_mean_[j + 1] * step_mean_.segment(1, j + 1);
      }
      if (++steps_taken_ % kStepsBetweenChecks == 0) {
        workers_.checkpoint();
      }
    }
    return time;
  }

  // Adds an event's term eta - log S to the value, and x - m to its score. Sets its details.
  void record_event(Index row, double log_scale, const EventTime& time, double multiplier) {
    const double event_term = task_.eta[row] - log_scale - time.log_total;
    result_.value += weight_of(row) * event_term;
    if (task_.extra == Extra::kEventTerms) {
      details_.event_term[row] = event_term;
    }
    if (task_.extra == Extra::kSteps || task_.extra == Extra::kRows) {
      details_.log_hazard[row] = std::log(time.hazard) - log_scale;
      details_.step_variance[row] = time.variance / (time.hazard * time.hazard);
      details_.left[row] = time.left / time.variance;
      details_.left_squared[row] = time.left_squared / time.variance;
    }
    if (task_.extra == Extra::kRows) {
      details_.mean.col(row) = mean_;
      details_.hazard_mean.col(row) = increment_.tail(size_) / increment_[0];
    }
    if (with_scores() && task_.terms == ScoreTerms::kAll) {
      auto score = score_of(row);
      const double times = multiplier * score_weight(row);
      score -= times * mean_;
      for_covariates(row, [&](Index j, double x) { score[j] += times * x; });
    }
  }

  // A chosen distance for prefetching: long enough for the memory to arrive before it is read.
  static constexpr Index kAhead = 10;
  static constexpr Index kStepsBetweenChecks = 4096;  // For an interrupt.

  const SweepInput& input_;
  const RiskTable& table_;
  const SweepTask& task_;
  const EventRange& range_;
  SweepBuffer& buffer_;
  RiskDetails& details_;
  const Workers& workers_;
  Index size_;         // The number of covariates that the pass uses.
  bool uses_table_x_;  // Whether they are the table's.
  Index dense_;        // How many of the table's are used and dense.
  Index steps_taken_ = 0;
  RiskSet risk_set_;
  RangeSums& result_;
  // These are for the present event time.
  Vector sums_;              // Of risk * (1, x) over the risk set.
  Vector tied_sums_;         // The same over the rows with an event.
  Vector increment_;         // dH (1, m), summed over the steps.
  Vector missed_increment_;  // The part of that for which the tied rows had already left.
  Vector step_mean_;         // (1, m) at one step.
  Vector mean_;              // m, averaged over the steps.
};

}  // namespace

void SweepBuffer::prepare(Index table_rows, Index covariates, Index score_columns,
                          Index censoring_times) {
  if (rows.empty()) {
    rows.assign(table_rows, Row{{nullptr, 0.0}, 0.0});
  }
  score.setZero(covariates, score_columns);
  censoring_changes.setZero(covariates, censoring_times);
}

void sweep_range(const SweepInput& input, const SweepTask& task, const EventRange& range,
                 SweepBuffer& buffer, RiskDetails& details, const Workers& workers,
                 RangeSums& sums) {
  Sweep(input, task, range, buffer, details, workers, sums).run();
}

}  // namespace longcount
