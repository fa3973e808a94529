// The steps of ClusterIntegral. In the loops, r counts the cluster's rows and j its pseudo-rows.
// The attribute `flatten` makes the compiler inline the response's functions in a loop over rows.
#include "core/mixed/cluster_integral.h"

namespace longcount {

void ClusterIntegral::integrate(const SolvedCluster& solved, const HermiteGrid* grid) {
  const Cluster& cluster = solved.cluster;
  const Mode& mode = solved.mode;
  rows_ = cluster.rows() / per_row_;
  by_eta.resize(cluster.rows());
  by_loading.resize(cluster.slots(), cluster.rows());
  by_centre.setZero(cluster.dimension);
  value = -0.5 * solved.precision.log_determinant();
  by_dispersion.setZero(rows_);
  by_zero.setZero(rows_);
  // Each branch leaves the adjoint of node_sums.h where the precision keeps its inverse.
  if (grid == nullptr) {
    add_mode(cluster, mode);
    solved.precision.invert();
  } else if (solved.nested != nullptr) {
    value += nested_.integrate(cluster, mode, *grid, *solved.nested, *this, by_dispersion, by_zero);
  } else {
    // The prior is used only for a cluster of zeros, whose log integrand is at most zero.
    double peak = 0.0;
    if (!solved.at_prior) {
      peak = mode.rows_value(cluster, response_) - 0.5 * mode.v.squaredNorm();
    }
    solved.dense->inverse_root(root_);
    sum_nodes(cluster, mode, *grid, peak);
    sums_.differentiate(cluster, mode.v, root_, *this, solved.dense->inverse());
  }
  // Nodes about the prior do not move with the parameters. Nor are the response's constants needed,
  // which chain_through_mode() adds, because they are zero for counts of zero.
  if (!solved.at_prior) {
    chain_through_precision(cluster, mode, solved.precision);
    chain_through_mode(cluster, mode, solved.precision);
  }
}

void ClusterIntegral::add_fixed_parts(Index r, const FixedPartSlopes& slopes) {
  by_dispersion[r] += slopes.by_dispersion;
  by_zero[r] += slopes.by_zero;
}

// The Laplace approximation: adds the log integrand at the mode, and sets its derivatives.
[[gnu::flatten]] void ClusterIntegral::add_mode(const Cluster& cluster, const Mode& mode) {
  value -= 0.5 * mode.v.squaredNorm();
  for (Index r = 0, j = 0; r < rows_; ++r, j += per_row_) {
    const RowTerms row =
        response_.terms_and_scores(cluster.first_row + r, &mode.eta[j], &mode.mu[j], &by_eta[j]);
    value += row.value;
    add_fixed_parts(r, {row.by_dispersion, row.by_zero});
  }
  for (Index j = 0; j < cluster.rows(); ++j) {
    for (Index c = 0; c < cluster.slots(); ++c) {
      by_loading(c, j) = by_eta[j] * mode.v[cluster.index(c, j)];
    }
  }
}

// Returns the rows' log-probability at one node, and overwrites their means with their scores.
// This is the innermost loop, so a concave response, which has no zero part, has a simpler one.
[[gnu::flatten]] inline double ClusterIntegral::node_terms(Index first_row, const double* eta,
                                                           double* mu_then_score) {
  double sum = 0.0;
  if (response_.concave()) {
    for (Index r = 0; r < rows_; ++r) {
      const RowTerms row = response_.terms(first_row + r, eta[r], mu_then_score[r]);
      sum += row.value;
      mu_then_score[r] = row.score;
      node_by_dispersion_[r] = row.by_dispersion;
    }
    return sum;
  }
  for (Index r = 0, j = 0; r < rows_; ++r, j += per_row_) {
    const RowTerms row =
        response_.terms_and_scores(first_row + r, eta + j, mu_then_score + j, mu_then_score + j);
    sum += row.value;
    node_by_dispersion_[r] = row.by_dispersion;
    node_by_zero_[r] = row.by_zero;
  }
  return sum;
}

// Adds the derivatives that node_terms() found to the sums, with the node's weight.
inline void ClusterIntegral::add_node(double weight, const double* node, const double* scores) {
  for (Index r = 0; r < rows_; ++r) {
    by_dispersion[r] += weight * node_by_dispersion_[r];
  }
  if (!response_.concave()) {
    by_zero += weight * node_by_zero_;
  }
  sums_.add(weight, node, scores);
}

// Adds the log of the sum over the nodes to the value, and leaves the sums as posterior means. The
// terms are divided by exp(peak). No node's log integrand is much above that, so none overflows.
void ClusterIntegral::sum_nodes(const Cluster& cluster, const Mode& mode, const HermiteGrid& grid,
                                double peak) {
  // Nodes are taken in batches, so that exp() is vectorised. This size, 16 kB for each buffer, is
  // chosen to keep a batch in the cache.
  constexpr Index kBatchValues = 2048;
  const Index batch_size = std::max<Index>(1, kBatchValues / cluster.rows());
  cluster.times(root_, eta_by_node_);
  sums_.reset(cluster.rows(), cluster.dimension);
  node_by_dispersion_.resize(rows_);
  node_by_zero_.resize(rows_);
  for (Index first = 0; first < grid.weight.size(); first += batch_size) {
    if (first > 0) {
      workers_.checkpoint();
    }
    const Index count = std::min(batch_size, grid.weight.size() - first);
    const auto nodes = grid.nodes.middleCols(first, count);
    node_eta_.noalias() = eta_by_node_.lazyProduct(nodes);
    node_eta_.colwise() += mode.eta.matrix();
    node_mu_then_score_ = node_eta_.array().min(kLargestLogMean).exp();
    for (Index k = 0; k < count; ++k) {
      double* scores = &node_mu_then_score_(0, k);
      const double rows_value = node_terms(cluster.first_row, &node_eta_(0, k), scores);
      const double squared_effects = (mode.v + root_.lazyProduct(nodes.col(k))).squaredNorm();
      const double log_ratio = rows_value - peak - 0.5 * squared_effects;
      if (log_ratio > -kNegligibleLogRatio) {
        add_node(grid.weight[first + k] * std::exp(log_ratio), &nodes.coeffRef(0, k), scores);
      }
    }
  }
  const double total = sums_.total();
  value += peak + std::log(total);
  by_dispersion /= total;
  by_zero /= total;
  sums_.divide(total);
}

// H is I plus the sum over pseudo-rows of w a a', where w is a weight at the mode and a is a row of
// A. With G the adjoint, the derivative in H is -G / 2. So that in w is -a' G a / 2, and that in a
// is -w G a. The weights depend in turn on the linear predictors, and so on the mode.
[[gnu::flatten]] void ClusterIntegral::chain_through_precision(const Cluster& cluster,
                                                               const Mode& mode,
                                                               const Precision& precision) {
  adjoint_block_.resize(cluster.slots(), cluster.slots());
  by_weight_.setZero(cluster.rows());
  by_mode_eta_.resize(cluster.rows());
  for (Index j = 0; j < cluster.rows(); ++j) {
    precision.inverse_block(cluster, j, adjoint_block_);
    for (Index c = 0; c < cluster.slots(); ++c) {
      const double adjoint_times_loading = adjoint_block_.col(c).dot(cluster.loading.col(j));
      by_weight_[j] -= 0.5 * adjoint_times_loading * cluster.loading(c, j);
      by_loading(c, j) -= mode.weight[j] * adjoint_times_loading;
    }
  }
  for (Index r = 0, j = 0; r < rows_; ++r, j += per_row_) {
    const FixedPartSlopes slopes = response_.chain_through_weights(
        cluster.first_row + r, &mode.eta[j], &mode.mu[j], &by_weight_[j], &by_mode_eta_[j]);
    add_fixed_parts(r, slopes);
  }
  for (Index j = 0; j < cluster.rows(); ++j) {
    cluster.add_row(j, by_mode_eta_[j], by_centre);
  }
}

// The mode solves A' score = v. By the implicit function theorem, a change d in A' score moves it
// by H^-1 d. So with u = H^-1 by_centre, what passes through the mode is the derivative of
// u' A' score, with u and v held. The last loop also adds the response's constants.
[[gnu::flatten]] void ClusterIntegral::chain_through_mode(const Cluster& cluster, const Mode& mode,
                                                          const Precision& precision) {
  Vector& u = by_centre;
  precision.solve(u);
  by_score_.resize(cluster.rows());
  for (Index j = 0; j < cluster.rows(); ++j) {
    by_score_[j] = cluster.times(j, u);
    const double through_nodes = by_mode_eta_[j] - mode.weight[j] * by_score_[j];
    by_eta[j] += through_nodes;
    for (Index c = 0; c < cluster.slots(); ++c) {
      const Index effect = cluster.index(c, j);
      by_loading(c, j) += through_nodes * mode.v[effect] + mode.score[j] * u[effect];
    }
  }
  for (Index r = 0, j = 0; r < rows_; ++r, j += per_row_) {
    const Index row = cluster.first_row + r;
    const Taylor constant = response_.constant(row);
    value += constant.value;
    by_dispersion[r] += constant.slope;
    const FixedPartSlopes slopes =
        response_.chain_through_scores(row, &mode.eta[j], &mode.mu[j], &by_score_[j]);
    add_fixed_parts(r, slopes);
  }
}

}  // namespace longcount
