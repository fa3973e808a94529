#include "core/numeric/likelihood.h"

#include <stdexcept>

namespace longcount {

PanelLikelihood::PanelLikelihood(const Panel& panel, Kernel& kernel, const Workers& workers,
                                 bool with_scores)
    : panel_(panel),
      kernel_(kernel),
      workers_(workers),
      blocks_(cut_blocks(panel.edges, kernel.block_rows())),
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

Matrix PanelLikelihood::subject_scores(const Block& block, const BlockTerms& terms) const {
  Matrix scores(block.subjects, panel_.coefficients() + terms.own_score.cols());
  scores.rightCols(terms.own_score.cols()) = terms.own_score;
  for (const Predictor& predictor : panel_.predictors) {
    const Array& row_score = terms.row_score[predictor.part];
    for (Index j = 0; j < predictor.x.cols(); ++j) {
      Index row = block.first_row;
      for (Index i = 0; i < block.subjects; ++i) {
        double sum = 0.0;
        for (; row < panel_.edges[block.first_subject + i + 1]; ++row) {
          sum += predictor.x(row, j) * row_score[row - block.first_row];
        }
        scores(i, predictor.first + j) = sum;
      }
    }
  }
  return scores;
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
  Vector gradient(panel_.coefficients() + terms.own_score.cols());
  gradient.tail(terms.own_score.cols()) = terms.own_score.colwise().sum().transpose();
  for (const Predictor& predictor : panel_.predictors) {
    const auto x = predictor.x.middleRows(block.first_row, block.rows);
    for (Index j = 0; j < x.cols(); ++j) {
      gradient[predictor.first + j] = x.col(j).dot(terms.row_score[predictor.part].matrix());
    }
  }
  return gradient;
}

void PanelLikelihood::evaluate_block(const Block& block, const Vector& parameters,
                                     Evaluation& part) const {
  const Index own = parameters.size() - panel_.coefficients();
  const auto weight = panel_.weight.segment(block.first_subject, block.subjects);
  BlockTerms terms{Array::Zero(block.subjects), {}, Matrix::Zero(block.subjects, own), Matrix()};
  PartArrays predictors;
  for (const Predictor& predictor : panel_.predictors) {
    predictors[predictor.part] = predictor.at(block.first_row, block.rows, parameters);
    terms.row_score[predictor.part].setZero(block.rows);
  }
  kernel_.evaluate(block, predictors, terms);

  if (terms.information.size() > 0) {
    part.information.swap(terms.information);
  } else {
    const Matrix scores = subject_scores(block, terms);
    part.information.noalias() = (weight.matrix().asDiagonal() * scores).transpose() * scores;
  }
  part.scores = with_scores_ ? subject_scores(block, terms) : Matrix(0, parameters.size());
  part.value = (weight * terms.value).sum();
  part.gradient = block_gradient(block, terms);
}

Evaluation PanelLikelihood::evaluate(const Vector& parameters) {
  const Index size = parameters.size();
  kernel_.set_parameters(parameters.tail(size - panel_.coefficients()));
  Evaluation total{0.0, Vector::Zero(size), Matrix::Zero(size, size),
                   Matrix(with_scores_ ? panel_.subjects() : 0, size)};
  Index done = 0;
  workers_.reduce<Evaluation>(
      static_cast<Index>(blocks_.size()),
      [&](Index b, Evaluation& part) { evaluate_block(blocks_[b], parameters, part); },
      [&](const Evaluation& part) {
        total.add(part, done);
        done += part.scores.rows();
      });
  return total;
}

}  // namespace longcount
