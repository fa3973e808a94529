// A row's terms are the vector (1, x, the cells of x x').
#include "core/events/risk_information.h"

#include <algorithm>
#include <cmath>

namespace longcount {

void RiskInformation::StepSums::add(double weight, double at_a, double at_b) {
  a += weight * at_a;
  b += weight * at_b;
  aa += weight * at_a * at_a;
  ab += weight * at_a * at_b;
  bb += weight * at_b * at_b;
}

// Calls visit(position, value) for those of a row's terms that it stores.
template <typename Visit>
void RiskInformation::for_terms(Index row, const Visit& visit) const {
  visit(0, 1.0);
  table_.x.for_all(row, [&](Index i, double first) {
    visit(1 + i, first);
    table_.x.for_all(row, [&](Index j, double second) {
      if (j <= i) {
        visit(1 + size_ + cell_of_(i, j), first * second);
      }
    });
  });
}

// What a row counts for in its subject's score.
double RiskInformation::score_weight(Index row) const {
  return table_.weight[row] / table_.frequency[table_.subject[row] - 1];
}

// One pass over the event times, in the order of spells.h.
class RiskInformation::Pass {
 public:
  explicit Pass(RiskInformation& information)
      : out_(information),
        table_(information.table_),
        spells_(information.spells_),
        cells_(static_cast<Index>(information.cells_.size())),
        at_risk_(Vector::Zero(1 + information.size_ + cells_)),
        cumulative_(at_risk_),
        joining_(spells_.times() + 1),
        leaving_(spells_.times() + 1),
        events_(spells_.times()) {
    for (std::size_t k = 0; k < spells_.spells.size(); ++k) {
      joining_[spells_.spells[k].first].push_back(static_cast<Index>(k));
      leaving_[spells_.spells[k].end].push_back(static_cast<Index>(k));
    }
    for (const Spells::Event& event : spells_.events) {
      events_[event.time].push_back(event);
    }
  }

  void run(const Workers& workers) {
    std::vector<Vector> means;
    for (Index time = 0; time <= spells_.times(); ++time) {
      workers.checkpoint();
      for (const Index spell : leaving_[time]) {
        move(spell, -1);
      }
      for (const Index spell : joining_[time]) {
        move(spell, 1);
      }
      if (time < spells_.times()) {
        add_time(events_[time], means);
      }
    }
    out_.means_.resize(out_.size_, static_cast<Index>(means.size()));
    for (Index k = 0; k < out_.means_.cols(); ++k) {
      out_.means_.col(k) = means[k];
    }
  }

 private:
  // Adds `times` a sum over some steps of the baseline's step times the means of the terms.
  void add_expected(Index spell, double times, const Vector& sum) {
    const Index row = spells_.spells[spell].row;
    const double risk = times * out_.score_weight(row) * out_.risk_[row];
    out_.by_spell_.col(spell) += risk * sum.head(1 + out_.size_);
    out_.by_subject_.col(table_.subject[row] - 1) -= risk * sum.tail(cells_);
  }

  // `sign` is 1 as the spell joins the risk set, and -1 as it leaves.
  void move(Index spell, int sign) {
    const Index row = spells_.spells[spell].row;
    const double risk = table_.weight[row] * out_.risk_[row];
    add_expected(spell, -sign, cumulative_);
    out_.for_terms(row, [&](Index k, double value) { at_risk_[k] += sign * risk * value; });
    largest_risk_ = std::max(largest_risk_, risk);
    members_ += sign;
    if (members_ == 0) {
      at_risk_.setZero();
      cumulative_.setZero();
      largest_risk_ = 0.0;
    }
  }

