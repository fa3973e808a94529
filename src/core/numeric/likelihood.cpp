#include "core/numeric/likelihood.h"

namespace longcount {

PanelLikelihood::PanelLikelihood(const Panel& panel, Kernel& kernel, const Workers& workers,
                                 bool with_scores)
    : panel_(panel),
      kernel_(kernel),
      workers_(workers),
      blocks_(cut_blocks(panel.edges, kernel.block_rows())),
      magnitude_(panel.y.abs().sum() * panel.weight.maxCoeff()),
      with_scores_(with_scores) {}

// The outer product of the scores estimates the information only when there are many subjects.
Curvature PanelLikelihood::curvature() const {
  const bool few = panel_.subjects() < 20 * (panel_.x.cols() + 2);
  const Curvature offered = kernel_.curvature();
  return offered == Curvature::kApproximate && few ? Curvature::kScaleOnly : offered;
}

Matrix PanelLikelihood::subject_scores(const Block& block, const BlockTerms& terms) const {
  Matrix scores(block.subjects, panel_.x.cols() + terms.own_score.cols());
  scores.rightCols(terms.own_score.cols()) = terms.own_score;
  for (Index j = 0; j < panel_.x.cols(); ++j) {
    Index row = block.first_row;
    for (Index i = 0; i < block.subjects; ++i) {
      double sum = 0.0;
      for (; row < panel_.edges[block.first_subject + i + 1]; ++row) {
        sum += panel_.x(row, j) * terms.row_score[row - block.first_row];
      }
      scores(i, j) = sum;
    }
  }
  return scores;
}

void PanelLikelihood::evaluate_block(const Block& block, const Vector& parameters,
                                     Evaluation& part) const {
  const Index columns = panel_.x.cols();
  const Index own = parameters.size() - columns;
  const auto weight = panel_.weight.segment(block.first_subject, block.subjects);
  BlockTerms terms{Array::Zero(block.subjects), Array::Zero(block.rows),
                   Matrix::Zero(block.subjects, own), Matrix()};
  kernel_.evaluate(block, panel_.linear_predictor(block.first_row, block.rows, parameters), terms);

  if (terms.information.size() > 0) {
    part.information.swap(terms.information);
  } else {
    const Matrix scores = subject_scores(block, terms);
    part.information.noalias() = (weight.matrix().asDiagonal() * scores).transpose() * scores;
  }
  part.scores = with_scores_ ? subject_scores(block, terms) : Matrix(0, parameters.size());
  part.value = (weight * terms.value).sum();
  for (Index i = 0; i < block.subjects; ++i) {
    const Index subject = block.first_subject + i;
    if (weight[i] != 1.0) {
      terms.row_score.segment(panel_.edges[subject] - block.first_row, panel_.visits(subject)) *=
          weight[i];
      terms.own_score.row(i) *= weight[i];
    }
  }
  part.gradient.resize(parameters.size());
  part.gradient.tail(own) = terms.own_score.colwise().sum().transpose();
  for (Index j = 0; j < columns; ++j) {
    part.gradient[j] =
        panel_.x.col(j).segment(block.first_row, block.rows).dot(terms.row_score.matrix());
  }
}

Evaluation PanelLikelihood::evaluate(const Vector& parameters) {
  const Index size = parameters.size();
  kernel_.set_parameters(parameters.tail(size - panel_.x.cols()));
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
