#include "core/events/partial_likelihood.h"

#include "core/numeric/memory.h"

namespace longcount {

// One stratum's pass, backward in time. A row's expected count is its score times the growth of
// its band's running hazard between joining and leaving, and likewise its score residual.
class PartialLikelihood::Stratum {
 public:
  Stratum(PartialLikelihood& owner, const Array& eta, Index stratum, Extra extra)
      : table_(owner.table_),
        details_(owner.details_),
        members_(owner.members_),
        workers_(owner.workers_),
        eta_(eta),
        extra_(extra),
        weighted_(owner.weighted_),
        by_row_(owner.scores_by_row(extra)),
        size_(table_.x.rows()),
        first_(table_.strata[stratum]),
        end_(table_.strata[stratum + 1]),
        risk_set_(size_ + 1, eta.segment(first_, end_ - first_).mean(),
                  table_.discount.size() / table_.rows()),
        sums_(size_ + 1),
        tied_(size_ + 1),
        increment_(size_ + 1),
        tied_increment_(size_ + 1),
        term_(size_ + 1),
        mean_(size_) {}

  void run(Evaluation& part) {
    part = {0.0, Vector::Zero(size_), Matrix::Zero(size_, size_), Matrix()};
    Index joined = first_;
    Index left = first_;
    Index row = first_;
    while (row < end_) {
      if (table_.event[row] == 0.0) {
        ++row;
        continue;
      }
      const double time = table_.stop[row];
      for (; left < end_ && table_.start[table_.leaving[left] - 1] >= time; ++left) {
        leave(left);
      }
      for (; joined < end_ && table_.stop[joined] >= time; ++joined) {
        if (table_.start[joined] < time) {
          join(joined);
        }
      }
      add_events(row, joined, part);
      row = joined;
    }
    for (; left < end_; ++left) {
      leave(left);
    }
    add_rows(part);
  }

 private:
  const double* covariates(Index row) const { return table_.x.data() + row * size_; }

  double weight_of(Index row) const { return weighted_ ? table_.weight[row] : 1.0; }

  Index score_column(Index row) const { return by_row_ ? row : table_.subject[row] - 1; }

  void join(Index row) {
    const double weight = weight_of(row);
    members_[row] = risk_set_.join(eta_[row] + (weight == 1.0 ? 0.0 : std::log(weight)),
                                   table_.stop[row] == kInfinity ? whole(table_.cohort[row]) : 0,
                                   covariates(row));
    charge(row, -1.0, members_[row].band->hazard);
  }

  // Rows leave in an order that is scattered in memory, so a later one is fetched meanwhile.
  void leave(Index position) {
    const Index later = table_.leaving[std::min(position + 24, end_ - 1)] - 1;
    __builtin_prefetch(table_.start.data() + later);
    __builtin_prefetch(details_.expected.data() + later);
    __builtin_prefetch(members_.data() + later);
    __builtin_prefetch(covariates(later));
    __builtin_prefetch(covariates(later) + std::max<Index>(size_ - 1, 0));
    if (extra_ >= Extra::kScores) {
      __builtin_prefetch(table_.subject.data() + later);
      const Index sooner = table_.leaving[std::min(position + 8, end_ - 1)] - 1;
      __builtin_prefetch(details_.score.data() + size_ * score_column(sooner));
    }
    const Index row = table_.leaving[position] - 1;
    if (members_[row].band != nullptr) {
      charge(row, 1.0, members_[row].band->hazard);
      risk_set_.leave(members_[row], covariates(row));
    }
  }

  void charge(Index row, double times, const Vector& hazard) {
    const double score = times * members_[row].score / weight_of(row);
    details_.expected[row] += score * hazard[0];
    if (extra_ >= Extra::kScores) {
      for (Index j = 0; j < size_; ++j) {
        details_.score(j, score_column(row)) +=
            score * (hazard[j + 1] - hazard[0] * table_.x(j, row));
      }
    }
  }

