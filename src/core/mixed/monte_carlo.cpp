#include "core/mixed/monte_carlo.h"

#include "core/mixed/sampler.h"

namespace longcount {
namespace {

// Weighted sums over one cluster's draws. The parameters are the coefficients of its columns `x`
// and the entries of Lambda (together, the `linear` ones), then the dispersion.
class ClusterMoments {
 public:
  ClusterMoments(const MixedModel& model, const SolvedCluster& solved, const Matrix& x)
      : effects_(model.effects()),
        response_(model.response()),
        cluster_(solved.cluster),
        fixed_(x.cols()),
        linear_(fixed_ + effects_.parameters()),
        peak_(solved.mode.rows_value(cluster_, response_)),
        mean_score_(Vector::Zero(cluster_.rows())),
        complete_(Matrix::Zero(linear_ + 1, linear_ + 1)),
        moments_(Matrix::Zero(linear_ + 2, linear_ + 2)),
        error_moments_(moments_) {
    follow_mode(x, solved);
  }

  void add(const Matrix& v, const Array& log_weight, bool weighted) {
    const Index rows = cluster_.rows();
    Matrix eta;
    cluster_.times(v, eta);
    eta.colwise() += cluster_.eta.matrix();
    const Matrix mu = eta.array().min(100.0).exp();
    Matrix slopes(rows * v.cols(), linear_);
    Vector row_weight(slopes.rows());
    Vector cross(slopes.rows());
    Matrix scores = Matrix::Zero(linear_ + 2, v.cols());
    Vector weights(v.cols());
    Vector row_score(rows);
    for (Index k = 0; k < v.cols(); ++k) {
      double height = log_weight[k] - peak_ - offset_;
      double information = 0.0;
      for (Index j = 0; j < rows; ++j) {
        const Index row = cluster_.first_row + j;
        const RowTerms terms = response_.terms(row, eta(j, k), mu(j, k));
        const RowCurvature curvature = response_.curvature(row, eta(j, k), mu(j, k));
        height += terms.value;
        scores(linear_, k) += terms.by_dispersion;
        information += response_.dispersion_information(row, mu(j, k));
        row_score[j] = terms.score;
        row_weight[k * rows + j] = curvature.weight;
        cross[k * rows + j] = -curvature.score_by_dispersion;
      }
      auto slope = slopes.middleRows(k * rows, rows);
      slope = base_;
      for (Index r = fixed_; r < linear_; ++r) {
        for (Index j = 0; j < rows; ++j) {
          slope(j, r) += z(r, j) * v(effect(r, j), k);
        }
      }
      weights[k] = !weighted ? 1.0 : height > -200.0 ? std::exp(height) : 0.0;
      scores.col(k).head(linear_) =
          slope.transpose().lazyProduct(row_score) - shift_.transpose().lazyProduct(v.col(k));
      scores(linear_ + 1, k) = 1.0;
      row_weight.segment(k * rows, rows) *= weights[k];
      cross.segment(k * rows, rows) *= weights[k];
      mean_score_ += weights[k] * row_score;
      complete_(linear_, linear_) += weights[k] * information;
    }
    complete_.topLeftCorner(linear_, linear_) +=
        slopes.transpose() * row_weight.asDiagonal() * slopes;
    complete_.col(linear_).head(linear_) += slopes.transpose() * cross;
    const Matrix scaled = scores * weights.asDiagonal();
    moments_ += scaled * scores.transpose();
    error_moments_ += scaled * scaled.transpose();
  }

  void finish(double draws, double frequency, Expectation& part) const {
    const Index size = linear_ + 1;
    const double total = moments_(size, size);
    Vector score = moments_.col(size).head(size) / total;
    Matrix centre(size, size + 1);
    centre << Matrix::Identity(size, size), -score;
    Matrix complete = complete_ / total;
    mirror_column(complete, linear_);
    // The prior's share, and that of the products of Lambda with the moving mode.
    Matrix bilinear = Matrix::Zero(linear_, linear_);
    double value = peak_ + offset_ + std::log(total / draws);
    for (Index j = 0; j < cluster_.rows(); ++j) {
      for (Index r = fixed_; r < linear_; ++r) {
        bilinear.row(r) += mean_score_[j] / total * z(r, j) * shift_.row(effect(r, j));
      }
      const Taylor constant = response_.constant(cluster_.first_row + j);
      value += constant.value;
      score[linear_] += constant.slope;
      complete(linear_, linear_) -= constant.curvature;
    }
    complete.topLeftCorner(linear_, linear_) +=
        shift_.transpose() * shift_ - bilinear - bilinear.transpose();

    part.at = {frequency * value, frequency * score,
               frequency * (complete - centre * moments_ * centre.transpose() / total),
               Packed(score.transpose())};
    part.complete_information = frequency * complete;
    const double share = frequency * frequency / (total * total);
    part.gradient_variance = share * centre * error_moments_ * centre.transpose();
    part.value_variance = share * (error_moments_(size, size) - total * total / draws);
  }

 private:
  // Row j's linear predictor has the derivative z(r, j) * v[effect(r, j)] in entry r of Lambda.
  double z(Index r, Index j) const {
    return effects_.z(effects_.entries(0, r - fixed_), cluster_.first_row + j);
  }
  Index effect(Index r, Index j) const {
    return cluster_.index(effects_.entries(1, r - fixed_), j);
  }

