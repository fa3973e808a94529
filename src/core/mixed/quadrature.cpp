#include "core/mixed/quadrature.h"

#include "core/mixed/node_sums.h"

namespace longcount {
namespace {

// One cluster's log-likelihood, with its mode as the centre, and its derivatives in the lanes and
// their loadings, and in the rows' dispersions and zero parts.
class ClusterIntegral : public ClusterSlopes {
 public:
  explicit ClusterIntegral(const MixedModel& model)
      : response_(model.response()),
        workers_(model.workers()),
        lanes_(response_.lanes()),
        nested_(response_, workers_) {}

  void integrate(const SolvedCluster& solved, const HermiteGrid* grid) {
    const Cluster& cluster = solved.cluster;
    const Mode& mode = solved.mode;
    rows_ = cluster.rows() / lanes_;
    by_eta.resize(cluster.rows());
    by_loading.resize(cluster.slots(), cluster.rows());
    by_centre.setZero(cluster.dimension);
    value = -0.5 * solved.precision.log_determinant();
    by_dispersion.setZero(rows_);
    by_zero.setZero(rows_);
    if (grid == nullptr) {
      add_mode(cluster, mode);
      solved.precision.invert();
    } else if (solved.nested != nullptr) {
      value +=
          nested_.integrate(cluster, mode, *grid, *solved.nested, *this, by_dispersion, by_zero);
    } else {
      solved.dense->inverse_root(root_);
      // A cluster of zeros has no constant, so its height is at most zero.
      sum_nodes(cluster, mode, *grid, solved.at_prior ? 0.0 : height(cluster, mode));
      sums_.differentiate(cluster, mode.v, root_, *this, solved.dense->inverse());
    }
    if (!solved.at_prior) {
      follow_precision(cluster, mode, solved.precision);
      follow_mode(cluster, mode, solved.precision);
    }
  }

  double value = 0.0;
  Array by_dispersion;
  Array by_zero;

 private:
  double height(const Cluster& cluster, const Mode& mode) const {
    return mode.rows_value(cluster, response_) - 0.5 * mode.v.squaredNorm();
  }

  void add_sides(Index r, const SideSlopes& slopes) {
    by_dispersion[r] += slopes.by_dispersion;
    by_zero[r] += slopes.by_zero;
  }

  [[gnu::flatten]] void add_mode(const Cluster& cluster, const Mode& mode) {
    value -= 0.5 * mode.v.squaredNorm();
    for (Index r = 0, j = 0; r < rows_; ++r, j += lanes_) {
      const RowTerms row =
          response_.lane_terms(cluster.first_row + r, &mode.eta[j], &mode.mu[j], &by_eta[j]);
      value += row.value;
      add_sides(r, {row.by_dispersion, row.by_zero});
    }
    for (Index j = 0; j < cluster.rows(); ++j) {
      for (Index c = 0; c < cluster.slots(); ++c) {
        by_loading(c, j) = by_eta[j] * mode.v[cluster.index(c, j)];
      }
    }
  }

  // The rows' log-probability at one node. Their means in `work` give way to their scores. This is
  // the innermost loop, so a concave response, which has one lane and no zero part, has its own.
  [[gnu::flatten]] double node_terms(Index first_row, const double* eta, double* work) {
    double height = 0.0;
    if (response_.concave()) {
      for (Index r = 0; r < rows_; ++r) {
        const RowTerms row = response_.terms(first_row + r, eta[r], work[r]);
        height += row.value;
        work[r] = row.score;
        slopes_[r] = row.by_dispersion;
      }
      return height;
    }
    for (Index r = 0, j = 0; r < rows_; ++r, j += lanes_) {
      const RowTerms row = response_.lane_terms(first_row + r, eta + j, work + j, work + j);
      height += row.value;
      slopes_[r] = row.by_dispersion;
      zero_slopes_[r] = row.by_zero;
    }
    return height;
  }

