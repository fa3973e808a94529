#include "core/mixed/quadrature.h"

namespace longcount {
namespace {

// One cluster's log-likelihood, and its derivatives in the rows' linear predictors, the loadings
// and dispersions. With h(v) the log of the integrand, its mode v0, and S S' the inverse of H,
// the approximation is log det S + log of the sum over nodes t of weight * exp(h(v0 + S t)).
class ClusterIntegral {
 public:
  explicit ClusterIntegral(const MixedModel& model)
      : response_(model.response()), workers_(model.workers()) {}

  void integrate(const SolvedCluster& solved, const HermiteGrid* grid) {
    const Cluster& cluster = solved.cluster;
    const Mode& mode = solved.mode;
    by_eta.resize(cluster.rows());
    by_loading.resize(cluster.slots(), cluster.rows());
    by_mode_.setZero(cluster.dimension);
    value = -0.5 * solved.precision.log_determinant();
    by_dispersion.resize(cluster.rows());
    if (grid == nullptr) {
      add_mode(cluster, mode);
      solved.precision.invert();
    } else {
      solved.dense->inverse_root(root_);
      sum_nodes(cluster, mode, *grid);
      add_nodes(cluster, mode, solved.dense->inverse());
    }
    follow_precision(cluster, mode, solved.precision);
    follow_mode(cluster, mode, solved.precision);
  }

  double value = 0.0;
  Array by_eta;
  Matrix by_loading;
  Array by_dispersion;

 private:
  void add_mode(const Cluster& cluster, const Mode& mode) {
    value -= 0.5 * mode.v.squaredNorm();
    for (Index j = 0; j < cluster.rows(); ++j) {
      const RowTerms row = response_.terms(cluster.first_row + j, mode.eta[j], mode.mu[j]);
      value += row.value;
      by_dispersion[j] = row.by_dispersion;
      by_eta[j] = row.score;
      for (Index c = 0; c < cluster.slots(); ++c) {
        by_loading(c, j) = row.score * mode.v[cluster.index(c, j)];
      }
    }
  }

  // Leaves posterior means: of (1, t')' times its transpose in moments_, and of each row's score
  // times (1, t') in scores_. No node is higher than the mode, so nothing overflows.
  void sum_nodes(const Cluster& cluster, const Mode& mode, const HermiteGrid& grid) {
    const Index rows = cluster.rows();
    const Index size = cluster.dimension;
    const double peak = mode.rows_value(cluster, response_) - 0.5 * mode.v.squaredNorm();
    cluster.times(root_, spread_);
    moments_.setZero(size + 1, size + 1);
    scores_.setZero(rows, size + 1);
    by_dispersion.setZero();
    slopes_.resize(rows);
    const Index chunk = std::max<Index>(1, 2048 / rows);
    for (Index first = 0; first < grid.weight.size(); first += chunk) {
      if (first > 0) {
        workers_.checkpoint();
      }
      const Index count = std::min(chunk, grid.weight.size() - first);
      const auto nodes = grid.nodes.middleCols(first, count);
      eta_.noalias() = spread_.lazyProduct(nodes);
      eta_.colwise() += mode.eta.matrix();
      work_ = eta_.array().min(300.0).exp();
      for (Index k = 0; k < count; ++k) {
        double height = -peak;
        for (Index j = 0; j < rows; ++j) {
          const RowTerms row = response_.terms(cluster.first_row + j, eta_(j, k), work_(j, k));
          height += row.value;
          slopes_[j] = row.by_dispersion;
          work_(j, k) = row.score;
        }
        height -= 0.5 * (mode.v + root_.lazyProduct(nodes.col(k))).squaredNorm();
        if (height > -200.0) {
          const double weight = grid.weight[first + k] * std::exp(height);
          by_dispersion += weight * slopes_;
          add_node(weight, &nodes.coeffRef(0, k), &work_(0, k));
        }
      }
    }
    const double total = moments_(0, 0);
    value += peak + std::log(total);
    by_dispersion /= total;
    moments_ /= total;
    scores_ /= total;
  }

  void add_node(double weight, const double* node, const double* scores) {
    for (Index a = 0; a < moments_.cols(); ++a) {
      const double scaled = a == 0 ? weight : weight * node[a - 1];
      moments_(0, a) += scaled;
      for (Index b = 1; b < moments_.cols(); ++b) {
        moments_(b, a) += scaled * node[b - 1];
      }
      for (Index j = 0; j < scores_.rows(); ++j) {
        scores_(j, a) += scaled * scores[j];
      }
    }
  }

