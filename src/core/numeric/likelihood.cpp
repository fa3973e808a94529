#include "core/numeric/likelihood.h"

#include <stdexcept>

#include "core/numeric/directions.h"

namespace longcount {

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
  constexpr Index kSubjectsPerParameter = 20;
  const Index parameters = panel_.coefficients() + 2;  // A kernel has about two of its own.
  const bool few = panel_.subjects() < kSubjectsPerParameter * parameters;
  const Curvature offered = kernel_.curvature();
  return offered == Curvature::kApproximate && few ? Curvature::kScaleOnly : offered;
}

Packed PanelLikelihood::subject_scores(const Block& block, const BlockTerms& terms) const {
  const std::vector<Span> subjects = block.spans(panel_.edges);
  std::array<Packed, kParts> sums;
  std::vector<PackedView> parts;
  for (const Predictor& predictor : panel_.predictors) {
    sums[predictor.part] =
        sum_rows(block.of(predictor.x), terms.row_score[predictor.part], subjects);
    parts.push_back(sums[predictor.part].view());
  }
  parts.push_back(PackedView::of(terms.own_score));
  return bind_columns(parts);
}

// Weights the scores in place.
Vector PanelLikelihood::block_gradient(const Block& block, BlockTerms& terms) const {
  for (Index i = 0; i < block.subjects; ++i) {
    const Index subject = block.first_subject + i;
    const double weight = panel_.weight[subject];
    if (weight != 1.0) {
      const Index first = panel_.edges[subject] - block.first_row;
      for (const Predictor& predictor : panel_.predictors) {
        terms.row_score[predictor.part].segment(first, panel_.visits(subject)) *= weight;
      }
      terms.own_score.row(i) *= weight;
    }
  }
  Vector gradient = Vector::Zero(panel_.coefficients() + terms.own_score.cols());
  gradient.tail(terms.own_score.cols()) = terms.own_score.colwise().sum().transpose();
  for (const Predictor& predictor : panel_.predictors) {
    add_cross(block.of(predictor.x), terms.row_score[predictor.part],
              gradient.data() + predictor.first);
  }
  return gradient;
}

PartArrays PanelLikelihood::block_predictors(const Block& block, const Vector& parameters) const {
  PartArrays predictors;
  for (const Predictor& predictor : panel_.predictors) {
    predictors[predictor.part] = predictor.at(block.first_row, block.rows, parameters);
  }
  return predictors;
}

BlockTerms PanelLikelihood::block_terms(const Block& block, const PartArrays& predictors, Index own,
                                        bool scores_only) const {
  BlockTerms terms{
      Array::Zero(block.subjects), {}, Matrix::Zero(block.subjects, own), Matrix(), scores_only};
  for (const Predictor& predictor : panel_.predictors) {
    terms.row_score[predictor.part].setZero(block.rows);
  }
  kernel_.evaluate(block, predictors, terms);
  return terms;
}

void PanelLikelihood::evaluate_block(Index b, const Vector& parameters, Evaluation& part) {
  const Block& block = blocks_[b];
  const auto weight = panel_.weight.segment(block.first_subject, block.subjects);
  BlockTerms terms = block_terms(block, block_predictors(block, parameters),
                                 parameters.size() - panel_.coefficients(), with_scores_);
  const bool differenced = !last_scores_.empty();
  const bool informed = terms.information.size() > 0;
  Packed scores =
      with_scores_ || differenced || !informed ? subject_scores(block, terms) : Packed();
  if (informed || with_scores_) {
    part.information.swap(terms.information);
  } else {
    part.information.setZero(parameters.size(), parameters.size());
    add_gram(scores.view(), weight, part.information);
  }
  part.scores = with_scores_ ? scores : Packed();
  if (differenced) {
    last_scores_[b] = std::move(scores);
  }
  part.value = (weight * terms.value).sum();
  part.gradient = block_gradient(block, terms);
}

// Calls visit(direction, loadings) for each of those of directions.h. A subject's `loadings` are
// the direction's shares in the predictor's columns.
template <typename Visit>
void PanelLikelihood::for_each_direction(const Block& block, const Predictor& predictor,
                                         const Visit& visit) const {
  const std::vector<Span> subjects = block.spans(panel_.edges);
  const Matrix directions = subject_directions(block.of(predictor.x), subjects);
  Array averaging(block.rows);
  for (const Span& subject : subjects) {
    averaging.segment(subject.first, subject.rows) = 1.0 / real(subject.rows);
  }
  for (Index k = 0; k < directions.cols(); ++k) {
    workers_.checkpoint();
    const Array direction = directions.col(k);
    visit(direction, sum_rows(block.of(predictor.x), direction * averaging, subjects));
  }
}

