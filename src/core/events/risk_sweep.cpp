#include "core/events/risk_sweep.h"

#include <algorithm>
#include <functional>

#include "core/numeric/memory.h"

namespace longcount {
namespace {

// A row's expected count is its score times the growth of its band's running hazard between joining
// and leaving, and likewise its score residual. So is its share of the sparse columns of
// `mean_squares`, which therefore cost a vector for each entry, and not a matrix for each event.
class Sweep {
 public:
  Sweep(const SweepInput& input, const SweepTask& task, const Stretch& stretch, Lane& lane,
        RiskDetails& details, const Workers& workers)
      : input_(input),
        table_(input.table),
        task_(task),
        stretch_(stretch),
        lane_(lane),
        details_(details),
        workers_(workers),
        size_(task.levels != nullptr             ? task.levels->rows()
              : task.extra < Extra::kInformation ? 0
                                                 : table_.x.cols()),
        own_(size_ > 0 && task.levels == nullptr),
        dense_(own_ ? table_.x.dense.cols() : 0),
        risk_set_(size_ + 1, task.eta.segment(stretch.first, stretch.end - stretch.first).mean(),
                  table_.discount.size() / table_.rows()),
        found_{0.0, Matrix::Zero(size_, size_)},
        sums_(size_ + 1),
        tied_(size_ + 1),
        increment_(size_ + 1),
        tied_increment_(size_ + 1),
        term_(size_ + 1),
        mean_(size_) {}

  StretchSums run() {
    Index joined = stretch_.stratum_first;
    Index left = first_to_leave();
    for (Index row = stretch_.first; row < stretch_.end; row = std::max(row + 1, joined)) {
      if (table_.event[row] == 0.0) {
        continue;
      }
      const double time = table_.stop[row];
      for (; left < stretch_.stratum_end && input_.leaving_start[left] >= time; ++left) {
        fetch_ahead(left);
        leave(table_.leaving[left] - 1);
      }
      for (; joined < stretch_.end && table_.stop[joined] >= time; ++joined) {
        if (table_.start[joined] < time) {
          join(joined);
        }
      }
      add_events(row, joined);
    }
    for (Index row = stretch_.stratum_first; row < joined; ++row) {
      leave(row);
    }
    return std::move(found_);
  }

 private:
  double weight_of(Index row) const { return input_.weighted ? table_.weight[row] : 1.0; }
  bool with_scores() const { return task_.extra >= Extra::kScores; }

  Matrix::ColXpr score_of(Index row) {
    return lane_.score.col(task_.scores_by_row ? row : table_.subject[row] - 1);
  }

  // Calls visit(j, value) for those of the row's covariates that the pass uses.
  template <typename Visit>
  void for_covariates(Index row, const Visit& visit) const {
    if (own_) {
      for (Index j = 0; j < dense_; ++j) {
        visit(j, input_.by_rows(j, row));
      }
      table_.x.for_entries(row, visit);
    } else {
      for (Index j = 0; j < size_; ++j) {
        visit(j, (*task_.levels)(j, table_.subject[row] - 1));
      }
    }
  }

  // The rows before it start after the stretch has ended.
  Index first_to_leave() const {
    const double* starts = input_.leaving_start.data();
    return std::upper_bound(starts + stretch_.stratum_first, starts + stretch_.stratum_end,
                            table_.stop[stretch_.first], std::greater<>()) -
           starts;
  }

