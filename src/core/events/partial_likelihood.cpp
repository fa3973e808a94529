// Divides the partial likelihood's work among threads, and puts the results of risk_sweep.h
// together.
#include "core/events/partial_likelihood.h"

#include "core/numeric/design.h"

namespace longcount {
namespace {

// Calls visit(first, rows) for spans that cover `size` rows, on every thread.
template <typename Visit>
void for_each_span(Index size, const Workers& workers, const Visit& visit) {
  constexpr Index kRows = 4096;  // A chosen size for one thread's task. No result depends on it.
  const Index spans = (size + kRows - 1) / kRows;
  workers.for_each(spans, [&](Index k) {
    const Index first = k * kRows;
    visit(first, std::min(kRows, size - first));
  });
}

// The partial likelihood with the information of sweep_roughly().
class RoughLikelihood : public Objective {
 public:
  explicit RoughLikelihood(PartialLikelihood& exact) : exact_(exact) {}
  Evaluation evaluate(const Vector& parameters) override {
    return exact_.sweep_roughly(exact_.linear_predictor(parameters), Extra::kNothing);
  }
  // Calling it exact stops the optimiser from finding the true Hessian by differences.
  Curvature curvature() const override { return Curvature::kExact; }
  double magnitude() const override { return exact_.magnitude(); }

