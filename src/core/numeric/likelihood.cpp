#include "core/numeric/likelihood.h"

#include <stdexcept>

#include "core/numeric/directions.h"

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

PartArrays PanelLikelihood::block_predictors(const Block& block, const Vector& parameters) const {
  PartArrays predictors;
  for (const Predictor& predictor : panel_.predictors) {
    predictors[predictor.part] = predictor.at(block.first_row, block.rows, parameters);
  }
  return predictors;
}

BlockTerms PanelLikelihood::block_terms(const Block& block, const PartArrays& predictors,
                                        Index own) const {
  BlockTerms terms{Array::Zero(block.subjects), {}, Matrix::Zero(block.subjects, own), Matrix()};
  for (const Predictor& predictor : panel_.predictors) {
    terms.row_score[predictor.part].setZero(block.rows);
  }
  kernel_.evaluate(block, predictors, terms);
  return terms;
}

void PanelLikelihood::evaluate_block(const Block& block, const Vector& parameters,
                                     Evaluation& part) {
  const auto weight = panel_.weight.segment(block.first_subject, block.subjects);
  BlockTerms terms = block_terms(block, block_predictors(block, parameters),
                                 parameters.size() - panel_.coefficients());
  const bool differenced = last_scores_.size() > 0;
  const bool informed = terms.information.size() > 0;
  Matrix scores =
      with_scores_ || differenced || !informed ? subject_scores(block, terms) : Matrix();
  if (informed) {
    part.information.swap(terms.information);
  } else {
    part.information.noalias() = (weight.matrix().asDiagonal() * scores).transpose() * scores;
  }
  if (differenced) {
    last_scores_.middleRows(block.first_subject, block.subjects) = scores;
  }
  part.scores = with_scores_ ? std::move(scores) : Matrix(0, parameters.size());
  part.value = (weight * terms.value).sum();
  part.gradient = block_gradient(block, terms);
}

// See directions.h.
void PanelLikelihood::difference_block(const Block& block, const Vector& parameters,
                                       Matrix& columns) const {
  // In the linear predictor. Rounding and the third derivative then each cost about 1e-6.
  constexpr double kStep = 2e-6;
  const Index own = parameters.size() - panel_.coefficients();
  const auto weight = panel_.weight.segment(block.first_subject, block.subjects);
  const PartArrays predictors = block_predictors(block, parameters);
  columns.setZero(parameters.size(), panel_.coefficients());
  for (const Predictor& predictor : panel_.predictors) {
    const Matrix directions = subject_directions(predictor.x, panel_.edges, block);
    Matrix shares(block.subjects, predictor.x.cols());  // Of the direction, in each column of x.
    for (Index k = 0; k < directions.cols(); ++k) {
      workers_.checkpoint();
      PartArrays moved = predictors;
      moved[predictor.part] += kStep * directions.col(k).array();
      const Matrix fall = last_scores_.middleRows(block.first_subject, block.subjects) -
                          subject_scores(block, block_terms(block, moved, own));
      for (Index i = 0; i < block.subjects; ++i) {
        const Index row = panel_.edges[block.first_subject + i];
        const Index rows = panel_.visits(block.first_subject + i);
        shares.row(i) = weight[i] / (kStep * real(rows)) *
                        directions.col(k)
                            .segment(row - block.first_row, rows)
                            .transpose()
                            .lazyProduct(predictor.x.middleRows(row, rows));
      }
      columns.middleCols(predictor.first, predictor.x.cols()).noalias() +=
          fall.transpose() * shares;
    }
  }
}

Index PanelLikelihood::leading_columns(const Vector& parameters, Matrix& columns) {
  if (last_scores_.size() == 0 || panel_.subjects() == 1) {
    return 0;
  }
  if (last_parameters_ != parameters) {
    evaluate(parameters);
  }
  workers_.reduce<Matrix>(
      static_cast<Index>(blocks_.size()),
      [&](Index b, Matrix& part) { difference_block(blocks_[b], parameters, part); },
      [&](const Matrix& part) { columns.leftCols(part.cols()) += part; });
  return panel_.coefficients();
}

Evaluation PanelLikelihood::evaluate(const Vector& parameters) {
  const Index size = parameters.size();
  kernel_.set_parameters(parameters.tail(size - panel_.coefficients()));
  if (kernel_.curvature() != Curvature::kExact) {
    last_parameters_ = parameters;
    last_scores_.resize(panel_.subjects(), size);
  }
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