  // Rows leave in an order that is scattered in memory, and join in one in which their subjects
  // are. So later ones are fetched meanwhile, and what they point to when they are nearer.
  // GCC would take a call that only fetches for one that does nothing, and remove it.
  [[gnu::always_inline]] void fetch_ahead(Index position) {
    const auto row_at = [&](Index k) { return table_.leaving[std::min(k, table_.rows() - 1)] - 1; };
    const Index far = row_at(position + 2 * kAhead);
    __builtin_prefetch(&lane_.rows[far].member);
    __builtin_prefetch(&lane_.rows[far].expected);
    if (!own_) {
      return;
    }
    const Index near = row_at(position + kAhead);
    __builtin_prefetch(input_.by_rows.data() + far * dense_);
    __builtin_prefetch(input_.by_rows.data() + (far + 1) * dense_);
    __builtin_prefetch(table_.subject.data() + far);
    if (table_.x.sparse()) {
      __builtin_prefetch(table_.x.starts + far);
      __builtin_prefetch(table_.x.columns + table_.x.starts[near]);
      __builtin_prefetch(table_.x.values + table_.x.starts[near]);
    }
    fetch_score(near);
  }

  [[gnu::always_inline]] void fetch_score(Index row) {
    constexpr Index kLine = 8;  // Doubles in a line of the cache.
    for (Index j = 0; j < std::min(size_ + kLine, 4 * kLine) && with_scores(); j += kLine) {
      __builtin_prefetch(score_of(row).data() + std::min(j, size_));
    }
  }

  void join(Index row) {
    const double weight = weight_of(row);
    RiskSet::Member& member = lane_.rows[row].member;
    member = risk_set_.join(task_.eta[row] + (weight == 1.0 ? 0.0 : std::log(weight)),
                            table_.stop[row] == kInfinity ? whole(table_.cohort[row]) : 0);
    for_covariates(row, [&](Index j, double x) { member.band->sums[j + 1] += member.score * x; });
    fetch_score(std::min(row + kAhead, table_.rows() - 1));
    charge(row, -1.0, member.band->hazard);
  }

  void leave(Index row) {
    RiskSet::Member& member = lane_.rows[row].member;
    if (member.band != nullptr) {
      charge(row, 1.0, member.band->hazard);
      for_covariates(row, [&](Index j, double x) { member.band->sums[j + 1] -= member.score * x; });
      risk_set_.leave(member);
    }
  }

  void charge(Index row, double times, const Vector& hazard) {
    const double weighted = times * lane_.rows[row].member.score;
    const double score = input_.weighted ? weighted / table_.weight[row] : weighted;
    lane_.rows[row].expected += score * hazard[0];
    if (own_) {
      table_.x.for_entries(row, [&](Index j, double x) {
        found_.mean_squares.col(j).head(j + 1) += weighted * x * hazard.segment(1, j + 1);
      });
    }
    if (with_scores()) {
      auto residual = score_of(row);
      residual += score * hazard.tail(size_);
      for_covariates(row, [&](Index j, double x) { residual[j] -= score * hazard[0] * x; });
    }
  }

  // The events among rows `first` to `end`, which share a time. Efron's correction takes them out
  // of the risk set a fraction at a time.
  void add_events(Index first, Index end) {
    const double level = risk_set_.total(
        [&](Index cohort) { return table_.discount[(cohort - 1) * table_.rows() + first]; }, sums_);
    const double multiplier = table_.multiplier.size() > 0 ? table_.multiplier[first] : 1.0;
    double events = 0.0;
    double weight = 0.0;
    for (Index row = first; row < end; ++row) {
      events += table_.event[row];
      weight += table_.event[row] * weight_of(row);
    }
    const Index steps = !table_.efron ? 1 : whole(table_.frequencies ? weight : events);
    if (steps > 1) {
      sum_tied(first, end);
    }
    const Step step = take_steps(steps, steps > 1 ? weight / real(steps) : weight, multiplier);
    risk_set_.expose(increment_);

    for (Index row = first; row < end; ++row) {
      if (table_.event[row] != 0.0) {
        const RiskSet::Band* band = lane_.rows[row].member.band;
        if (steps > 1 && band != nullptr) {
          charge(row, -band->share, tied_increment_);
        }
        record_event(row, level, step, multiplier);
      }
    }
  }