  // The direct derivatives, and the adjoints of the mode and of H. The latter is -1/2 times
  // `adjoint`, which for one node is the inverse of H and for an exact rule is zero.
  void add_nodes(const Cluster& cluster, const Mode& mode, Matrix& adjoint) {
    const Index size = cluster.dimension;
    by_eta = scores_.col(0);
    for (Index j = 0; j < cluster.rows(); ++j) {
      for (Index c = 0; c < cluster.slots(); ++c) {
        const Index effect = cluster.index(c, j);
        by_loading(c, j) =
            by_eta[j] * mode.v[effect] + root_.row(effect).dot(scores_.row(j).tail(size));
      }
    }
    // The mean of the gradient of h, times (1, t').
    cluster.transpose_times(scores_, gradients_);
    gradients_ -=
        mode.v.lazyProduct(moments_.row(0)) + root_.lazyProduct(moments_.bottomRows(size));
    by_mode_ = gradients_.col(0);
    inner_.noalias() = root_.transpose().lazyProduct(gradients_.rightCols(size));
    for (Index a = 0; a < size; ++a) {
      inner_(a, a) += 1.0;
      for (Index b = 0; b < a; ++b) {
        inner_(a, b) = inner_(b, a);
      }
    }
    outer_.noalias() = root_.lazyProduct(inner_);
    adjoint.noalias() = outer_.lazyProduct(root_.transpose());
  }

  // H depends on the loadings, and on the weights at the mode.
  void follow_precision(const Cluster& cluster, const Mode& mode, const Precision& precision) {
    block_.resize(cluster.slots(), cluster.slots());
    through_eta_.resize(cluster.rows());
    for (Index j = 0; j < cluster.rows(); ++j) {
      precision.inverse_block(cluster, j, block_);
      const RowCurvature row = response_.curvature(cluster.first_row + j, mode.eta[j], mode.mu[j]);
      double by_weight = 0.0;
      for (Index c = 0; c < cluster.slots(); ++c) {
        const double product = block_.col(c).dot(cluster.loading.col(j));
        by_weight -= 0.5 * product * cluster.loading(c, j);
        by_loading(c, j) -= row.weight * product;
      }
      by_dispersion[j] += by_weight * row.weight_by_dispersion;
      through_eta_[j] = by_weight * row.weight_by_eta;
      cluster.add_row(j, through_eta_[j], by_mode_);
    }
  }

  // The mode solves A' score = v, which the implicit function theorem differentiates.
  void follow_mode(const Cluster& cluster, const Mode& mode, const Precision& precision) {
    precision.solve(by_mode_);
    for (Index j = 0; j < cluster.rows(); ++j) {
      const RowCurvature row = response_.curvature(cluster.first_row + j, mode.eta[j], mode.mu[j]);
      const Taylor constant = response_.constant(cluster.first_row + j);
      const double shift = cluster.times(j, by_mode_);
      const double through_eta = through_eta_[j] - row.weight * shift;
      value += constant.value;
      by_dispersion[j] += constant.slope + shift * row.score_by_dispersion;
      by_eta[j] += through_eta;
      for (Index c = 0; c < cluster.slots(); ++c) {
        const Index effect = cluster.index(c, j);
        by_loading(c, j) += through_eta * mode.v[effect] + row.score * by_mode_[effect];
      }
    }
  }

  const Response& response_;
  const Workers& workers_;
  Vector by_mode_;
  Array through_eta_, slopes_;
  Matrix root_, spread_, eta_, work_, moments_, scores_, gradients_, inner_, outer_, block_;
};

}  // namespace

AdaptiveQuadrature::AdaptiveQuadrature(MixedModel& model, Index nodes) : model_(model) {
  const IndexView& dimensions = model.effects().dimension;
  for (Index i = 0; nodes > 1 && i < dimensions.size(); ++i) {
    if (grids_.count(dimensions[i]) == 0) {
      const HermiteGrid& grid = grids_[dimensions[i]] = hermite_grid(nodes, dimensions[i]);
      block_rows_ = std::min(block_rows_, 1 + 16384 / grid.weight.size());
    }
  }
}

void AdaptiveQuadrature::evaluate(const Block& block, const PartArrays& predictors,
                                  BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  const Effects& effects = model_.effects();
  const Response& response = model_.response();
  response.load(block, predictors);
  ClusterIntegral integral(model_);
  const bool found = model_.for_each_cluster(block, eta, [&](const SolvedCluster& solved) {
    const Cluster& cluster = solved.cluster;
    integral.integrate(solved, grids_.empty() ? nullptr : &grids_.at(cluster.dimension));
    const Index i = solved.subject - block.first_subject;
    terms.value[i] = integral.value;
    terms.row_score[kMean].segment(cluster.first_row - block.first_row, cluster.rows()) =
        integral.by_eta;
    for (Index r = 0; r < effects.parameters(); ++r) {
      terms.own_score(i, r) = effects.z.row(effects.entries(0, r))
                                  .segment(cluster.first_row, cluster.rows())
                                  .dot(integral.by_loading.row(effects.entries(1, r)));
    }
    for (Index j = 0; j < cluster.rows(); ++j) {
      const Index row = cluster.first_row + j;
      terms.own_score(i, effects.parameters()) += response.factor(row) * integral.by_dispersion[j];
      if (predictors[kDispersion].size() > 0) {
        terms.row_score[kDispersion][row - block.first_row] =
            -response.dispersion(row) * integral.by_dispersion[j];
      }
    }
  });
  if (!found) {
    terms.value[0] = kNotANumber;
  }
}

}  // namespace longcount
