// The precision and the quadrature of two nested effects. The notation is that of nested.h.
#include "core/mixed/nested.h"

namespace longcount {
namespace {

// A mean is the product of two exponentials, so each has half of the cap on the log mean.
constexpr double kLargestLogFactor = 0.5 * kLargestLogMean;

}  // namespace

// With b the border of H and d its diagonal, the regressions are -b / d, and the marginal precision
// of u is its d less the sum of b^2 / d over the inner effects.
bool NestedPrecision::factorise(const Cluster& cluster, const Array& weight, double ridge) {
  outer_ = cluster.index(outer_slot_, 0);
  pivot_.setConstant(cluster.dimension, ridge);
  Array border = Array::Zero(cluster.dimension);
  for (Index j = 0; j < cluster.rows(); ++j) {
    const Index k = cluster.index(inner_slot(), j);
    const double outer_loading = cluster.loading(outer_slot_, j);
    const double inner_loading = cluster.loading(inner_slot(), j);
    pivot_[outer_] += weight[j] * outer_loading * outer_loading;
    pivot_[k] += weight[j] * inner_loading * inner_loading;
    border[k] += weight[j] * outer_loading * inner_loading;
  }
  regression_ = -border / pivot_;
  pivot_[outer_] += (regression_ * border).sum();
  return (pivot_ > 0.0).all();
}

// Solves for the outer effect first, and then for the inner ones given it.
void NestedPrecision::solve(Vector& x) const {
  const double from_inner = (regression_ * x.array()).sum();
  const double outer = (x[outer_] + from_inner) / pivot_[outer_];
  x = x.array() / pivot_ + regression_ * outer;
  x[outer_] = outer;
}

// The covariance of v and u is regression var(u), and var(v) is 1 / pivot + regression^2 var(u).
void NestedPrecision::invert() {
  inverse_.border = regression_ / pivot_[outer_];
  inverse_.diagonal = pivot_.inverse() + regression_ * inverse_.border;
}

void NestedPrecision::inverse_block(const Cluster& cluster, Index j, Matrix& block) const {
  block(0, 0) = inverse_.diagonal[cluster.index(0, j)];
  block(1, 1) = inverse_.diagonal[cluster.index(1, j)];
  block(0, 1) = inverse_.border[cluster.index(inner_slot(), j)];
  block(1, 0) = block(0, 1);
}

// Tabulates what does not depend on t, sizes the buffers, and sets the means to zero.
void NestedSums::prepare(const Cluster& cluster, const HermiteGrid& rule,
                         const NestedPrecision& precision) {
  const Index nodes = rule.weight.size();
  const Index slot = precision.inner_slot();
  nodes_ = rule.nodes.row(0).transpose();
  scale_ = precision.pivot().sqrt().inverse();
  eta_shift_.resize(nodes, cluster.rows());
  for (Index j = 0; j < cluster.rows(); ++j) {
    eta_shift_.col(j) = cluster.loading(slot, j) * scale_[cluster.index(slot, j)] * nodes_;
  }
  mu_factor_ = eta_shift_.min(kLargestLogFactor).exp();
  score_.resize(nodes, cluster.rows());
  by_dispersion_.resize(nodes, cluster.rows());
  by_zero_.resize(nodes, cluster.rows());
  inner_.resize(nodes, cluster.dimension);
  row_means_given_t_.resize(kRowMeans, cluster.rows());
  effect_means_given_t_.resize(kEffectMeans, cluster.dimension);
  row_means_.setZero(kRowMeans, cluster.rows());
  effect_means_.setZero(kEffectMeans, cluster.dimension);
  mean_t_ = 0.0;
  mean_tt_ = 0.0;
}

// At one value of t, sets each inner effect's log integrand at each r, which is -v^2 / 2 plus its
// rows' log-probability. Sets the rows' derivatives there too.
void NestedSums::evaluate_inner_nodes(const Cluster& cluster, const Mode& mode,
                                      const NestedPrecision& precision, double t) {
  const Array& regression = precision.regression();
  const double outer_move = scale_[precision.outer()] * t;
  for (Index k = 0; k < cluster.dimension; ++k) {
    const double centre = mode.v[k] + regression[k] * outer_move;
    // The outer effect's column is filled too, but is never read.
    inner_.col(k) = -0.5 * (centre + scale_[k] * nodes_).square();
  }
  const Index nodes = nodes_.size();
  for (Index j = 0; j < cluster.rows(); ++j) {
    const Index k = cluster.index(precision.inner_slot(), j);
    const double eta_by_outer = cluster.loading(precision.outer_slot(), j) +
                                cluster.loading(precision.inner_slot(), j) * regression[k];
    const double eta = mode.eta[j] + outer_move * eta_by_outer;
    const double mu = std::exp(std::min(eta, kLargestLogFactor));
    for (Index n = 0; n < nodes; ++n) {
      const RowTerms row =
          response_.terms(cluster.first_row + j, eta + eta_shift_(n, j), mu * mu_factor_(n, j));
      inner_(n, k) += row.value;
      score_(n, j) = row.score;
      by_dispersion_(n, j) = row.by_dispersion;
      by_zero_(n, j) = row.by_zero;
    }
  }
}

// Integrates the inner effects at one value of t. Returns the log of the integrand of u there, and
// sets the posterior means given t.
double NestedSums::integrate_inner(const Cluster& cluster, const Mode& mode,
                                   const HermiteGrid& rule, const NestedPrecision& precision,
                                   double t) {
  evaluate_inner_nodes(cluster, mode, precision, t);
  const Index outer = precision.outer();
  const double u = mode.v[outer] + scale_[outer] * t;
  double value = -0.5 * u * u;
  effect_means_given_t_.col(outer).setZero();
  for (Index k = 0; k < cluster.dimension; ++k) {
    if (k == outer) {
      continue;
    }
    auto terms = inner_.col(k);
    const double peak = terms.maxCoeff();
    // A negligible node may have a huge score, so it needs a weight of exactly zero, which Eigen's
    // exp() never gives.
    const auto matters = terms > peak - kNegligibleLogRatio;
    terms = matters.select(rule.weight * (terms - peak).exp(), 0.0);
    const double total = terms.sum();
    terms /= total;
    value += peak + std::log(total);
    auto means = effect_means_given_t_.col(k);
    means[kR] = (terms * nodes_).sum();
    means[kRR] = (terms * nodes_.square()).sum();
    means[kRT] = means[kR] * t;
  }
  for (Index j = 0; j < cluster.rows(); ++j) {
    const auto posterior = inner_.col(cluster.index(precision.inner_slot(), j));
    auto means = row_means_given_t_.col(j);
    means[kScore] = (posterior * score_.col(j)).sum();
    means[kScoreR] = (posterior * nodes_ * score_.col(j)).sum();
    means[kByDispersion] = (posterior * by_dispersion_.col(j)).sum();
    means[kByZero] = (posterior * by_zero_.col(j)).sum();
    means[kScoreT] = means[kScore] * t;
  }
  return value;
}

// The means over t are running ones, because the largest term is not known beforehand.
double NestedSums::integrate(const Cluster& cluster, const Mode& mode, const HermiteGrid& rule,
                             NestedPrecision& precision, ClusterSlopes& slopes,
                             Array& by_dispersion, Array& by_zero) {
  prepare(cluster, rule, precision);
  double log_total = -kInfinity;
  for (Index n = 0; n < nodes_.size(); ++n) {
    workers_.checkpoint();
    const double t = nodes_[n];
    const double log_term =
        std::log(rule.weight[n]) + integrate_inner(cluster, mode, rule, precision, t);
    if (log_term > log_total - kNegligibleLogRatio) {
      const double peak = std::max(log_total, log_term);
      const double before = std::exp(log_total - peak);
      const double added = std::exp(log_term - peak);
      log_total = peak + std::log(before + added);
      const double old_weight = before / (before + added);
      const double new_weight = added / (before + added);
      row_means_ = old_weight * row_means_ + new_weight * row_means_given_t_;
      effect_means_ = old_weight * effect_means_ + new_weight * effect_means_given_t_;
      mean_t_ = old_weight * mean_t_ + new_weight * t;
      mean_tt_ = old_weight * mean_tt_ + new_weight * t * t;
    }
  }
  by_dispersion = row_means_.row(kByDispersion).transpose();
  by_zero = row_means_.row(kByZero).transpose();
  differentiate(cluster, mode, precision, slopes);
  return log_total;
}

// The formulas of NodeSums::differentiate(). Here S has the scales on its diagonal, and its column
// for t is `effect_by_t`. With g = A' score - v the gradient of the log integrand, the derivative
// in the mode is E(g), and the adjoint follows from the means of g t and of g r.
void NestedSums::differentiate(const Cluster& cluster, const Mode& mode, NestedPrecision& precision,
                               ClusterSlopes& slopes) const {
  const Index outer = precision.outer();
  const double outer_scale = scale_[outer];
  const Array& regression = precision.regression();
  const Array centre = mode.v.array();
  Array effect_by_t = outer_scale * regression;
  effect_by_t[outer] = outer_scale;
  const Array mean_r = effect_means_.row(kR).transpose();
  const Array mean_rt = effect_means_.row(kRT).transpose();
  const Array mean_rr = effect_means_.row(kRR).transpose();

  // The three means start with the prior's term -v, and the loop adds A' score.
  slopes.by_centre = -(centre + effect_by_t * mean_t_ + scale_ * mean_r);
  Array mean_gt = -(centre * mean_t_ + effect_by_t * mean_tt_ + scale_ * mean_rt);
  Array mean_gr = -(centre * mean_r + effect_by_t * mean_rt + scale_ * mean_rr);
  slopes.by_eta = row_means_.row(kScore).transpose();
  for (Index j = 0; j < cluster.rows(); ++j) {
    const double score = slopes.by_eta[j];
    const double score_t = row_means_(kScoreT, j);
    for (Index c = 0; c < 2; ++c) {
      const Index k = cluster.index(c, j);
      const double score_r = k == outer ? 0.0 : row_means_(kScoreR, j);
      slopes.by_loading(c, j) = centre[k] * score + effect_by_t[k] * score_t + scale_[k] * score_r;
      slopes.by_centre[k] += cluster.loading(c, j) * score;
      mean_gt[k] += cluster.loading(c, j) * score_t;
      mean_gr[k] += cluster.loading(c, j) * score_r;
    }
  }

  const double outer_adjoint = outer_scale * outer_scale * (1.0 + (effect_by_t * mean_gt).sum());
  const Array through_regression = outer_scale * mean_gt / precision.pivot();
  Arrowhead& adjoint = precision.inverse();
  adjoint.border = through_regression + outer_adjoint * regression;
  adjoint.diagonal = scale_.square() * (1.0 + scale_ * mean_gr) +
                     regression * (through_regression + adjoint.border);
  adjoint.diagonal[outer] = outer_adjoint;
}

}  // namespace longcount