  // No node is much higher than the `peak`, so nothing overflows.
  void sum_nodes(const Cluster& cluster, const Mode& mode, const HermiteGrid& grid, double peak) {
    cluster.times(root_, spread_);
    sums_.reset(cluster.rows(), cluster.dimension);
    slopes_.resize(rows_);
    zero_slopes_.resize(rows_);
    const Index chunk = std::max<Index>(1, 2048 / cluster.rows());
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
        double height = node_terms(cluster.first_row, &eta_(0, k), &work_(0, k)) - peak;
        height -= 0.5 * (mode.v + root_.lazyProduct(nodes.col(k))).squaredNorm();
        if (height > -kNegligibleHeight) {
          const double weight = grid.weight[first + k] * std::exp(height);
          for (Index r = 0; r < rows_; ++r) {
            by_dispersion[r] += weight * slopes_[r];
          }
          if (!response_.concave()) {
            by_zero += weight * zero_slopes_;
          }
          sums_.add(weight, &nodes.coeffRef(0, k), &work_(0, k));
        }
      }
    }
    const double total = sums_.total();
    value += peak + std::log(total);
    by_dispersion /= total;
    by_zero /= total;
    sums_.divide(total);
  }

  // H depends on the loadings, and on the weights at the mode.
  [[gnu::flatten]] void follow_precision(const Cluster& cluster, const Mode& mode,
                                         const Precision& precision) {
    block_.resize(cluster.slots(), cluster.slots());
    factor_.setZero(cluster.rows());
    through_eta_.resize(cluster.rows());
    for (Index j = 0; j < cluster.rows(); ++j) {
      precision.inverse_block(cluster, j, block_);
      for (Index c = 0; c < cluster.slots(); ++c) {
        const double product = block_.col(c).dot(cluster.loading.col(j));
        factor_[j] -= 0.5 * product * cluster.loading(c, j);
        by_loading(c, j) -= mode.weight[j] * product;
      }
    }
    for (Index r = 0, j = 0; r < rows_; ++r, j += lanes_) {
      add_sides(r, response_.weight_slopes(cluster.first_row + r, &mode.eta[j], &mode.mu[j],
                                           &factor_[j], &through_eta_[j]));
    }
    for (Index j = 0; j < cluster.rows(); ++j) {
      cluster.add_row(j, through_eta_[j], by_centre);
    }
  }

  // The mode solves A' score = v, which the implicit function theorem differentiates.
  [[gnu::flatten]] void follow_mode(const Cluster& cluster, const Mode& mode,
                                    const Precision& precision) {
    precision.solve(by_centre);
    for (Index j = 0; j < cluster.rows(); ++j) {
      factor_[j] = cluster.times(j, by_centre);
      const double through_eta = through_eta_[j] - mode.weight[j] * factor_[j];
      by_eta[j] += through_eta;
      for (Index c = 0; c < cluster.slots(); ++c) {
        const Index effect = cluster.index(c, j);
        by_loading(c, j) += through_eta * mode.v[effect] + mode.score[j] * by_centre[effect];
      }
    }
    for (Index r = 0, j = 0; r < rows_; ++r, j += lanes_) {
      const Index row = cluster.first_row + r;
      const Taylor constant = response_.constant(row);
      value += constant.value;
      by_dispersion[r] += constant.slope;
      add_sides(r, response_.score_slopes(row, &mode.eta[j], &mode.mu[j], &factor_[j]));
    }
  }

  const Response& response_;
  const Workers& workers_;
  Index lanes_;
  Index rows_ = 0;
  NodeSums sums_;
  NestedSums nested_;
  Array through_eta_, factor_, slopes_, zero_slopes_;
  Matrix root_, spread_, eta_, work_, block_;
};

// Enters one row's derivatives in a block's terms. The dispersion is the last own parameter.
void add_row_scores(const Response& response, const Block& block, Index subject, Index row,
                    double by_eta, const SideSlopes& sides, BlockTerms& terms) {
  const Index j = row - block.first_row;
  terms.row_score[kMean][j] = by_eta;
  terms.own_score(subject - block.first_subject, terms.own_score.cols() - 1) +=
      response.factor(row) * sides.by_dispersion;
  if (terms.row_score[kDispersion].size() > 0) {
    terms.row_score[kDispersion][j] = response.dispersion_slope(row) * sides.by_dispersion;
  }
  if (terms.row_score[kZero].size() > 0) {
    terms.row_score[kZero][j] = sides.by_zero;
  }
}

// About the prior, the likelihood of zeros falls like a step, which takes more nodes than a peak.
// A grid of several dimensions can afford fewer.
Index prior_nodes(Index nodes, Index dimension) {
  constexpr Index kMostNodes = 451;  // Past this the weights underflow.
  return std::min(dimension == 1 ? 4 * nodes + 21 : nodes + 36 / (dimension * dimension),
                  kMostNodes);
}

}  // namespace