  // The events among rows `first` to `end`, which share a time. Efron's correction takes them out
  // of the risk set a fraction at a time.
  void add_events(Index first, Index end, Evaluation& part) {
    const double level = risk_set_.total(
        [&](Index cohort) { return table_.discount[(cohort - 1) * table_.rows() + first]; }, sums_);
    const double multiplier = table_.multiplier.size() > 0 ? table_.multiplier[first] : 1.0;
    double events = 0.0;
    double weight = 0.0;
    tied_.setZero();
    for (Index row = first; row < end; ++row) {
      events += table_.event[row];
      weight += table_.event[row] * weight_of(row);
      if (table_.efron && (end > first + 1 || weight_of(row) != 1.0) && table_.event[row] != 0.0 &&
          members_[row].band != nullptr) {
        const double score = members_[row].score * members_[row].band->share;
        tied_[0] += score;
        tied_.tail(size_) += score * table_.x.col(row);
      }
    }
    const Index steps = !table_.efron ? 1 : whole(table_.frequencies ? weight : events);
    const Step step = take_steps(steps, weight / real(steps), multiplier, part);
    if (multiplier != 1.0) {
      increment_ *= multiplier;
      tied_increment_ *= multiplier;
    }
    risk_set_.expose(increment_);
    for (Index row = first; row < end; ++row) {
      if (table_.event[row] != 0.0) {
        const double log_share = eta_[row] - level - step.log_total;
        part.value += weight_of(row) * log_share;
        if (details_.log_share.size() > 0) {
          details_.log_share[row] = log_share;
        }
        for (Index j = 0; j < size_; ++j) {
          part.gradient[j] += multiplier * weight_of(row) * (table_.x(j, row) - mean_[j]);
        }
        if (steps > 1 && members_[row].band != nullptr) {
          charge(row, -members_[row].band->share, tied_increment_);
        }
        if (extra_ == Extra::kBaseline) {
          details_.log_hazard[row] = std::log(step.hazard) - level;
          details_.step_variance[row] = step.variance / (step.hazard * step.hazard);
          details_.mean.col(row) = mean_;
          details_.hazard_mean.col(row) = increment_.tail(size_) / increment_[0];
        }
        if (extra_ >= Extra::kScores) {
          details_.score.col(score_column(row)) += multiplier * (table_.x.col(row) - mean_);
        }
      }
    }
  }

  struct Step {
    double log_total;
    double hazard;
    double variance;
  };

  // Sets increment_, mean_, and tied_increment_: what the tied rows miss of the increment.
  Step take_steps(Index steps, double weight, double multiplier, Evaluation& part) {
    Step step{0.0, 0.0, 0.0};
    const double share = 1.0 / real(steps);
    for (Index k = 0; k < steps; ++k) {
      const double fraction = real(k) * share;
      const double inverse = 1.0 / (sums_[0] - fraction * tied_[0]);
      for (Index j = 0; j <= size_; ++j) {
        term_[j] = (sums_[j] - fraction * tied_[j]) * inverse;
        increment_[j] = (k == 0 ? 0.0 : increment_[j]) + weight * inverse * term_[j];
        tied_increment_[j] =
            k == 0 ? 0.0 : tied_increment_[j] + fraction * weight * inverse * term_[j];
      }
      for (Index j = 0; j < size_; ++j) {
        mean_[j] = (k == 0 ? 0.0 : mean_[j]) + share * term_[j + 1];
      }
      step.log_total -= share * std::log(inverse);
      step.variance += weight * inverse * inverse;
      if (extra_ != Extra::kNothing) {
        add_outer(-multiplier * weight, term_.data() + 1, part.information);
      }
      if (++steps_taken_ % 4096 == 0) {
        workers_.checkpoint();
      }
    }
    step.hazard = increment_[0];
    return step;
  }