 private:
  PartialLikelihood& exact_;
};

}  // namespace

PartialLikelihood::PartialLikelihood(const RiskTable& table, const Workers& workers,
                                     bool with_scores)
    : table_(table),
      workers_(workers),
      with_scores_(with_scores),
      magnitude_((table.event * table.weight).sum()),
      input_{table, (table.weight != 1.0).any(), table.has_row_weights(), Array(), Matrix()} {
  input_.leaving_start.resize(table.rows());
  details_.expected.resize(table.rows());
  eta_.resize(table.rows());
  weighted_.resize(table.rows());
  for_each_span(table.rows(), workers, [&](Index first, Index rows) {
    for (Index k = first; k < first + rows; ++k) {
      input_.leaving_start[k] = table.start[table.leaving[k] - 1];
    }
  });
}

const Array& PartialLikelihood::linear_predictor(const Vector& coefficients) {
  for_each_span(table_.rows(), workers_, [&](Index first, Index rows) {
    eta_.segment(first, rows) = table_.offset.segment(first, rows);
    add_times(table_.x.middle_rows(first, rows), coefficients.data(), eta_.segment(first, rows));
  });
  return eta_;
}

// Clears the details that are wanted, and transposes the dense covariates when first they are
// needed.
void PartialLikelihood::prepare(Extra extra) {
  const Index size = table_.x.cols();
  details_.event_term.setZero(extra == Extra::kEventTerms ? table_.rows() : 0);
  if (extra == Extra::kSteps || extra == Extra::kRows) {
    details_.log_hazard.setZero(table_.rows());
    details_.step_variance.setZero(table_.rows());
    details_.left.setZero(table_.rows());
    details_.left_squared.setZero(table_.rows());
  }
  if (extra == Extra::kRows) {
    details_.mean.setZero(size, table_.rows());
    details_.hazard_mean.setZero(size, table_.rows());
  }
  if (extra >= Extra::kInformation && input_.by_rows.cols() == 0) {
    input_.by_rows.resize(table_.x.dense.cols(), table_.rows());
    for_each_span(table_.rows(), workers_, [&](Index first, Index rows) {
      input_.by_rows.middleCols(first, rows) = table_.x.dense.middleRows(first, rows).transpose();
    });
  }
}

// One range for each stratum. With `two_buffers`, a large table's strata are dealt between two
// threads, and a long one is cut in two, between rows that differ in time. The rows at risk at the
// cut are handled twice, so more cuts would cost more than they saved on few cores.
std::vector<EventRange> PartialLikelihood::event_ranges(bool two_buffers) const {
  constexpr Index kLeastRows = 10000;  // A chosen size, below which a second thread gains little.
  const bool divide = two_buffers && table_.rows() >= kLeastRows;
  std::vector<EventRange> found;
  std::array<Index, 2> dealt{0, 0};  // The rows of whole strata that each buffer has.
  for (Index s = 0; s + 1 < table_.strata.size(); ++s) {
    const Index first = table_.strata[s];
    const Index end = table_.strata[s + 1];
    Index cut = divide && end - first >= kLeastRows ? (first + end) / 2 : end;
    while (cut < end && table_.stop[cut] == table_.stop[cut - 1]) {
      ++cut;
    }
    if (cut < end) {
      found.push_back({first, end, first, cut, 0});
      found.push_back({first, end, cut, end, 1});
    } else {
      const std::size_t buffer = divide && dealt[1] < dealt[0] ? 1 : 0;
      dealt[buffer] += end - first;
      found.push_back({first, end, first, end, buffer});
    }
  }
  return found;
}

// Adds up the buffers' expected counts, and leaves those at zero for the next pass.
void PartialLikelihood::collect_expected() {
  for_each_span(table_.rows(), workers_, [&](Index first, Index rows) {
    details_.expected.segment(first, rows).setZero();
    for (SweepBuffer& buffer : buffers_) {
      if (buffer.rows.empty()) {
        continue;
      }
      for (Index row = first; row < first + rows; ++row) {
        details_.expected[row] += std::exchange(buffer.rows[row].expected, 0.0);
      }
    }
  });
}

// The values times the rows' weights. The next call overwrites the result: its memory is reused,
// because allocating so long an array costs more than the arithmetic does.
template <typename Values>
const Array& PartialLikelihood::weighted(const Values& values) {
  for_each_span(table_.rows(), workers_, [&](Index first, Index rows) {
    weighted_.segment(first, rows) =
        table_.weight.segment(first, rows) * values.segment(first, rows);
  });
  return weighted_;
}

// Sets the gradient to x' (events - expected), and adds x' diag(expected) x to the information,
// each with the rows' weights. The information's other term is minus the ranges' `mean_squares`.
void PartialLikelihood::add_row_terms(Evaluation& total) {
  const Array& expected = details_.expected;
  const Array& residual = table_.multiplier.size() > 0
                              ? weighted(table_.event * table_.multiplier - expected)
                              : weighted(table_.event - expected);
  total.gradient = cross(table_.x, residual, workers_);
  total.information += gram(table_.x, weighted(expected), workers_);
}

// After a pass: a row of scores for each subject, without the subject's frequency. The buffers'
// sums are freed as soon as they are used, since with many covariates each is large.
Matrix PartialLikelihood::subject_scores() {
  const auto combined = [&](Matrix SweepBuffer::*sums) {
    Matrix total = std::exchange(buffers_[0].*sums, Matrix());
    const Matrix second = std::exchange(buffers_[1].*sums, Matrix());
    if (second.size() > 0) {
      for_each_span(total.cols(), workers_, [&](Index first, Index count) {
        total.middleCols(first, count) += second.middleCols(first, count);
      });
    }
    return total;
  };
  Matrix by_columns = combined(&SweepBuffer::score);
  if (Matrix changes = combined(&SweepBuffer::censoring_changes); changes.size() > 0) {
    add_censoring_scores(table_.censoring, changes, by_columns);
  }
  Matrix scores(by_columns.cols(), by_columns.rows());
  for_each_span(scores.rows(), workers_, [&](Index first, Index rows) {
    scores.middleRows(first, rows) = by_columns.middleCols(first, rows).transpose();
  });
  return scores;
}

Evaluation PartialLikelihood::evaluate(const Vector& parameters) {
  const Extra extra = with_scores_ ? Extra::kScores : Extra::kInformation;
  return sweep(linear_predictor(parameters), extra);
}

// The rough information is x' diag(expected) x, less what the strata's levels explain.
Evaluation PartialLikelihood::sweep_roughly(const Array& eta, Extra extra) {
  Evaluation total = sweep(eta, extra);
  if (event_sums_.size() == 0) {
    event_sums_ = cross(table_.x, weighted(table_.event), workers_);
  }
  const Array& weights = weighted(details_.expected);
  total.gradient = event_sums_ - cross(table_.x, weights, workers_);
  total.information = gram(table_.x, weights, workers_);
  subtract_stratum_levels(table_, weights, total.information);
  return total;
}

Evaluation PartialLikelihood::sweep(const Array& eta, Extra extra, ScoreTerms terms) {
  const Index size = table_.x.cols();
  const bool by_row = extra == Extra::kRows;
  // Past this, a double might not hold the key of a row's band exactly (see risk_set.h).
  constexpr double kLargestEta = 1e12;
  // The sum catches a NaN, which maxCoeff() may pass over.
  const bool in_range = eta.abs().maxCoeff() < kLargestEta && std::isfinite(eta.sum());
  prepare(extra);
  // Scores by row must all be in one buffer.
  const std::vector<EventRange> ranges = event_ranges(!by_row);
  const bool uses_second = std::any_of(ranges.begin(), ranges.end(),
                                       [](const EventRange& range) { return range.buffer == 1; });
  const Index buffers = uses_second ? 2 : 1;
  const Index score_columns = by_row ? table_.rows() : table_.frequency.size();
  const bool with_censoring = extra == Extra::kScores && table_.censoring.is_estimated();
  workers_.for_each(buffers, [&](Index k) {
    buffers_[k].prepare(table_.rows(), size, extra >= Extra::kScores ? score_columns : 0,
                        with_censoring ? table_.censoring.time.size() : 0);
  });

  const Index information_size = extra >= Extra::kInformation ? size : 0;
  Evaluation total = Evaluation::zero(information_size);
  const SweepTask task{eta, extra, terms, nullptr};
  const auto find_part = [&](Index k, RangeSums& part) {
    part = {0.0, Matrix::Zero(information_size, information_size)};
    for (const EventRange& range : ranges) {
      if (static_cast<Index>(range.buffer) == k) {
        sweep_range(input_, task, range, buffers_[k], details_, workers_, part);
      }
    }
  };
  const auto add_part = [&](const RangeSums& part) {
    total.value += part.value;
    total.information -= Matrix(part.mean_squares.selfadjointView<Eigen::Upper>());
  };
  if (in_range) {
    workers_.reduce<RangeSums>(buffers, find_part, add_part);
  } else {
    total.value = kNotANumber;
  }
  collect_expected();
  if (extra >= Extra::kInformation) {
    add_row_terms(total);
  }
  if (by_row) {
    details_.score = std::move(buffers_[0].score);
  } else if (extra == Extra::kScores) {
    total.scores = Packed(subject_scores());
  }
  return total;
}

Matrix PartialLikelihood::subject_covariate_scores(const Array& eta, const Matrix& covariates,
                                                   ScoreTerms terms, SweepBuffer& buffer) {
  workers_.checkpoint();
  buffer.prepare(table_.rows(), covariates.rows(), covariates.cols());
  const SweepTask task{eta, Extra::kScores, terms, &covariates};
  RangeSums unused;
  for (const EventRange& range : event_ranges(false)) {
    sweep_range(input_, task, range, buffer, details_, workers_, unused);
  }
  return std::move(buffer.score);
}

void subtract_stratum_levels(const RiskTable& table, const Array& weights, Matrix& information) {
  const Index strata = table.strata.size() - 1;
  const Block whole_table{0, strata, 0, table.rows()};
  const std::vector<Span> spans = whole_table.spans(table.strata);
  Array inverse_totals(strata);
  for (Index s = 0; s < strata; ++s) {
    const double total = weights.segment(spans[s].first, spans[s].rows).sum();
    inverse_totals[s] = total > 0.0 ? 1.0 / total : 0.0;
  }
  add_gram(sum_rows(table.x, weights, spans).view(), -inverse_totals, information);
}

Optimum maximise_partial(PartialLikelihood& likelihood, const Vector& start, const Bounds& bounds,
                         const Settings& settings) {
  // A chosen limit. More rough steps are needed only where the risk sets change much, and exact
  // steps then do better. At least half of the allowed iterations are kept for the exact steps.
  constexpr int kMostRoughSteps = 10;
  RoughLikelihood rough(likelihood);
  const int rough_steps = std::min(kMostRoughSteps, settings.max_iterations / 2);
  const Optimum first = maximise(rough, start, bounds, {rough_steps, settings.decrement});
  const int exact_steps = settings.max_iterations - first.iterations;
  Optimum found = maximise(likelihood, first.parameters, bounds, {exact_steps, settings.decrement});
  found.iterations += first.iterations;
  return found;
}

}  // namespace longcount
