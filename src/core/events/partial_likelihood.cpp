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
      has_row_weights_(table.has_row_weights()),
      magnitude_((table.event * table.weight).sum()),
      input_{table, (table.weight != 1.0).any(), Array(), Matrix()} {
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

// Whether the pass must keep each row's score. It can add them up by subject unless the rows'
// scores are wanted, or a subject may be in strata on different threads, or a row's weight may
// differ from its subject's, as in the Ghosh-Lin model.
bool PartialLikelihood::scores_by_row(Extra extra) const {
  if (extra != Extra::kScores) {
    return extra == Extra::kBaseline;
  }
  const Index strata = table_.strata.size() - 1;
  return strata > 1 || has_row_weights_ || table_.discount.size() > 0;
}

// Clears the details that are wanted, and transposes the dense covariates when first they are
// needed.
void PartialLikelihood::prepare(Extra extra) {
  const Index size = table_.x.cols();
  details_.event_term.setZero(extra == Extra::kEventTerms ? table_.rows() : 0);
  if (extra == Extra::kBaseline) {
    details_.log_hazard.setZero(table_.rows());
    details_.step_variance.setZero(table_.rows());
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

// One range for each stratum. If `may_halve`, a long stratum is cut in two for two threads, between
// rows that differ in time. The rows at risk at the cut are handled twice, so more cuts would cost
// more than they saved on few cores.
std::vector<EventRange> PartialLikelihood::event_ranges(bool may_halve) const {
  constexpr Index kLeastRows = 10000;  // A chosen size, below which a second thread gains little.
  std::vector<EventRange> found;
  for (Index s = 0; s + 1 < table_.strata.size(); ++s) {
    const Index first = table_.strata[s];
    const Index end = table_.strata[s + 1];
    const bool halve = may_halve && end - first >= kLeastRows;
    Index cut = halve ? (first + end) / 2 : end;
    while (cut < end && table_.stop[cut] == table_.stop[cut - 1]) {
      ++cut;
    }
    found.push_back({first, end, first, cut, 0});
    if (cut < end) {
      found.push_back({first, end, cut, end, 1});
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

// After a pass: a row of scores for each subject, without the subject's frequency. Scores by row
// are all in the first buffer, and are moved to the details.
Matrix PartialLikelihood::subject_scores(Extra extra) {
  if (!scores_by_row(extra)) {
    Matrix scores;
    scores.resize(table_.frequency.size(), table_.x.cols());
    for_each_span(scores.rows(), workers_, [&](Index first, Index rows) {
      scores.middleRows(first, rows) = buffers_[0].score.middleCols(first, rows).transpose();
      if (buffers_[1].score.size() > 0) {
        scores.middleRows(first, rows) += buffers_[1].score.middleCols(first, rows).transpose();
      }
    });
    return scores;
  }
  details_.score = std::move(buffers_[0].score);
  Matrix sums = Matrix::Zero(table_.x.cols(), table_.frequency.size());
  for (Index row = 0; row < table_.rows(); ++row) {
    const Index subject = table_.subject[row] - 1;
    // A row's weight includes its subject's frequency, so this leaves any further factor.
    sums.col(subject) += table_.weight[row] / table_.frequency[subject] * details_.score.col(row);
  }
  return sums.transpose();
}

Evaluation PartialLikelihood::evaluate(const Vector& parameters) {
  const Extra extra = with_scores_ ? Extra::kScores : Extra::kInformation;
  return sweep(linear_predictor(parameters), extra);
}

// With s the sum of expected * x over a stratum, and n that of the expected counts, the rough
// information is x' diag(expected) x less the sum over the strata of s s' / n.
Evaluation PartialLikelihood::sweep_roughly(const Array& eta, Extra extra) {
  Evaluation total = sweep(eta, extra);
  if (event_sums_.size() == 0) {
    event_sums_ = cross(table_.x, weighted(table_.event), workers_);
  }
  const Array& weights = weighted(details_.expected);
  const Vector expected_sums = cross(table_.x, weights, workers_);
  total.gradient = event_sums_ - expected_sums;
  total.information = gram(table_.x, weights, workers_);
  const Index strata = table_.strata.size() - 1;
  const Block whole_table{0, strata, 0, table_.rows()};
  const std::vector<Span> spans = whole_table.spans(table_.strata);
  Array inverse_events(strata);
  for (Index s = 0; s < strata; ++s) {
    const double events = weights.segment(spans[s].first, spans[s].rows).sum();
    inverse_events[s] = events > 0.0 ? 1.0 / events : 0.0;
  }
  const Packed sums =
      strata == 1 ? Packed(expected_sums.transpose()) : sum_rows(table_.x, weights, spans);
  add_gram(sums.view(), -inverse_events, total.information);
  return total;
}

Evaluation PartialLikelihood::sweep(const Array& eta, Extra extra, ScoreTerms terms) {
  const Index size = table_.x.cols();
  const bool by_row = scores_by_row(extra);
  // Past this, a double might not hold the key of a row's band exactly (see risk_set.h).
  constexpr double kLargestEta = 1e12;
  // The sum catches a NaN, which maxCoeff() may pass over.
  const bool in_range = eta.abs().maxCoeff() < kLargestEta && std::isfinite(eta.sum());
  prepare(extra);
  // Scores by row must all be in one buffer, so no stratum is then halved.
  const std::vector<EventRange> ranges = event_ranges(!by_row);
  const Index strata = table_.strata.size() - 1;
  const Index buffers = static_cast<Index>(ranges.size()) > strata ? 2 : 1;
  const Index score_columns = by_row ? table_.rows() : table_.frequency.size();
  workers_.for_each(buffers, [&](Index k) {
    buffers_[k].prepare(table_.rows(), size, extra >= Extra::kScores ? score_columns : 0);
  });

  Evaluation total = Evaluation::zero(extra >= Extra::kInformation ? size : 0);
  const SweepTask task{eta, extra, by_row, terms, nullptr};
  const auto find_part = [&](Index k, RangeSums& part) {
    const EventRange& range = ranges[k];
    part = sweep_range(input_, task, range, buffers_[range.buffer], details_, workers_);
  };
  const auto add_part = [&](const RangeSums& part) {
    total.value += part.value;
    if (extra >= Extra::kInformation) {
      total.information -= Matrix(part.mean_squares.selfadjointView<Eigen::Upper>());
    }
  };
  if (in_range) {
    workers_.reduce<RangeSums>(static_cast<Index>(ranges.size()), find_part, add_part);
  } else {
    total.value = kNotANumber;
  }
  collect_expected();
  if (extra >= Extra::kInformation) {
    add_row_terms(total);
  }
  if (extra >= Extra::kScores) {
    total.scores = Packed(subject_scores(extra));
  }
  return total;
}

Matrix PartialLikelihood::subject_covariate_scores(const Array& eta, const Matrix& covariates,
                                                   ScoreTerms terms, SweepBuffer& buffer) {
  workers_.checkpoint();
  buffer.prepare(table_.rows(), covariates.rows(), covariates.cols());
  const SweepTask task{eta, Extra::kScores, false, terms, &covariates};
  for (const EventRange& range : event_ranges(false)) {
    sweep_range(input_, task, range, buffer, details_, workers_);
  }
  return std::move(buffer.score);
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
