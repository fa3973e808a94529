// The likelihood of a finite mixture over the points, with its scores and EM's information.
#include "core/mixed/mass_points.h"

namespace longcount {
namespace {

// The masses that sum to one, from their logs up to a constant.
Array masses_from_logs(const Array& logs) {
  const Array masses = (logs - logs.maxCoeff()).exp();
  return masses / masses.sum();
}

}  // namespace

// The matrices have a row for each of the block's rows, and a column for each point.
struct MassPoints::BlockSums {
  Matrix eta;
  Matrix mu;
  Matrix scores;
  // Minus the second derivatives in eta, which add_subject() multiplies by the subject's frequency
  // and by the point's posterior probability.
  Matrix weights;
  // For one subject and each point: the log of mass times likelihood, and the sums over the rows of
  // the derivative in the dispersion and of its square.
  Array log_joint;
  Array by_dispersion;
  Array by_dispersion_squares;
  double dispersion_information = 0.0;
};

void MassPoints::set_parameters(const Vector& parameters) {
  // This is the number of points. Each has a parameter for every effect, and one for its mass.
  const Index count = (parameters.size() - 1) / (z_.rows() + 1);
  points_ = MatrixView(parameters.data(), z_.rows(), count);
  masses_ = masses_from_logs(parameters.segment(points_.size(), count));
  response_.set_dispersion(parameters[parameters.size() - 1]);
}

void MassPoints::evaluate(const Block& block, const PartArrays& predictors,
                          BlockTerms& terms) const {
  // A chosen cap against overflow. At a mean of exp(100), no count has any probability.
  constexpr double kLargestEta = 100.0;
  const auto z = z_.middleCols(block.first_row, block.rows);
  BlockSums sums;
  sums.eta = z.transpose().lazyProduct(points_).colwise() + predictors[kMean].matrix();
  sums.mu = sums.eta.array().min(kLargestEta).exp();
  sums.scores.resize(block.rows, masses_.size());
  sums.weights.resize(block.rows, masses_.size());
  for (Index i = 0; i < block.subjects; ++i) {
    add_subject(block, i, sums, terms);
  }
  set_information(block, sums, terms.information);
}

// Enters the block's ith subject in the terms. By Fisher's identity, its score is the mean of its
// scores at the points, weighted by their posterior probabilities.
void MassPoints::add_subject(const Block& block, Index i, BlockSums& sums,
                             BlockTerms& terms) const {
  const Index count = masses_.size();
  const Index first = panel_.edges[block.first_subject + i] - block.first_row;
  const Index rows = panel_.visits(block.first_subject + i);
  const double frequency = panel_.weight[block.first_subject + i];
  sums.log_joint = masses_.log();
  sums.by_dispersion.setZero(count);
  sums.by_dispersion_squares.setZero(count);
  for (Index j = first; j < first + rows; ++j) {
    const Index row = block.first_row + j;
    const Taylor constant = response_.constant(row);
    terms.value[i] += constant.value;
    for (Index k = 0; k < count; ++k) {
      const RowTerms found = response_.terms(row, sums.eta(j, k), sums.mu(j, k));
      const double by_dispersion = found.by_dispersion + constant.slope;
      sums.log_joint[k] += found.value;
      sums.by_dispersion[k] += by_dispersion;
      sums.by_dispersion_squares[k] += by_dispersion * by_dispersion;
      sums.scores(j, k) = found.score;
      sums.weights(j, k) = response_.curvature(row, sums.eta(j, k), sums.mu(j, k)).weight;
    }
  }
  const double peak = sums.log_joint.maxCoeff();
  // A negligible point may have a huge score, so it needs a probability of exactly zero. Unlike
  // Eigen's exp(), std::exp() underflows to that.
  const Array joint = (sums.log_joint - peak).unaryExpr([](double x) { return std::exp(x); });
  const Array posterior = joint / joint.sum();
  terms.value[i] += peak + std::log(joint.sum());

  const auto z = z_.middleCols(block.first_row + first, rows);
  auto subject_score = terms.specific_score.row(i);
  for (Index k = 0; k < count; ++k) {
    const auto score = sums.scores.col(k).segment(first, rows);
    terms.row_score[kMean].segment(first, rows) += posterior[k] * score.array();
    subject_score.segment(k * z.rows(), z.rows()) = posterior[k] * z.lazyProduct(score).transpose();
    sums.weights.col(k).segment(first, rows) *= frequency * posterior[k];
  }
  subject_score.segment(points_.size(), count) = (posterior - masses_).matrix().transpose();
  subject_score[subject_score.size() - 1] = (posterior * sums.by_dispersion).sum();
  sums.dispersion_information += frequency * (posterior * sums.by_dispersion_squares).sum();
}

// The information has three blocks on its diagonal. For the coefficients and points, it is that of
// a weighted regression with each row repeated for each point. For the masses it is that of a
// multinomial, and for the dispersion it is the sum of the rows' squared scores.
void MassPoints::set_information(const Block& block, const BlockSums& sums,
                                 Matrix& information) const {
  const PackedView x = block.of(panel_.x);
  const auto z = z_.middleCols(block.first_row, block.rows);
  const Index count = masses_.size();
  const Index first_mass = x.cols() + points_.size();
  const Index last = first_mass + count;
  information.setZero(last + 1, last + 1);
  add_gram(x, sums.weights.rowwise().sum().array(), information);
  for (Index k = 0; k < count; ++k) {
    const Matrix weighted = z * sums.weights.col(k).asDiagonal();
    const Index point = x.cols() + k * z.rows();  // The position of the point's first coordinate.
    information.block(point, point, z.rows(), z.rows()) = weighted * z.transpose();
    for (Index c = 0; c < z.rows(); ++c) {
      add_cross(x, weighted.row(c).transpose().array(), information.col(point + c).data());
    }
    information.block(point, 0, z.rows(), x.cols()) =
        information.block(0, point, x.cols(), z.rows()).transpose();
  }
  const Vector masses = masses_;
  const double subjects = panel_.weight.segment(block.first_subject, block.subjects).sum();
  information.block(first_mass, first_mass, count, count) =
      subjects * (Matrix(masses.asDiagonal()) - masses * masses.transpose());
  information(last, last) = sums.dispersion_information;
}

// Centred point k is c[k] = b[k] - sum over m of mass[m] b[m]. Its derivative in b[m] is
// (1 if k = m, or else 0) - mass[m], and that in the log of mass[m] is -mass[m] c[m].
Evaluation CentredPoints::evaluate(const Vector& parameters) {
  const Index size = parameters.size() - coefficients_;  // The points, masses and dispersion.
  const Index count = (size - 1) / (effects_ + 1);
  const Index first_mass = coefficients_ + count * effects_;
  const Vector masses = masses_from_logs(parameters.segment(first_mass, count));
  Vector centred = parameters;
  Eigen::Map<Matrix> points(centred.data() + coefficients_, effects_, count);
  const Vector mean = points * masses;
  points.colwise() -= mean;

  Matrix jacobian = Matrix::Identity(size, size);
  for (Index k = 0; k < count; ++k) {
    auto rows = jacobian.middleRows(k * effects_, effects_);
    rows.middleCols(count * effects_, count) = -points * masses.asDiagonal();
    for (Index m = 0; m < count; ++m) {
      rows.middleCols(m * effects_, effects_).diagonal().array() -= masses[m];
    }
  }
  Evaluation result = uncentred_.evaluate(centred);
  result.gradient.tail(size) = jacobian.transpose() * result.gradient.tail(size);
  result.information.rightCols(size) *= jacobian;
  result.information.bottomRows(size) = jacobian.transpose() * result.information.bottomRows(size);
  if (result.scores.rows() > 0) {
    // These parameters are the last of the scores' dense columns.
    result.scores.dense.rightCols(size) *= jacobian;
  }
  return result;
}

}  // namespace longcount
