#include "core/numeric/likelihood.h"

namespace longcount {

PanelLikelihood::PanelLikelihood(const Panel& panel, Kernel& kernel, const Workers& workers)
    : panel_(panel),
      kernel_(kernel),
      workers_(workers),
      blocks_(cut_blocks(panel.start, kernel.block_rows())),
      magnitude_(panel.y.abs().sum() * panel.weight.maxCoeff()) {}

// The outer product of the scores estimates the information only when there are many subjects.
Curvature PanelLikelihood::curvature() const {
  const bool few = panel_.subjects() < 20 * (panel_.x.cols() + 2);
  const Curvature offered = kernel_.curvature();
  return offered == Curvature::kApproximate && few ? Curvature::kScaleOnly : offered;
}

void PanelLikelihood::evaluate_block(const Block& block, const Vector& parameters,
                                     Evaluation& part) const {
  const Index columns = panel_.x.cols();
  const Index own = parameters.size() - columns;
  const auto x = panel_.x.middleRows(block.first_row, block.rows);
  const auto weight = panel_.weight.segment(block.first_subject, block.subjects);

  const Array eta = panel_.linear_predictor(block.first_row, block.rows, parameters);
  BlockTerms terms{Array::Zero(block.subjects), Array::Zero(block.rows),
                   Matrix::Zero(block.subjects, own), Matrix()};
  kernel_.evaluate(block, eta, terms);

  part.scores.resize(block.subjects, parameters.size());
  part.scores.rightCols(own) = terms.own_score;
  for (Index j = 0; j < columns; ++j) {
    for (Index i = 0; i < block.subjects; ++i) {
      const Index subject = block.first_subject + i;
      const Index first = panel_.start[subject] - block.first_row;
      const Index visits = panel_.visits(subject);
      part.scores(i, j) =
          x.col(j).segment(first, visits).dot(terms.row_score.segment(first, visits).matrix());
    }
  }
  const Matrix weighted = weight.matrix().asDiagonal() * part.scores;
  part.value = (weight * terms.value).sum();
  part.gradient = weighted.colwise().sum().transpose();
  if (terms.information.size() > 0) {
    part.information.swap(terms.information);
  } else {
    part.information.noalias() = weighted.transpose() * part.scores;
  }
}

Evaluation PanelLikelihood::evaluate(const Vector& parameters) {
  const Index size = parameters.size();
  kernel_.set_parameters(parameters.tail(size - panel_.x.cols()));
  Evaluation total{0.0, Vector::Zero(size), Matrix::Zero(size, size),
                   Matrix(panel_.subjects(), size)};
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