void PanelLikelihood::difference_block(Index b, const Vector& parameters, Matrix& columns) const {
  // In the linear predictor. Rounding and the third derivative then each cost about 1e-6.
  constexpr double kStep = 2e-6;
  const Block& block = blocks_[b];
  const Index own = parameters.size() - panel_.coefficients();
  const Array scale = panel_.weight.segment(block.first_subject, block.subjects) / -kStep;
  const PartArrays predictors = block_predictors(block, parameters);
  columns.setZero(parameters.size(), panel_.coefficients());
  for (const Predictor& predictor : panel_.predictors) {
    for_each_direction(block, predictor, [&](const Array& direction, const Packed& loadings) {
      PartArrays moved = predictors;
      moved[predictor.part] += kStep * direction;
      Packed rise = subject_scores(block, block_terms(block, moved, own));
      rise.add_scaled(-1.0, last_scores_[b]);
      add_cross(rise.view(), scale, loadings.view(),
                columns.middleCols(predictor.first, predictor.x.cols()));
    });
  }
}

Packed PanelLikelihood::block_shares(const Block& block, const Vector& parameters) const {
  // In the linear predictor. This leaves errors of about 1e-8.
  constexpr double kStep = 1e-4;
  const Index own = parameters.size() - panel_.coefficients();
  const PartArrays predictors = block_predictors(block, parameters);
  std::vector<Span> each(block.subjects);
  for (Index i = 0; i < block.subjects; ++i) {
    each[i] = {i, 1};
  }
  std::array<Packed, kParts> sums;
  std::vector<PackedView> parts;
  for (const Predictor& predictor : panel_.predictors) {
    const auto scores_at = [&](const Array& move) {
      PartArrays moved = predictors;
      moved[predictor.part] += move;
      BlockTerms terms = block_terms(block, moved, own);
      terms.own_score.resize(block.subjects, 0);
      return subject_scores(block, terms);
    };
    // Zeros in the right places, since a predictor may have no direction in this block.
    Packed& sum = sums[predictor.part];
    const Packed none =
        sum_rows(block.of(predictor.x), Array::Zero(block.rows), block.spans(panel_.edges));
    sum = sum_products(scores_at(Array::Zero(block.rows)).view(), none.view(), each);
    for_each_direction(block, predictor, [&](const Array& direction, const Packed& loadings) {
      Packed fall = scores_at(-kStep * direction);
      fall.add_scaled(-1.0, scores_at(kStep * direction));
      sum.add_scaled(0.5 / kStep, sum_products(fall.view(), loadings.view(), each));
    });
    parts.push_back(sum.view());
  }
  return bind_columns(parts);
}

Packed PanelLikelihood::shares(const Vector& parameters) {
  kernel_.set_parameters(parameters.tail(parameters.size() - panel_.coefficients()));
  Packed shares;
  Index done = 0;
  workers_.reduce<Packed>(
      static_cast<Index>(blocks_.size()),
      [&](Index b, Packed& part) { part = block_shares(blocks_[b], parameters); },
      [&](const Packed& part) {
        shares.set_rows(done, part, panel_.subjects());
        done += part.rows();
      });
  return shares;
}

Index PanelLikelihood::leading_columns(const Vector& parameters, Matrix& columns) {
  if (last_scores_.empty() || panel_.subjects() == 1) {
    return 0;
  }
  if (last_parameters_ != parameters) {
    evaluate(parameters);
  }
  workers_.reduce<Matrix>(
      static_cast<Index>(blocks_.size()),
      [&](Index b, Matrix& part) { difference_block(b, parameters, part); },
      [&](const Matrix& part) { columns.leftCols(part.cols()) += part; });
  return panel_.coefficients();
}

Matrix PanelLikelihood::rough_corner(const Vector& parameters) {
  if (panel_.subjects() > 1 || panel_.predictors.size() > 1) {
    return {};
  }
  return kernel_.rough_information(blocks_.front(), block_predictors(blocks_.front(), parameters));
}

Evaluation PanelLikelihood::evaluate(const Vector& parameters) {
  const Index size = parameters.size();
  kernel_.set_parameters(parameters.tail(size - panel_.coefficients()));
  if (kernel_.curvature() != Curvature::kExact) {
    last_parameters_ = parameters;
    last_scores_.resize(blocks_.size());
  }
  Evaluation total = Evaluation::zero(size);
  Index done = 0;
  workers_.reduce<Evaluation>(
      static_cast<Index>(blocks_.size()),
      [&](Index b, Evaluation& part) { evaluate_block(b, parameters, part); },
      [&](const Evaluation& part) {
        total.add(part, done, panel_.subjects());
        done += part.scores.rows();
      });
  return total;
}

}  // namespace longcount