AdaptiveQuadrature::AdaptiveQuadrature(MixedModel& model, Index nodes) : model_(model) {
  const bool with_prior = nodes > 1 && model.response().inflated() && !model.effects().nested();
  if (with_prior) {
    model.use_prior_for_zeros();
  }
  for (Index i = 0; nodes > 1 && i < model.panel().subjects(); ++i) {
    const Index dimension = grid_dimension(i);
    if (grids_.count(dimension) == 0) {
      const HermiteGrid& grid = grids_[dimension] = hermite_grid(nodes, dimension);
      block_rows_ = std::min(block_rows_, 1 + 16384 / grid.weight.size());
      if (with_prior) {
        prior_grids_[dimension] = hermite_grid(prior_nodes(nodes, dimension), dimension);
      }
    }
  }
}

void AdaptiveQuadrature::evaluate(const Block& block, const PartArrays& predictors,
                                  BlockTerms& terms) const {
  const Effects& effects = model_.effects();
  const Response& response = model_.response();
  const Index lanes = response.lanes();
  response.load(block, predictors);
  ClusterIntegral integral(model_);
  const auto add_cluster = [&](const SolvedCluster& solved) {
    const Index first_row = solved.cluster.first_row;
    const auto& grids = solved.at_prior ? prior_grids_ : grids_;
    integral.integrate(solved, grids.empty() ? nullptr : &grids.at(grid_dimension(solved.subject)));
    const Index i = solved.subject - block.first_subject;
    terms.value[i] = integral.value;
    for (Index r = 0; r < effects.parameters(); ++r) {
      terms.own_score(i, r) = effects.by_entry(r, lanes * first_row, integral.by_loading);
    }
    for (Index r = 0; r < integral.by_zero.size(); ++r) {
      const double* lane = &integral.by_eta[lanes * r];
      const double by_sum = lanes > 1 ? lane[2] : 0.0;
      const double by_zero = lanes > 1 ? lane[1] + by_sum : integral.by_zero[r];
      add_row_scores(response, block, solved.subject, first_row + r, lane[0] + by_sum,
                     {integral.by_dispersion[r], by_zero}, terms);
    }
  };
  if (!model_.for_each_cluster(block, predictors[kMean], add_cluster)) {
    terms.value[0] = kNotANumber;
  }
}

// That of the joint mode, X'WX - X'WA H^-1 A'WX, which leaves out how H moves with the
// coefficients.
Matrix AdaptiveQuadrature::rough_information(const Block& block,
                                             const PartArrays& predictors) const {
  const PackedView& x = model_.panel().x;
  Matrix information;
  model_.for_each_cluster(block, predictors[kMean], [&](const SolvedCluster& solved) {
    const Cluster& cluster = solved.cluster;
    Matrix pull = Matrix::Zero(cluster.dimension, x.cols());
    for (Index j = 0; j < cluster.rows(); ++j) {
      x.for_all(j, [&](Index column, double value) {
        for (Index c = 0; c < cluster.slots(); ++c) {
          pull(cluster.index(c, j), column) +=
              solved.mode.weight[j] * value * cluster.loading(c, j);
        }
      });
    }
    information.setZero(x.cols(), x.cols());
    add_gram(x, solved.mode.weight, information);
    for (Index column = 0; column < x.cols(); ++column) {
      model_.workers().checkpoint();
      Vector shift = pull.col(column);
      solved.precision.solve(shift);
      information.col(column) -= pull.transpose().lazyProduct(shift);
    }
    information *= model_.panel().weight[solved.subject];
  });
  return information;
}

void IndependentRows::evaluate(const Block& block, const PartArrays& predictors,
                               BlockTerms& terms) const {
  response_.load(block, predictors);
  for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
    for (Index row = panel_.edges[i]; row < panel_.edges[i + 1]; ++row) {
      const double eta = predictors[kMean][row - block.first_row];
      const RowTerms found = response_.terms(row, eta, std::exp(eta));
      const Taylor constant = response_.constant(row);
      terms.value[i - block.first_subject] += found.value + constant.value;
      add_row_scores(response_, block, i, row, found.score,
                     {found.by_dispersion + constant.slope, found.by_zero}, terms);
    }
  }
}

}  // namespace longcount
