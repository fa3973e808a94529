// EM for the jumps of a step baseline, and the subjects' scores in them.
#include "core/serial/step_profile.h"

#include "core/numeric/fixed_point.h"

namespace longcount {

StepProfile::StepProfile(const Panel& panel, SerialModel& model, const SerialRows& rows,
                         const ArrayView& events, const Workers& workers)
    : panel_(panel),
      model_(model),
      rows_(rows),
      events_(events),
      workers_(workers),
      kernel_(model, rows, workers),
      likelihood_(panel, kernel_, workers, false),
      blocks_(cut_blocks(panel.edges, kernel_.block_rows())) {}

// Gives the model its parameters, and returns the rows' linear predictors.
Array StepProfile::set_parameters(const Vector& parameters) {
  model_.set_parameters(parameters.tail(parameters.size() - panel_.coefficients()));
  return panel_.linear_predictor(0, panel_.y.size(), parameters);
}

// The weighted sum of the subjects' expected events at each jump, given all their events.
Array StepProfile::expected_at_jumps(const Array& eta) const {
  const auto sum_block = [&](Index b, Array& sums) {
    sums.setZero(events_.size());
    SerialSubject subject(model_, rows_, workers_);
    const Block& block = blocks_[b];
    for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
      if (std::isnan(subject.evaluate(i, &eta[rows_.edges[i]]))) {
        sums.setConstant(kNotANumber);
        return;
      }
      for (std::size_t j = 0; j < subject.stretches().size(); ++j) {
        const Index step = subject.stretches()[j].step;
        if (step != kNoStep) {
          sums[step] += panel_.weight[i] * subject.expected(j);
        }
      }
    }
  };
  Array total = Array::Zero(events_.size());
  workers_.reduce<Array>(static_cast<Index>(blocks_.size()), sum_block,
                         [&](const Array& sums) { total += sums; });
  return total;
}

Evaluation StepProfile::evaluate(const Vector& parameters) {
  const Array eta = set_parameters(parameters);
  const Array start = model_.log_jumps();
  Array log_jumps = start;
  const bool converged = find_fixed_point(log_jumps, [&]() -> Array {
    model_.set_log_jumps(log_jumps);
    return log_jumps + (events_ / expected_at_jumps(eta)).log();
  });
  // The next evaluation must not start from jumps that failed.
  model_.set_log_jumps(converged ? log_jumps : start);
  Evaluation result = likelihood_.evaluate(parameters);
  if (!converged) {
    result.value = kNotANumber;
  }
  return result;
}

// A subject's score in a log jump is its events there less those expected.
Matrix StepProfile::scores_along(const Vector& parameters, const MatrixView& directions) {
  const Array eta = set_parameters(parameters);
  Matrix scores(panel_.subjects(), directions.cols());
  workers_.for_each(static_cast<Index>(blocks_.size()), [&](Index b) {
    SerialSubject subject(model_, rows_, workers_);
    const Block& block = blocks_[b];
    Vector by_jump(directions.rows());
    for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
      subject.evaluate(i, &eta[rows_.edges[i]]);
      by_jump.setZero();
      for (std::size_t j = 0; j < subject.stretches().size(); ++j) {
        const Stretch& stretch = subject.stretches()[j];
        if (stretch.step != kNoStep) {
          by_jump[stretch.step] += stretch.events - subject.expected(j);
        }
      }
      for (Index k = 0; k < directions.cols(); ++k) {
        scores(i, k) = by_jump.dot(directions.col(k));
      }
    }
  });
  return scores;
}

}  // namespace longcount
