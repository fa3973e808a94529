// Sums a kernel's terms over blocks of subjects, and differences its scores where it has no
// Hessian.
#include "core/numeric/likelihood.h"

#include <stdexcept>

#include "core/numeric/banded.h"
#include "core/numeric/directions.h"

namespace longcount {
namespace {

// A chosen step in the linear predictor, for a forward difference. The relative error from
// truncation is about half of it, or 1e-6. An error in the scores is divided by it, so scores that
// are good to 1e-12 cost as much.
constexpr double kForwardStep = 2e-6;

}  // namespace

// A row's log-probability is a small difference of terms such as y log(mu) and log(y!), which are y
// times a modest factor. So the sum of y gives the order of size of what cancels, and the largest
// weight stands in for each subject's. A working response can be negative, hence the absolute
// value.
PanelLikelihood::PanelLikelihood(const Panel& panel, Kernel& kernel, const Workers& workers,
                                 bool with_scores)
    : panel_(panel),
      kernel_(kernel),
      workers_(workers),
      blocks_(cut_blocks(panel.edges, rows_for_square(kernel.block_rows(), panel.coefficients()))),
      magnitude_(panel.y.abs().sum() * panel.weight.maxCoeff()),
      with_scores_(with_scores) {
  for (const Predictor& predictor : panel.predictors) {
    if (!kernel.reads(predictor.part)) {
      throw std::logic_error("Internal error: a kernel was given a part that it does not read.");
    }
  }
}

// The outer product of the scores estimates the information only when there are many subjects.
Curvature PanelLikelihood::curvature() const {
  constexpr Index kSubjectsPerParameter = 20;  // A chosen rule of thumb.
  // The number of model-specific parameters is not known here, so a typical one is used.
  constexpr Index kUsualSpecificParameters = 2;
  const Index parameters = panel_.coefficients() + kUsualSpecificParameters;
  const bool few_subjects = panel_.subjects() < kSubjectsPerParameter * parameters;
  if (kernel_.curvature() == Curvature::kApproximate && few_subjects) {
    return Curvature::kScaleOnly;
  }
  return kernel_.curvature();
}

// Each part's linear predictor in the block's rows.
PartArrays PanelLikelihood::block_predictors(const Block& block, const Vector& parameters) const {
  PartArrays predictors;
  for (const Predictor& predictor : panel_.predictors) {
    predictors[predictor.part] = predictor.at(block.first_row, block.rows, parameters);
  }
  return predictors;
}

// Runs the kernel on one block. `specific` is the number of model-specific parameters.
BlockTerms PanelLikelihood::block_terms(const Block& block, const PartArrays& predictors,
                                        Index specific, bool scores_only) const {
  BlockTerms terms;
  terms.value.setZero(block.subjects);
  for (const Predictor& predictor : panel_.predictors) {
    terms.row_score[predictor.part].setZero(block.rows);
  }
  terms.specific_score.setZero(block.subjects, specific);
  terms.scores_only = scores_only;
  kernel_.evaluate(block, predictors, terms);
  return terms;
}

// A row for each subject, with its unweighted score for every parameter. By the chain rule, that
// for a predictor's coefficients is the sum over the subject's rows of x times the row's score.
Packed PanelLikelihood::subject_scores(const Block& block, const BlockTerms& terms) const {
  const std::vector<Span> subjects = block.spans(panel_.edges);
  std::array<Packed, kParts> sums;
  std::vector<PackedView> parts;
  for (const Predictor& predictor : panel_.predictors) {
    sums[predictor.part] =
        sum_rows(block.of(predictor.x), terms.row_score[predictor.part], subjects);
    parts.push_back(sums[predictor.part].view());
  }
  parts.push_back(PackedView::of(terms.specific_score));
  return bind_columns(parts);
}

// The weighted sum of the block's scores. It leaves the scores in `terms` multiplied by the
// weights.
Vector PanelLikelihood::block_gradient(const Block& block, BlockTerms& terms) const {
  for (Index i = 0; i < block.subjects; ++i) {
    const Index subject = block.first_subject + i;
    const double weight = panel_.weight[subject];
    if (weight != 1.0) {
      const Index first = panel_.edges[subject] - block.first_row;
      for (const Predictor& predictor : panel_.predictors) {
        terms.row_score[predictor.part].segment(first, panel_.visits(subject)) *= weight;
      }
      terms.specific_score.row(i) *= weight;
    }
  }
  const Index specific = terms.specific_score.cols();
  Vector gradient = Vector::Zero(panel_.coefficients() + specific);
  gradient.tail(specific) = terms.specific_score.colwise().sum().transpose();
  for (const Predictor& predictor : panel_.predictors) {
    add_cross(block.of(predictor.x), terms.row_score[predictor.part],
              gradient.data() + predictor.first);
  }
  return gradient;
}

// Overwrites `result` with block b's contribution to an evaluation.
void PanelLikelihood::evaluate_block(Index b, const Vector& parameters, Evaluation& result) {
  const Block& block = blocks_[b];
  const auto weight = panel_.weight.segment(block.first_subject, block.subjects);
  const PartArrays predictors = block_predictors(block, parameters);
  BlockTerms terms = block_terms(block, predictors, specific_count(parameters), with_scores_);

  const bool will_difference = !last_scores_.empty();
  const bool needs_outer_product = !with_scores_ && terms.information.size() == 0;
  Packed scores;
  if (with_scores_ || will_difference || needs_outer_product) {
    scores = subject_scores(block, terms);
  }
  if (needs_outer_product) {
    result.information.setZero(parameters.size(), parameters.size());
    add_gram(scores.view(), weight, result.information);
  } else {
    result.information.swap(terms.information);
  }
  result.scores = with_scores_ ? scores : Packed();
  if (will_difference) {
    last_scores_[b] = std::move(scores);
  }
  result.value = (weight * terms.value).sum();
  result.gradient = block_gradient(block, terms);
}

Evaluation PanelLikelihood::evaluate(const Vector& parameters) {
  kernel_.set_parameters(parameters.tail(specific_count(parameters)));
  if (kernel_.curvature() != Curvature::kExact) {
    last_parameters_ = parameters;
    last_scores_.resize(blocks_.size());
  }
  Evaluation total = Evaluation::zero(parameters.size());
  Index subjects_done = 0;
  workers_.reduce<Evaluation>(
      block_count(), [&](Index b, Evaluation& result) { evaluate_block(b, parameters, result); },
      [&](const Evaluation& result) {
        total.add(result, subjects_done, panel_.subjects());
        subjects_done += result.scores.rows();
      });
  return total;
}

// Calls visit(direction, loadings) for each column of subject_directions(). A subject's rows of the
// predictor's x are the sum over directions d of d l', where the loadings l = x'd / rows are that
// subject's row of `loadings`. So the derivative of its score in the coefficients is the sum of
// (the score's derivative along d) l'.
template <typename Visit>
void PanelLikelihood::for_each_direction(const Block& block, const Predictor& predictor,
                                         const Visit& visit) const {
  const PackedView x = block.of(predictor.x);
  const std::vector<Span> subjects = block.spans(panel_.edges);
  const Matrix directions = subject_directions(x, subjects);
  Array one_over_rows(block.rows);
  for (const Span& subject : subjects) {
    one_over_rows.segment(subject.first, subject.rows) = 1.0 / real(subject.rows);
  }
  for (Index k = 0; k < directions.cols(); ++k) {
    workers_.checkpoint();
    const Array direction = directions.col(k);
    const Packed loadings = sum_rows(x, direction * one_over_rows, subjects);
    visit(direction, loadings);
  }
}

// Overwrites `columns` with block b's contribution to the coefficients' columns of minus the
// Hessian, by forward differences from the latest evaluation.
void PanelLikelihood::difference_block(Index b, const Vector& parameters, Matrix& columns) const {
  const Block& block = blocks_[b];
  const Array weight_over_step =
      panel_.weight.segment(block.first_subject, block.subjects) / -kForwardStep;
  const PartArrays predictors = block_predictors(block, parameters);
  columns.setZero(parameters.size(), panel_.coefficients());
  for (const Predictor& predictor : panel_.predictors) {
    for_each_direction(block, predictor, [&](const Array& direction, const Packed& loadings) {
      PartArrays moved = predictors;
      moved[predictor.part] += kForwardStep * direction;
      const BlockTerms terms = block_terms(block, moved, specific_count(parameters));
      Packed change = subject_scores(block, terms);
      change.add_scaled(-1.0, last_scores_[b]);
      add_cross(change.view(), weight_over_step, loadings.view(),
                columns.middleCols(predictor.first, predictor.x.cols()));
    });
  }
}

// The coefficients' columns, with a pass for each direction. A single subject has as many
// directions as coefficients, so there is then nothing to gain.
Index PanelLikelihood::leading_columns(const Vector& parameters, Matrix& columns) {
  if (last_scores_.empty() || panel_.subjects() == 1) {
    return 0;
  }
  if (last_parameters_ != parameters) {
    evaluate(parameters);
  }
  workers_.reduce<Matrix>(
      block_count(), [&](Index b, Matrix& result) { difference_block(b, parameters, result); },
      [&](const Matrix& result) { columns.leftCols(result.cols()) += result; });
  return panel_.coefficients();
}

// The coefficients' block by banded_information(), or an empty matrix unless that can save passes.
Matrix PanelLikelihood::serial_block(const Vector& parameters, double tolerance) {
  // A chosen number, below which few series have forgotten a count.
  constexpr Index kLeastDirections = 32;
  const Block all{0, panel_.subjects(), 0, panel_.y.size()};
  if (!kernel_.is_serial() ||
      most_directions(panel_.x, all.spans(panel_.edges)) < kLeastDirections) {
    return {};
  }
  if (last_parameters_ != parameters) {
    evaluate(parameters);
  }
  const Index size = panel_.coefficients();
  const auto find_part = [&](Index b, Matrix& part) {
    const Block& block = blocks_[b];
    const std::vector<Span> subjects = block.spans(panel_.edges);
    Array weight(block.rows);
    for (Index i = 0; i < block.subjects; ++i) {
      weight.segment(subjects[i].first, subjects[i].rows) = panel_.weight[block.first_subject + i];
    }
    const PartArrays predictors = block_predictors(block, parameters);
    const auto scores_after = [&](const Array& move) -> Array {
      workers_.checkpoint();
      PartArrays moved = predictors;
      moved[kMean] += move;
      return block_terms(block, moved, specific_count(parameters)).row_score[kMean];
    };
    const Array scores = scores_after(Array::Zero(block.rows));
    const auto slopes_along = [&](const Array& direction) -> Array {
      return weight * (scores_after(kForwardStep * direction) - scores) / kForwardStep;
    };
    part = banded_information({block.of(panel_.x), subjects, slopes_along}, tolerance);
    if (part.size() == 0) {
      difference_block(b, parameters, part);
    }
  };
  Matrix total = Matrix::Zero(size, size);
  workers_.reduce<Matrix>(block_count(), find_part,
                          [&](const Matrix& part) { total += part.topRows(size); });
  return total;
}

// The tolerance is the error that a forward difference has in any case.
Matrix PanelLikelihood::leading_block(const Vector& parameters) {
  return serial_block(parameters, kForwardStep / 2);
}

Matrix PanelLikelihood::rough_leading_block(const Vector& parameters) {
  if (panel_.subjects() > 1 || panel_.predictors.size() > 1) {
    // A chosen tolerance, which leaves the quasi-Newton steps little to correct.
    return serial_block(parameters, 0.01);
  }
  const Block& block = blocks_.front();
  return kernel_.rough_information(block, block_predictors(block, parameters));
}

// The rows of subject_information() for one block.
Packed PanelLikelihood::block_subject_information(const Block& block,
                                                  const Vector& parameters) const {
  // A chosen step in the linear predictor. The relative error from truncation is of the order of
  // its square, or 1e-8.
  constexpr double kStep = 1e-4;
  const PartArrays predictors = block_predictors(block, parameters);
  const Array zeros = Array::Zero(block.rows);
  // With spans of one row, sum_products() gives the outer product of each subject's two rows.
  std::vector<Span> single_rows(block.subjects);
  for (Index i = 0; i < block.subjects; ++i) {
    single_rows[i] = {i, 1};
  }
  std::array<Packed, kParts> sums;
  std::vector<PackedView> parts;
  for (const Predictor& predictor : panel_.predictors) {
    // The subjects' scores for the coefficients, after a move in this linear predictor.
    const auto scores_after = [&](const Array& move) {
      PartArrays moved = predictors;
      moved[predictor.part] += move;
      BlockTerms terms = block_terms(block, moved, specific_count(parameters));
      terms.specific_score.resize(block.subjects, 0);
      return subject_scores(block, terms);
    };
    // add_scaled() needs a sum that already stores the same sparse entries as each term. So the sum
    // starts as such a term with loadings of zero. It cannot start as the first direction's term,
    // because a block whose x is all zero has no direction.
    Packed& sum = sums[predictor.part];
    const Packed zero_loadings = sum_rows(block.of(predictor.x), zeros, block.spans(panel_.edges));
    sum = sum_products(scores_after(zeros).view(), zero_loadings.view(), single_rows);
    for_each_direction(block, predictor, [&](const Array& direction, const Packed& loadings) {
      Packed decrease = scores_after(-kStep * direction);
      decrease.add_scaled(-1.0, scores_after(kStep * direction));
      const Packed products = sum_products(decrease.view(), loadings.view(), single_rows);
      sum.add_scaled(0.5 / kStep, products);
    });
    parts.push_back(sum.view());
  }
  return bind_columns(parts);
}

Packed PanelLikelihood::subject_information(const Vector& parameters) {
  kernel_.set_parameters(parameters.tail(specific_count(parameters)));
  Packed information;
  Index subjects_done = 0;
  workers_.reduce<Packed>(
      block_count(),
      [&](Index b, Packed& rows) { rows = block_subject_information(blocks_[b], parameters); },
      [&](const Packed& rows) {
        information.set_rows(subjects_done, rows, panel_.subjects());
        subjects_done += rows.rows();
      });
  return information;
}

}  // namespace longcount