  // The sums over one time's steps. It sets tied_ too, if there are several.
  Time take_steps(const std::vector<Spells::Event>& events, Index column) {
    double weight = 0.0;
    for (const Spells::Event& event : events) {
      weight += table_.weight[event.row];
    }
    const Index tied_events =
        table_.frequencies ? whole(weight) : static_cast<Index>(events.size());
    const Index steps = table_.efron ? std::max<Index>(tied_events, 1) : 1;
    Time time{column, steps > 1, {}, {}, {}};
    tied_.setZero(time.has_ties ? at_risk_.size() : 1);
    for (const Spells::Event& event : events) {
      if (time.has_ties && event.spell >= 0) {
        const double risk = table_.weight[event.row] * out_.risk_[event.row] / at_risk_[0];
        out_.for_terms(event.row, [&](Index k, double value) { tied_[k] += risk * value; });
      }
    }
    for (Index k = 0; k < steps; ++k) {
      const double fraction = real(k) / real(steps);
      const double a = 1.0 / (1.0 - fraction * tied_[0]);
      const double hazard = weight / real(steps) * a / at_risk_[0];
      time.hazard.add(hazard, a, fraction * a);
      time.missed.add(fraction * hazard, a, fraction * a);
      time.events.add(1.0 / real(steps), a, fraction * a);
    }
    return time;
  }

  void add_time(const std::vector<Spells::Event>& events, std::vector<Vector>& means) {
    // A running sum that has held a risk this many times its own is left with nine digits.
    constexpr double kLargestRatio = 1e7;
    out_.is_accurate_ = out_.is_accurate_ && largest_risk_ < kLargestRatio * at_risk_[0];
    const Time time = take_steps(events, static_cast<Index>(means.size()));
    out_.times_.push_back(time);
    means.emplace_back(at_risk_.segment(1, out_.size_) / at_risk_[0]);
    if (time.has_ties) {
      means.emplace_back(tied_.segment(1, out_.size_));
    }
    const auto set_mean_terms = [&](const StepSums& steps) {
      mean_terms_ = steps.a / at_risk_[0] * at_risk_;
      if (time.has_ties) {
        mean_terms_ -= steps.b * tied_;
      }
    };
    set_mean_terms(time.hazard);
    cumulative_ += mean_terms_;
    set_mean_terms(time.events);
    for (const Spells::Event& event : events) {
      out_.by_subject_.col(table_.subject[event.row] - 1) +=
          out_.score_weight(event.row) * mean_terms_.tail(cells_);
    }
    if (time.has_ties) {
      set_mean_terms(time.missed);
      for (const Spells::Event& event : events) {
        if (event.spell >= 0) {
          add_expected(event.spell, -1.0, mean_terms_);
        }
      }
    }
  }

