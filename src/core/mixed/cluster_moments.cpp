// The complete data's score and information at each draw, and Louis's (1982) formula.
#include "core/mixed/cluster_moments.h"

#include "core/mixed/node_sums.h"

namespace longcount {

// What add() holds for a batch of draws.
struct ClusterMoments::Batch {
  Matrix eta;  // Rows by draws.
  Matrix mu;
  // These three have a row for each row of the cluster at the first draw, then at the second, and
  // so on. The last two are multiplied by the draw's weight.
  Matrix slopes;      // The derivatives of eta in the linear parameters.
  Vector row_weight;  // Minus the second derivative of the log-probability in eta.
  Vector cross;       // Minus that in eta and the dispersion.
  Matrix scores;      // A column s for each draw.
  Vector weights;     // One for each draw.
  Vector row_score;   // At the present draw.
};

ClusterMoments::ClusterMoments(const MixedModel& model, const SolvedCluster& solved,
                               const Matrix& x)
    : effects_(model.effects()),
      response_(model.response()),
      cluster_(solved.cluster),
      coefficients_(x.cols()),
      linear_(coefficients_ + effects_.parameters()),
      rows_at_mode_(solved.mode.rows_value(cluster_, response_)),
      rest_of_laplace_(-0.5 * (solved.mode.v.squaredNorm() + solved.precision.log_determinant())),
      row_scores_(Vector::Zero(cluster_.rows())),
      complete_information_(Matrix::Zero(linear_ + 1, linear_ + 1)),
      moments_(Matrix::Zero(linear_ + 2, linear_ + 2)),
      error_moments_(moments_) {
  differentiate_mode(x, solved);
}

// The mode solves A' score = v, so a column of M is H^-1 times the derivative of A' score in one
// parameter, with v held. The common slopes are A M, plus x for the coefficients.
void ClusterMoments::differentiate_mode(const Matrix& x, const SolvedCluster& solved) {
  const Mode& mode = solved.mode;
  mode_slopes_.resize(cluster_.dimension, linear_);
  for (Index r = 0; r < linear_; ++r) {
    const bool in_lambda = r >= coefficients_;
    Vector derivative = Vector::Zero(cluster_.dimension);
    for (Index j = 0; j < cluster_.rows(); ++j) {
      const double eta_slope = in_lambda ? z(r, j) * mode.v[effect(r, j)] : x(j, r);
      cluster_.add_row(j, -mode.weight[j] * eta_slope, derivative);
      if (in_lambda) {
        const Index row = cluster_.first_row + j;
        const double score = response_.curvature(row, mode.eta[j], mode.mu[j]).score;
        derivative[effect(r, j)] += z(r, j) * score;
      }
    }
    solved.precision.solve(derivative);
    mode_slopes_.col(r) = derivative;
  }
  cluster_.times(mode_slopes_, common_slopes_);
  common_slopes_.leftCols(coefficients_) += x;
}

// Fills in the batch for draw k. With D the slopes, the score for the linear parameters is
// D' (the rows' scores) - M' v, where the second term is the prior's.
void ClusterMoments::add_draw(const Matrix& v, Index k, double log_weight, bool weighted,
                              Batch& batch) {
  const Index rows = cluster_.rows();
  double log_ratio = log_weight - rows_at_mode_ - rest_of_laplace_;
  double dispersion_information = 0.0;
  for (Index j = 0; j < rows; ++j) {
    const Index row = cluster_.first_row + j;
    const RowTerms terms = response_.terms(row, batch.eta(j, k), batch.mu(j, k));
    const RowCurvature curvature = response_.curvature(row, batch.eta(j, k), batch.mu(j, k));
    log_ratio += terms.value;
    batch.scores(linear_, k) += terms.by_dispersion;
    dispersion_information += response_.dispersion_information(row, batch.mu(j, k));
    batch.row_score[j] = terms.score;
    batch.row_weight[k * rows + j] = curvature.weight;
    batch.cross[k * rows + j] = -curvature.score_by_dispersion;
  }
  auto slopes = batch.slopes.middleRows(k * rows, rows);
  slopes = common_slopes_;
  for (Index r = coefficients_; r < linear_; ++r) {
    for (Index j = 0; j < rows; ++j) {
      slopes(j, r) += z(r, j) * v(effect(r, j), k);
    }
  }
  double weight = 1.0;
  if (weighted) {
    weight = log_ratio > -kNegligibleLogRatio ? std::exp(log_ratio) : 0.0;
  }
  batch.weights[k] = weight;
  batch.scores.col(k).head(linear_) = slopes.transpose().lazyProduct(batch.row_score) -
                                      mode_slopes_.transpose().lazyProduct(v.col(k));
  batch.scores(linear_ + 1, k) = 1.0;
  batch.row_weight.segment(k * rows, rows) *= weight;
  batch.cross.segment(k * rows, rows) *= weight;
  row_scores_ += weight * batch.row_score;
  complete_information_(linear_, linear_) += weight * dispersion_information;
}

void ClusterMoments::add(const Matrix& v, const Array& log_weight, bool weighted) {
  // A chosen cap against overflow. At a mean of exp(100), no count has any probability.
  constexpr double kLargestEta = 100.0;
  const Index draws = v.cols();
  const Index stacked_rows = cluster_.rows() * draws;
  Batch batch;
  cluster_.times(v, batch.eta);
  batch.eta.colwise() += cluster_.eta.matrix();
  batch.mu = batch.eta.array().min(kLargestEta).exp();
  batch.slopes.resize(stacked_rows, linear_);
  batch.row_weight.resize(stacked_rows);
  batch.cross.resize(stacked_rows);
  batch.scores.setZero(linear_ + 2, draws);
  batch.weights.resize(draws);
  batch.row_score.resize(cluster_.rows());
  for (Index k = 0; k < draws; ++k) {
    add_draw(v, k, log_weight[k], weighted, batch);
  }
  complete_information_.topLeftCorner(linear_, linear_) +=
      batch.slopes.transpose() * batch.row_weight.asDiagonal() * batch.slopes;
  complete_information_.col(linear_).head(linear_) += batch.slopes.transpose() * batch.cross;
  const Matrix weighted_scores = batch.scores * batch.weights.asDiagonal();
  moments_ += weighted_scores * batch.scores.transpose();
  error_moments_ += weighted_scores * weighted_scores.transpose();
}

// The observed information is the mean of the complete data's information, less the variance of
// the complete data's score. The Monte Carlo variance of the mean score is the sum of weight^2
// times the centred scores' products, over the square of the total weight.
void ClusterMoments::finish(double draws, double frequency, Expectation& part) const {
  const Index size = linear_ + 1;
  const double total = moments_(size, size);
  Vector score = moments_.col(size).head(size) / total;
  Matrix centring(size, size + 1);  // This times s is the score less its mean.
  centring << Matrix::Identity(size, size), -score;
  Matrix complete = complete_information_ / total;
  mirror_column(complete, linear_);

  // Both Lambda and v move with the parameters, so eta has second derivatives. The rows' mean
  // scores times those are `bilinear` plus its transpose.
  Matrix bilinear = Matrix::Zero(linear_, linear_);
  double value = rows_at_mode_ + rest_of_laplace_ + std::log(total / draws);
  for (Index j = 0; j < cluster_.rows(); ++j) {
    const double mean_score = row_scores_[j] / total;
    for (Index r = coefficients_; r < linear_; ++r) {
      bilinear.row(r) += mean_score * z(r, j) * mode_slopes_.row(effect(r, j));
    }
    const Taylor constant = response_.constant(cluster_.first_row + j);
    value += constant.value;
    score[linear_] += constant.slope;
    complete(linear_, linear_) -= constant.curvature;
  }
  // The prior's information is M'M.
  complete.topLeftCorner(linear_, linear_) +=
      mode_slopes_.transpose() * mode_slopes_ - bilinear - bilinear.transpose();

  const Matrix score_variance = centring * moments_ * centring.transpose() / total;
  part.at = {frequency * value, frequency * score, frequency * (complete - score_variance),
             Packed(score.transpose())};
  part.complete_information = frequency * complete;
  const double scale = frequency * frequency / (total * total);
  part.gradient_variance = scale * centring * error_moments_ * centring.transpose();
  // By the delta method, this is the variance of the log of the draws' mean weight.
  part.value_variance = scale * (error_moments_(size, size) - total * total / draws);
}

}  // namespace longcount
