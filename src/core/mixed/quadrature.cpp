#include "core/mixed/quadrature.h"

#include "core/mixed/node_sums.h"

namespace longcount {
namespace {

// One cluster's log-likelihood, with its mode as the centre, and its derivatives in the rows'
// linear predictors, loadings and dispersions.
class ClusterIntegral : public ClusterSlopes {
 public:
  explicit ClusterIntegral(const MixedModel& model)
      : response_(model.response()), workers_(model.workers()), nested_(response_, workers_) {}

  void integrate(const SolvedCluster& solved, const HermiteGrid* grid) {
    const Cluster& cluster = solved.cluster;
    const Mode& mode = solved.mode;
    by_eta.resize(cluster.rows());
    by_loading.resize(cluster.slots(), cluster.rows());
    by_centre.setZero(cluster.dimension);
    value = -0.5 * solved.precision.log_determinant();
    by_dispersion.resize(cluster.rows());
    if (grid == nullptr) {
      add_mode(cluster, mode);
      solved.precision.invert();
    } else if (solved.nested != nullptr) {
      value += nested_.integrate(cluster, mode, *grid, *solved.nested, *this, by_dispersion);
    } else {
      solved.dense->inverse_root(root_);
      sum_nodes(cluster, mode, *grid);
      sums_.differentiate(cluster, mode.v, root_, *this, solved.dense->inverse());
    }
    follow_precision(cluster, mode, solved.precision);
    follow_mode(cluster, mode, solved.precision);
  }

  double value = 0.0;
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

  // No node is higher than the mode, so nothing overflows.
  void sum_nodes(const Cluster& cluster, const Mode& mode, const HermiteGrid& grid) {
    const Index rows = cluster.rows();
    const double peak = mode.rows_value(cluster, response_) - 0.5 * mode.v.squaredNorm();
    cluster.times(root_, spread_);
    sums_.reset(rows, cluster.dimension);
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
      work_ = eta_.array().min(kLargestLogMean).exp();
      for (Index k = 0; k < count; ++k) {
        double height = -peak;
        for (Index j = 0; j < rows; ++j) {
          const RowTerms row = response_.terms(cluster.first_row + j, eta_(j, k), work_(j, k));
          height += row.value;
          slopes_[j] = row.by_dispersion;
          work_(j, k) = row.score;
        }
        height -= 0.5 * (mode.v + root_.lazyProduct(nodes.col(k))).squaredNorm();
        if (height > -kNegligibleHeight) {
          const double weight = grid.weight[first + k] * std::exp(height);
          by_dispersion += weight * slopes_;
          sums_.add(weight, &nodes.coeffRef(0, k), &work_(0, k));
        }
      }
    }
    const double total = sums_.total();
    value += peak + std::log(total);
    by_dispersion /= total;
    sums_.divide(total);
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
      cluster.add_row(j, through_eta_[j], by_centre);
    }
  }

  // The mode solves A' score = v, which the implicit function theorem differentiates.
  void follow_mode(const Cluster& cluster, const Mode& mode, const Precision& precision) {
    precision.solve(by_centre);
    for (Index j = 0; j < cluster.rows(); ++j) {
      const RowCurvature row = response_.curvature(cluster.first_row + j, mode.eta[j], mode.mu[j]);
      const Taylor constant = response_.constant(cluster.first_row + j);
      const double shift = cluster.times(j, by_centre);
      const double through_eta = through_eta_[j] - row.weight * shift;
      value += constant.value;
      by_dispersion[j] += constant.slope + shift * row.score_by_dispersion;
      by_eta[j] += through_eta;
      for (Index c = 0; c < cluster.slots(); ++c) {
        const Index effect = cluster.index(c, j);
        by_loading(c, j) += through_eta * mode.v[effect] + row.score * by_centre[effect];
      }
    }
  }

  const Response& response_;
  const Workers& workers_;
  NodeSums sums_;
  NestedSums nested_;
  Array through_eta_, slopes_;
  Matrix root_, spread_, eta_, work_, block_;
};

}  // namespace

AdaptiveQuadrature::AdaptiveQuadrature(MixedModel& model, Index nodes) : model_(model) {
  for (Index i = 0; nodes > 1 && i < model.panel().subjects(); ++i) {
    const Index dimension = grid_dimension(i);
    if (grids_.count(dimension) == 0) {
      const HermiteGrid& grid = grids_[dimension] = hermite_grid(nodes, dimension);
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
    integral.integrate(solved,
                       grids_.empty() ? nullptr : &grids_.at(grid_dimension(solved.subject)));
    const Index i = solved.subject - block.first_subject;
    terms.value[i] = integral.value;
    terms.row_score[kMean].segment(cluster.first_row - block.first_row, cluster.rows()) =
        integral.by_eta;
    for (Index r = 0; r < effects.parameters(); ++r) {
      terms.own_score(i, r) = effects.by_entry(r, cluster.first_row, integral.by_loading);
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