  void sum_tied(Index first, Index end) {
    tied_.setZero();
    tied_increment_.setZero();
    for (Index row = first; row < end; ++row) {
      const RiskSet::Member& member = lane_.rows[row].member;
      if (table_.event[row] != 0.0 && member.band != nullptr) {
        const double score = member.score * member.band->share;
        tied_[0] += score;
        for_covariates(row, [&](Index j, double x) { tied_[j + 1] += score * x; });
      }
    }
  }

  struct Step {
    double log_total;
    double hazard;
    double variance;
  };

  // Sets increment_, mean_, and tied_increment_: what the tied rows miss of the increment.
  Step take_steps(Index steps, double weight, double multiplier) {
    const double share = steps > 1 ? 1.0 / real(steps) : 1.0;
    Step step{0.0, 0.0, 0.0};
    for (Index k = 0; k < steps; ++k) {
      const double fraction = real(k) * share;
      const double inverse = 1.0 / (k == 0 ? sums_[0] : sums_[0] - fraction * tied_[0]);
      const double rise = multiplier * weight * inverse;
      if (k == 0) {
        term_ = inverse * sums_;
        increment_ = rise * term_;
        mean_ = share * term_.tail(size_);
      } else {
        term_ = inverse * (sums_ - fraction * tied_);
        increment_ += rise * term_;
        mean_ += share * term_.tail(size_);
        tied_increment_ += fraction * rise * term_;
      }
      step.log_total -= share * std::log(inverse);
      step.hazard += weight * inverse;
      step.variance += weight * inverse * inverse;
      for (Index j = 0; j < dense_; ++j) {
        found_.mean_squares.col(j).head(j + 1) +=
            multiplier * weight * term_[j + 1] * term_.segment(1, j + 1);
      }
      if (++steps_taken_ % kStepsBetweenChecks == 0) {
        workers_.checkpoint();
      }
    }
    return step;
  }

  void record_event(Index row, double level, const Step& step, double multiplier) {
    const double log_share = task_.eta[row] - level - step.log_total;
    found_.value += weight_of(row) * log_share;
    if (task_.extra == Extra::kShares) {
      details_.log_share[row] = log_share;
    }
    if (task_.extra == Extra::kBaseline) {
      details_.log_hazard[row] = std::log(step.hazard) - level;
      details_.step_variance[row] = step.variance / (step.hazard * step.hazard);
      details_.mean.col(row) = mean_;
      details_.hazard_mean.col(row) = increment_.tail(size_) / increment_[0];
    }
    if (with_scores() && task_.terms == Terms::kAll) {
      auto residual = score_of(row);
      residual -= multiplier * mean_;
      for_covariates(row, [&](Index j, double x) { residual[j] += multiplier * x; });
    }
  }

  static constexpr Index kAhead = 10;
  static constexpr Index kStepsBetweenChecks = 4096;

  const SweepInput& input_;
  const RiskTable& table_;
  const SweepTask& task_;
  const Stretch& stretch_;
  Lane& lane_;
  RiskDetails& details_;
  const Workers& workers_;
  Index size_;   // Of the covariates that the pass uses.
  bool own_;     // Whether it uses the table's.
  Index dense_;  // How many of those are dense.
  Index steps_taken_ = 0;
  RiskSet risk_set_;
  StretchSums found_;
  Vector sums_, tied_, increment_, tied_increment_, term_, mean_;
};

}  // namespace

void Lane::prepare(Index table_rows, Index size, Index score_columns) {
  if (rows.empty()) {
    rows = filled_vector(table_rows, Row{{nullptr, 0.0}, 0.0});
  }
  set_zero(score, size, score_columns);
}

StretchSums sweep_stretch(const SweepInput& input, const SweepTask& task, const Stretch& stretch,
                          Lane& lane, RiskDetails& details, const Workers& workers) {
  return Sweep(input, task, stretch, lane, details, workers).run();
}

}  // namespace longcount