  RiskInformation& out_;
  const RiskTable& table_;
  const Spells& spells_;
  Index cells_;
  Vector at_risk_;     // The sum of risk * terms over the risk set.
  Vector cumulative_;  // The sum so far of the baseline's step times the means of the terms.
  Vector tied_;        // The sum of risk * terms over the tied rows, over the total risk.
  Vector mean_terms_;
  Index members_ = 0;
  double largest_risk_ = 0.0;  // Since the risk set was last empty.
  // These have an element for each time.
  std::vector<std::vector<Index>> joining_;
  std::vector<std::vector<Index>> leaving_;
  std::vector<std::vector<Spells::Event>> events_;
};

RiskInformation::RiskInformation(const RiskTable& table, const Workers& workers)
    : table_(table),
      spells_(table),
      size_(table.x.cols()),
      risk_((table.offset - table.offset.mean()).exp()) {
  find_cells();
  by_spell_.setZero(1 + size_, static_cast<Index>(spells_.spells.size()));
  by_subject_.setZero(static_cast<Index>(cells_.size()), table.frequency.size());
  Pass(*this).run(workers);
  keep_running_squares(workers);
}

void RiskInformation::find_cells() {
  cell_of_.setConstant(size_, size_, -1);
  for (const Spells::Spell& spell : spells_.spells) {
    table_.x.for_all(spell.row, [&](Index i, double /*value*/) {
      table_.x.for_all(spell.row, [&](Index j, double /*value*/) {
        if (j <= i && cell_of_(i, j) < 0) {
          cell_of_(i, j) = static_cast<int>(cells_.size());
          cells_.push_back({i, j});
        }
      });
    });
  }
}

// Adds the `squares` to the lower triangle of `sum`, as one product of matrices.
void RiskInformation::add_squares(const std::vector<Square>& squares, Matrix& sum) const {
  Matrix left(size_, 2 * squares.size());
  Matrix right(size_, left.cols());
  Index used = 0;
  for (const auto& [at, steps, times] : squares) {
    const auto u = means_.col(times_[at].column);
    left.col(used) = u;
    right.col(used++) = times * steps->aa * u;
    if (times_[at].has_ties) {
      const auto v = means_.col(times_[at].column + 1);
      right.col(used - 1) -= times * steps->ab * v;
      left.col(used) = v;
      right.col(used++) = times * (steps->bb * v - steps->ab * u);
    }
  }
  if (used > 0) {
    sum.triangularView<Eigen::Lower>() += left.leftCols(used) * right.leftCols(used).transpose();
  }
}

// The last sum that is kept is that of all the times, which many spells end with.
void RiskInformation::keep_running_squares(const Workers& workers) {
  // These are chosen. Closer times save little, and the sums take at most 100 MB.
  constexpr Index kLeastSpacing = 16;
  constexpr Index kMostCells = 12'500'000;
  const Index count = spells_.times();
  spacing_ = std::max(kLeastSpacing, count * size_ * size_ / kMostCells + 1);
  const Index blocks = (count + spacing_ - 1) / spacing_;
  running_.assign(blocks + 1, Matrix::Zero(size_, size_));
  workers.for_each(blocks, [&](Index block) {
    std::vector<Square> squares;
    for (Index at = block * spacing_; at < std::min(count, (block + 1) * spacing_); ++at) {
      squares.push_back({at, &times_[at].hazard, 1.0});
    }
    add_squares(squares, running_[block + 1]);
  });
  for (Index block = 0; block < blocks; ++block) {
    running_[block + 1] += running_[block];
  }
}

// Adds `times` the running sum over the times before `end`: the nearest that is kept to `sum`, and
// what it has too much or too little of to the `squares`.
void RiskInformation::add_running_squares(Index end, double times, std::vector<Square>& squares,
                                          Matrix& sum) const {
  const Index last = static_cast<Index>(running_.size()) - 1;
  const Index nearest = end == spells_.times() ? last : (end + spacing_ / 2) / spacing_;
  const Index kept_end = std::min(nearest * spacing_, spells_.times());
  for (Index j = 0; j < size_ && nearest > 0; ++j) {
    sum.col(j).tail(size_ - j) += times * running_[nearest].col(j).tail(size_ - j);
  }
  for (Index at = std::min(end, kept_end); at < std::max(end, kept_end); ++at) {
    squares.push_back({at, &times_[at].hazard, end > kept_end ? times : -times});
  }
}

void RiskInformation::add(Index subject, double times, Matrix& sum) const {
  for (std::size_t k = 0; k < cells_.size(); ++k) {
    sum(cells_[k][0], cells_[k][1]) += times * by_subject_(static_cast<Index>(k), subject);
  }
  std::vector<Square> squares;
  for (Index k = spells_.spell_edges[subject]; k < spells_.spell_edges[subject + 1]; ++k) {
    const Spells::Spell& spell = spells_.spells[k];
    // With g the sum of e m, this adds x w' + w x', for w = x sum(e) / 2 - g.
    Vector w = -by_spell_.col(k).tail(size_);
    table_.x.for_all(spell.row, [&](Index j, double x) { w[j] += 0.5 * by_spell_(0, k) * x; });
    table_.x.for_all(spell.row, [&](Index j, double x) {
      sum.col(j).tail(size_ - j) += times * x * w.tail(size_ - j);
      sum.row(j).head(j + 1) += times * x * w.head(j + 1).transpose();
    });
    const double twice_risk = 2.0 * times * score_weight(spell.row) * risk_[spell.row];
    add_running_squares(spell.end, twice_risk, squares, sum);
    add_running_squares(spell.first, -twice_risk, squares, sum);
  }
  for (Index k = spells_.event_edges[subject]; k < spells_.event_edges[subject + 1]; ++k) {
    const Spells::Event& event = spells_.events[k];
    const Time& time = times_[event.time];
    const double weight = times * score_weight(event.row);
    squares.push_back({event.time, &time.events, -weight});
    if (time.has_ties && event.spell >= 0) {
      squares.push_back({event.time, &time.missed, -2.0 * weight * risk_[event.row]});
    }
  }
  add_squares(squares, sum);
}

}  // namespace longcount
