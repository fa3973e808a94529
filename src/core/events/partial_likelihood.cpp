#include "core/events/partial_likelihood.h"

#include "core/numeric/design.h"
#include "core/numeric/memory.h"

namespace longcount {
namespace {

// Calls visit(first, rows) for spans that cover `size` rows, on every thread.
template <typename Visit>
void for_each_span(Index size, const Workers& workers, const Visit& visit) {
  constexpr Index kRows = 4096;
  workers.for_each((size + kRows - 1) / kRows,
                   [&](Index k) { visit(k * kRows, std::min(kRows, size - k * kRows)); });
}

class RoughLikelihood : public Objective {
 public:
  explicit RoughLikelihood(PartialLikelihood& exact) : exact_(exact) {}
  Evaluation evaluate(const Vector& parameters) override {
    return exact_.sweep_roughly(exact_.linear_predictor(parameters), Extra::kNothing);
  }
  // No differences are to be taken of it.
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
      input_{table, (table.weight != 1.0).any(), Array(), Matrix()} {
  reserve(input_.leaving_start, table.rows());
  reserve(details_.expected, table.rows());
  reserve(eta_, table.rows());
  reserve(weighted_, table.rows());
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

// Scores go straight to their subjects, unless strata on other threads share those subjects or a
// row's weight is not its subject's.
bool PartialLikelihood::scores_by_row(Extra extra) const {
  return extra == Extra::kBaseline ||
         (extra == Extra::kScores && (table_.strata.size() > 2 || table_.discount.size() > 0));
}

void PartialLikelihood::prepare(Extra extra) {
  const Index size = table_.x.cols();
  set_zero(details_.log_share, extra == Extra::kShares ? table_.rows() : 0);
  if (extra == Extra::kBaseline) {
    set_zero(details_.log_hazard, table_.rows());
    set_zero(details_.step_variance, table_.rows());
    set_zero(details_.mean, size, table_.rows());
    set_zero(details_.hazard_mean, size, table_.rows());
  }
  if (extra >= Extra::kInformation && input_.by_rows.cols() == 0) {
    reserve(input_.by_rows, table_.x.dense.cols(), table_.rows());
    for_each_span(table_.rows(), workers_, [&](Index first, Index rows) {
      input_.by_rows.middleCols(first, rows) = table_.x.dense.middleRows(first, rows).transpose();
    });
  }
}

// A long stratum is `halved` in time, for two threads. The rows at risk at the cut are handled
// twice, so more cuts would cost more than they saved on few cores.
std::vector<Stretch> PartialLikelihood::stretches(bool halved) const {
  constexpr Index kLeastRows = 10000;
  std::vector<Stretch> found;
  for (Index s = 0; s + 1 < table_.strata.size(); ++s) {
    const Index first = table_.strata[s];
    const Index end = table_.strata[s + 1];
    Index cut = halved && end - first >= kLeastRows ? (first + end) / 2 : end;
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

// Leaves the lanes ready for the next pass.
void PartialLikelihood::collect_expected() {
  for_each_span(table_.rows(), workers_, [&](Index first, Index rows) {
    details_.expected.segment(first, rows).setZero();
    for (Lane& lane : lanes_) {
      for (Index row = first; row < first + rows && !lane.rows.empty(); ++row) {
        details_.expected[row] += std::exchange(lane.rows[row].expected, 0.0);
      }
    }
  });
}

// The result lasts until the next call. Memory is kept, since fresh pages cost more than the sums.
template <typename Values>
const Array& PartialLikelihood::weighted(const Values& values) {
  for_each_span(table_.rows(), workers_, [&](Index first, Index rows) {
    weighted_.segment(first, rows) =
        table_.weight.segment(first, rows) * values.segment(first, rows);
  });
  return weighted_;
}

// The gradient is x' (events - expected), and the information begins with x' diag(expected) x.
void PartialLikelihood::add_rows(Evaluation& total) {
  const Array& expected = details_.expected;
  total.gradient =
      cross(table_.x,
            table_.multiplier.size() > 0 ? weighted(table_.event * table_.multiplier - expected)
                                         : weighted(table_.event - expected),
            workers_);
  total.information += gram(table_.x, weighted(expected), workers_);
}

Matrix PartialLikelihood::subject_scores(Extra extra) {
  if (!scores_by_row(extra)) {
    Matrix scores;
    reserve(scores, table_.frequency.size(), table_.x.cols());
    for_each_span(scores.rows(), workers_, [&](Index first, Index rows) {
      scores.middleRows(first, rows) = lanes_[0].score.middleCols(first, rows).transpose();
      if (lanes_[1].score.size() > 0) {
        scores.middleRows(first, rows) += lanes_[1].score.middleCols(first, rows).transpose();
      }
    });
    return scores;
  }
  details_.score = std::move(lanes_[0].score);
  Matrix sums = Matrix::Zero(table_.x.cols(), table_.frequency.size());
  for (Index row = 0; row < table_.rows(); ++row) {
    const Index subject = table_.subject[row] - 1;
    sums.col(subject) += table_.weight[row] / table_.frequency[subject] * details_.score.col(row);
  }
  return sums.transpose();
}

Evaluation PartialLikelihood::evaluate(const Vector& parameters) {
  return sweep(linear_predictor(parameters), with_scores_ ? Extra::kScores : Extra::kInformation);
}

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
  const std::vector<Span> spans = Block{0, strata, 0, table_.rows()}.spans(table_.strata);
  Array inverse(strata);
  for (Index s = 0; s < strata; ++s) {
    const double events = weights.segment(spans[s].first, spans[s].rows).sum();
    inverse[s] = events > 0.0 ? 1.0 / events : 0.0;
  }
  const Packed sums =
      strata == 1 ? Packed(expected_sums.transpose()) : sum_rows(table_.x, weights, spans);
  add_gram(sums.view(), -inverse, total.information);
  return total;
}

Evaluation PartialLikelihood::sweep(const Array& eta, Extra extra, Terms terms) {
  const Index size = table_.x.cols();
  const bool by_row = scores_by_row(extra);
  // Past this, a score's band could not be numbered.
  constexpr double kLargestEta = 1e12;
  const bool in_range = eta.abs().maxCoeff() < kLargestEta && std::isfinite(eta.sum());
  prepare(extra);
  const std::vector<Stretch> pieces = stretches(!by_row);
  const bool halved = static_cast<Index>(pieces.size()) >= table_.strata.size();
  const Index score_columns = by_row ? table_.rows() : table_.frequency.size();
  workers_.for_each(halved ? 2 : 1, [&](Index k) {
    lanes_[k].prepare(table_.rows(), size, extra >= Extra::kScores ? score_columns : 0);
  });

  Evaluation total = Evaluation::zero(extra >= Extra::kInformation ? size : 0);
  total.value = in_range ? 0.0 : kNotANumber;
  workers_.reduce<StretchSums>(
      in_range ? static_cast<Index>(pieces.size()) : 0,
      [&](Index k, StretchSums& part) {
        part = sweep_stretch(input_, {eta, extra, by_row, terms, nullptr}, pieces[k],
                             lanes_[pieces[k].lane], details_, workers_);
      },
      [&](const StretchSums& part) {
        total.value += part.value;
        if (extra >= Extra::kInformation) {
          total.information -= Matrix(part.mean_squares.selfadjointView<Eigen::Upper>());
        }
      });
  collect_expected();
  if (extra >= Extra::kInformation) {
    add_rows(total);
  }
  if (extra >= Extra::kScores) {
    total.scores = Packed(subject_scores(extra));
  }
  return total;
}

Matrix PartialLikelihood::level_scores(const Array& eta, const Matrix& levels, Terms terms,
                                       Lane& lane) {
  workers_.checkpoint();
  lane.prepare(table_.rows(), levels.rows(), levels.cols());
  for (const Stretch& stretch : stretches(false)) {
    sweep_stretch(input_, {eta, Extra::kScores, false, terms, &levels}, stretch, lane, details_,
                  workers_);
  }
  return std::move(lane.score);
}

Optimum maximise_partial(PartialLikelihood& likelihood, const Vector& start, const Bounds& bounds,
                         const Settings& settings) {
  // More are needed only where the risk sets change much, and exact steps then do better.
  constexpr int kMostRoughSteps = 10;
  RoughLikelihood rough(likelihood);
  const Optimum near =
      maximise(rough, start, bounds,
               {std::min(kMostRoughSteps, settings.max_iterations / 2), settings.decrement});
  Optimum found = maximise(likelihood, near.parameters, bounds,
                           {settings.max_iterations - near.iterations, settings.decrement});
  found.iterations += near.iterations;
  return found;
}

}  // namespace longcount