  // To the lower triangle.
  void add_outer(double weight, const double* x, Matrix& sum) const {
    for (Index j = 0; j < size_; ++j) {
      const double scaled = weight * x[j];
      for (Index i = j; i < size_; ++i) {
        sum(i, j) += scaled * x[i];
      }
    }
  }

  void add_rows(Evaluation& part) const {
    for (Index row = first_; row < end_ && extra_ != Extra::kNothing; ++row) {
      add_outer(weight_of(row) * details_.expected[row], covariates(row), part.information);
    }
  }

  const RiskTable& table_;
  RiskDetails& details_;
  std::vector<RiskSet::Member>& members_;
  const Workers& workers_;
  const Array& eta_;
  Extra extra_;
  bool weighted_;
  bool by_row_;
  Index size_, first_, end_;
  Index steps_taken_ = 0;
  RiskSet risk_set_;
  Vector sums_, tied_, increment_, tied_increment_, term_, mean_;
};

PartialLikelihood::PartialLikelihood(const RiskTable& table, const Workers& workers)
    : table_(table), workers_(workers), weighted_((table.weight != 1.0).any()) {
  members_.reserve(table.rows());
  prefer_huge_pages(members_.data(), table.rows());
  members_.assign(table.rows(), {nullptr, 0.0});
}

Array PartialLikelihood::linear_predictor(const Vector& coefficients) const {
  Array eta(table_.rows());
  prefer_huge_pages(eta.data(), eta.size());
  eta =
      table_.offset + table_.x.transpose().lazyProduct(coefficients.head(table_.x.rows())).array();
  return eta;
}

// Scores go straight to their subjects, unless strata on other threads share those subjects or a
// row's weight is not its subject's.
bool PartialLikelihood::scores_by_row(Extra extra) const {
  return extra == Extra::kBaseline || table_.strata.size() > 2 || table_.discount.size() > 0;
}

Matrix PartialLikelihood::subject_scores(Extra extra) const {
  if (!scores_by_row(extra)) {
    return details_.score.transpose();
  }
  Matrix sums = Matrix::Zero(table_.x.rows(), table_.frequency.size());
  for (Index row = 0; row < table_.rows(); ++row) {
    const Index subject = table_.subject[row] - 1;
    sums.col(subject) += table_.weight[row] / table_.frequency[subject] * details_.score.col(row);
  }
  return sums.transpose();
}

Evaluation PartialLikelihood::evaluate(const Vector& parameters) {
  return sweep(linear_predictor(parameters), Extra::kInformation);
}

Evaluation PartialLikelihood::sweep(const Array& eta, Extra extra) {
  const Index size = table_.x.rows();
  Evaluation total{0.0, Vector::Zero(size), Matrix::Zero(size, size), Matrix(0, size)};
  set_zero(details_.expected, table_.rows());
  set_zero(details_.log_share, extra == Extra::kShares ? table_.rows() : 0);
  if (extra == Extra::kBaseline) {
    set_zero(details_.log_hazard, table_.rows());
    set_zero(details_.step_variance, table_.rows());
    set_zero(details_.mean, size, table_.rows());
    set_zero(details_.hazard_mean, size, table_.rows());
  }
  if (extra >= Extra::kScores) {
    set_zero(details_.score, size, scores_by_row(extra) ? table_.rows() : table_.frequency.size());
  }
  const bool in_range = (eta.abs() < 1e12).all();
  total.value = in_range ? 0.0 : kNotANumber;
  workers_.reduce<Evaluation>(
      in_range ? table_.strata.size() - 1 : 0,
      [&](Index stratum, Evaluation& part) { Stratum(*this, eta, stratum, extra).run(part); },
      [&](const Evaluation& part) {
        total.value += part.value;
        total.gradient += part.gradient;
        total.information += part.information.selfadjointView<Eigen::Lower>().toDenseMatrix();
      });
  if (extra >= Extra::kScores) {
    total.scores = subject_scores(extra);
  }
  return total;
}

}  // namespace longcount