  // shift_ is the derivative of the mode, and base_ that of the linear predictors at v = 0.
  void follow_mode(const Matrix& x, const SolvedCluster& solved) {
    const Mode& mode = solved.mode;
    offset_ = -0.5 * (mode.v.squaredNorm() + solved.precision.log_determinant());
    shift_.resize(cluster_.dimension, linear_);
    for (Index r = 0; r < linear_; ++r) {
      Vector pull = Vector::Zero(cluster_.dimension);
      for (Index j = 0; j < cluster_.rows(); ++j) {
        const Index row = cluster_.first_row + j;
        const double slope = r < fixed_ ? x(j, r) : z(r, j) * mode.v[effect(r, j)];
        cluster_.add_row(j, -mode.weight[j] * slope, pull);
        if (r >= fixed_) {
          pull[effect(r, j)] += z(r, j) * response_.curvature(row, mode.eta[j], mode.mu[j]).score;
        }
      }
      solved.precision.solve(pull);
      shift_.col(r) = pull;
    }
    cluster_.times(shift_, base_);
    base_.leftCols(fixed_) += x;
  }

  const Effects& effects_;
  const Response& response_;
  const Cluster& cluster_;
  Index fixed_;
  Index linear_;
  double peak_;
  double offset_ = 0.0;  // With peak_, the Laplace approximation, which scales the weights.
  Matrix shift_;
  Matrix base_;
  Vector mean_score_;
  Matrix complete_;
  Matrix moments_;        // Of the scores with a final 1, by the weights.
  Matrix error_moments_;  // By their squares.
};

Expectation empty_expectation(Index size, Index subjects) {
  const Matrix zero = Matrix::Zero(size, size);
  return {
      {0.0, Vector::Zero(size), zero, Packed(Matrix::Zero(subjects, size))}, zero, zero, 0.0, 0};
}

// One cluster's expectation, in the parameters that it has.
struct ClusterExpectation {
  Expectation sums;
  std::vector<Index> parameters;

  // Returns the cluster's columns of x.
  Matrix choose_parameters(const PackedView& x, Index size) {
    GatheredColumns sparse;
    sparse.gather(x);
    parameters.clear();
    for (Index j = 0; j < x.dense.cols(); ++j) {
      parameters.push_back(x.place(j));
    }
    parameters.insert(parameters.end(), sparse.columns.begin(), sparse.columns.end());
    for (Index j = x.cols(); j < size; ++j) {
      parameters.push_back(j);
    }
    return bind_columns({PackedView::of(Matrix(x.dense)), PackedView::of(sparse.values)}).dense;
  }

  void add_to(Expectation& total, Index subject) const {
    total.at.value += sums.at.value;
    total.value_variance += sums.value_variance;
    total.rejection_clusters += sums.rejection_clusters;
    for (Index j = 0; j < sums.at.gradient.size(); ++j) {
      const Index column = parameters[j];
      total.at.gradient[column] += sums.at.gradient[j];
      total.at.scores.dense(subject, column) = sums.at.scores.dense(0, j);
      for (Index i = 0; i < sums.at.gradient.size(); ++i) {
        const Index row = parameters[i];
        total.at.information(row, column) += sums.at.information(i, j);
        total.complete_information(row, column) += sums.complete_information(i, j);
        total.gradient_variance(row, column) += sums.gradient_variance(i, j);
      }
    }
  }
};

void sample_cluster(const MixedModel& model, const SolvedCluster& solved, const Matrix& x,
                    const Sampling& sampling, Expectation& part) {
  const std::uint64_t seed =
      sampling.seed + 0x9E3779B97F4A7C15U * static_cast<std::uint64_t>(solved.subject);
  PosteriorSampler sampler(solved, model.response(), sampling.allow_rejection, seed);
  ClusterMoments moments(model, solved, x);
  const Index chunk = std::max<Index>(1, 512 / solved.cluster.rows());
  Matrix v;
  Array log_weight;
  for (Index done = 0; done < sampling.draws; done += chunk) {
    model.workers().checkpoint();
    v.resize(solved.cluster.dimension, std::min(chunk, sampling.draws - done));
    sampler.draw(v, log_weight);
    moments.add(v, log_weight, !sampler.rejects());
  }
  moments.finish(real(sampling.draws), model.panel().weight[solved.subject], part);
  part.rejection_clusters = sampler.rejects() ? 1 : 0;
}

}  // namespace

Expectation expectation_step(MixedModel& model, const Vector& parameters,
                             const Sampling& sampling) {
  const Panel& panel = model.panel();
  const Index fixed = panel.x.cols();
  model.set_parameters(parameters.tail(parameters.size() - fixed));
  Expectation total = empty_expectation(parameters.size(), panel.subjects());
  Index done = 0;
  model.workers().reduce<ClusterExpectation>(
      panel.subjects(),
      [&](Index i, ClusterExpectation& part) {
        const Block block{i, 1, panel.edges[i], panel.visits(i)};
        const Array eta = panel.linear_predictor(block.first_row, block.rows, parameters);
        const Matrix x = part.choose_parameters(block.of(panel.x), parameters.size());
        if (!model.for_each_cluster(block, eta, [&](const SolvedCluster& solved) {
              sample_cluster(model, solved, x, sampling, part.sums);
            })) {
          part.sums = empty_expectation(0, 1);
          part.sums.at.value = kNotANumber;
        }
      },
      [&](const ClusterExpectation& part) { part.add_to(total, done++); });
  return total;
}

}  // namespace longcount
