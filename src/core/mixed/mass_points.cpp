#include "core/mixed/mass_points.h"

namespace longcount {
namespace {

Array masses_from_logs(const Array& logs) {
  const Array masses = (logs - logs.maxCoeff()).exp();
  return masses / masses.sum();
}

}  // namespace

void MassPoints::set_parameters(const Vector& own) {
  const Index count = (own.size() - 1) / (z_.rows() + 1);
  points_ = MatrixView(own.data(), z_.rows(), count);
  masses_ = masses_from_logs(own.segment(points_.size(), count));
  response_.set_dispersion(own[own.size() - 1]);
}

void MassPoints::evaluate(const Block& block, const PartArrays& predictors,
                          BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  const Index count = masses_.size();
  const Index last = terms.own_score.cols() - 1;
  const auto z = z_.middleCols(block.first_row, block.rows);
  const Matrix shifted = z.transpose().lazyProduct(points_).colwise() + eta.matrix();
  const Matrix mu = shifted.array().min(100.0).exp();
  Matrix scores(block.rows, count);
  Matrix weights(block.rows, count);
  Array height(count);
  Array slope(count);
  double dispersion_information = 0.0;
  for (Index i = 0; i < block.subjects; ++i) {
    const Index first = panel_.edges[block.first_subject + i] - block.first_row;
    const Index rows = panel_.visits(block.first_subject + i);
    const double frequency = panel_.weight[block.first_subject + i];
    height = masses_.log();
    slope.setZero();
    Array slope_squares = Array::Zero(count);
    for (Index j = first; j < first + rows; ++j) {
      const Taylor constant = response_.constant(block.first_row + j);
      terms.value[i] += constant.value;
      for (Index k = 0; k < count; ++k) {
        const RowTerms row = response_.terms(block.first_row + j, shifted(j, k), mu(j, k));
        height[k] += row.value;
        slope[k] += row.by_dispersion + constant.slope;
        slope_squares[k] += std::pow(row.by_dispersion + constant.slope, 2);
        scores(j, k) = row.score;
        weights(j, k) = response_.curvature(block.first_row + j, shifted(j, k), mu(j, k)).weight;
      }
    }
    const double peak = height.maxCoeff();
    const Array odds = (height - peak).unaryExpr([](double x) { return std::exp(x); });
    const Array posterior = odds / odds.sum();
    terms.value[i] += peak + std::log(odds.sum());
    for (Index k = 0; k < count; ++k) {
      const auto score = scores.col(k).segment(first, rows);
      terms.row_score[kMean].segment(first, rows) += posterior[k] * score.array();
      terms.own_score.row(i).segment(k * z.rows(), z.rows()) =
          posterior[k] * z.middleCols(first, rows).lazyProduct(score).transpose();
      weights.col(k).segment(first, rows) *= frequency * posterior[k];
    }
    terms.own_score.row(i).segment(points_.size(), count) =
        (posterior - masses_).matrix().transpose();
    terms.own_score(i, last) = (posterior * slope).sum();
    dispersion_information += frequency * (posterior * slope_squares).sum();
  }
  add_information(block, weights, terms.information);
  terms.information.bottomRightCorner(1, 1).setConstant(dispersion_information);
}

// That of a weighted regression with each row repeated for each point, and of the multinomial.
void MassPoints::add_information(const Block& block, const Matrix& weights,
                                 Matrix& information) const {
  const PackedView x = block.of(panel_.x);
  const auto z = z_.middleCols(block.first_row, block.rows);
  const Index count = masses_.size();
  const Index logs = x.cols() + points_.size();
  information.setZero(logs + count + 1, logs + count + 1);
  add_gram(x, weights.rowwise().sum().array(), information);
  for (Index k = 0; k < count; ++k) {
    const Matrix weighted = z * weights.col(k).asDiagonal();
    const Index at = x.cols() + k * z.rows();
    information.block(at, at, z.rows(), z.rows()) = weighted * z.transpose();
    for (Index c = 0; c < z.rows(); ++c) {
      add_cross(x, weighted.row(c).transpose().array(), information.col(at + c).data());
    }
    information.block(at, 0, z.rows(), x.cols()) =
        information.block(0, at, x.cols(), z.rows()).transpose();
  }
  const Vector masses = masses_;
  information.block(logs, logs, count, count) =
      panel_.weight.segment(block.first_subject, block.subjects).sum() *
      (Matrix(masses.asDiagonal()) - masses * masses.transpose());
}

Evaluation CentredPoints::evaluate(const Vector& parameters) {
  const Index count = (parameters.size() - coefficients_ - 1) / (effects_ + 1);
  const Index logs = coefficients_ + count * effects_;
  const Vector masses = masses_from_logs(parameters.segment(logs, count));
  Vector centred = parameters;
  Eigen::Map<Matrix> points(centred.data() + coefficients_, effects_, count);
  const Vector mean = points * masses;
  points.colwise() -= mean;

  // Among the own parameters alone, which are the last of the scores' dense columns.
  const Index own = parameters.size() - coefficients_;
  Matrix jacobian = Matrix::Identity(own, own);
  for (Index k = 0; k < count; ++k) {
    auto rows = jacobian.middleRows(k * effects_, effects_);
    rows.middleCols(count * effects_, count) = -points * masses.asDiagonal();
    for (Index other = 0; other < count; ++other) {
      rows.middleCols(other * effects_, effects_).diagonal().array() -= masses[other];
    }
  }
  Evaluation at = uncentred_.evaluate(centred);
  at.gradient.tail(own) = jacobian.transpose() * at.gradient.tail(own);
  at.information.rightCols(own) *= jacobian;
  at.information.bottomRows(own) = jacobian.transpose() * at.information.bottomRows(own);
  if (at.scores.rows() > 0) {
    at.scores.dense.rightCols(own) *= jacobian;
  }
  return at;
}

}  // namespace longcount
