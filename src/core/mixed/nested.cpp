#include "core/mixed/nested.h"

namespace longcount {

bool NestedPrecision::factorise(const Cluster& cluster, const Array& weight, double ridge) {
  const Index inner_slot = 1 - outer_slot_;
  outer_ = cluster.index(outer_slot_, 0);
  pivot_.setConstant(cluster.dimension, ridge);
  Array border = Array::Zero(cluster.dimension);
  for (Index j = 0; j < cluster.rows(); ++j) {
    const Index k = cluster.index(inner_slot, j);
    const double outer = cluster.loading(outer_slot_, j);
    const double inner = cluster.loading(inner_slot, j);
    pivot_[outer_] += weight[j] * outer * outer;
    pivot_[k] += weight[j] * inner * inner;
    border[k] += weight[j] * outer * inner;
  }
  gain_ = -border / pivot_;
  pivot_[outer_] += (gain_ * border).sum();
  return (pivot_ > 0.0).all();
}

void NestedPrecision::solve(Vector& x) const {
  const double outer = (x[outer_] + (gain_ * x.array()).sum()) / pivot_[outer_];
  x = x.array() / pivot_ + gain_ * outer;
  x[outer_] = outer;
}

void NestedPrecision::invert() {
  inverse_.border = gain_ / pivot_[outer_];
  inverse_.diagonal = pivot_.inverse() + gain_ * inverse_.border;
}

void NestedPrecision::inverse_block(const Cluster& cluster, Index j, Matrix& block) const {
  block(0, 0) = inverse_.diagonal[cluster.index(0, j)];
  block(1, 1) = inverse_.diagonal[cluster.index(1, j)];
  block(0, 1) = block(1, 0) = inverse_.border[cluster.index(1 - outer_slot_, j)];
}

// Integrates the inner effects at one value of t. Returns the log of the integrand of u there, and
// leaves the posterior means given t in row_at_ and effect_at_.
double NestedSums::at_outer_node(const Cluster& cluster, const Mode& mode, const HermiteGrid& rule,
                                 const NestedPrecision& precision, double t) {
  const Index outer = precision.outer();
  const Index inner_slot = 1 - precision.outer_slot();
  const Index nodes = rule.weight.size();
  const Array r = rule.nodes.row(0).transpose();
  const double move = scale_[outer] * t;
  for (Index k = 0; k < cluster.dimension; ++k) {
    weight_.col(k) = -0.5 * (mode.v[k] + precision.gain()[k] * move + scale_[k] * r).square();
  }
  for (Index j = 0; j < cluster.rows(); ++j) {
    const Index k = cluster.index(inner_slot, j);
    const double loading = cluster.loading(precision.outer_slot(), j) +
                           cluster.loading(inner_slot, j) * precision.gain()[k];
    const double eta = mode.eta[j] + move * loading;
    const double mu = std::exp(std::min(eta, 0.5 * kLargestLogMean));
    for (Index n = 0; n < nodes; ++n) {
      const RowTerms row =
          response_.terms(cluster.first_row + j, eta + shift_(n, j), mu * factor_(n, j));
      weight_(n, k) += row.value;
      score_(n, j) = row.score;
      slope_(n, j) = row.by_dispersion;
      zero_slope_(n, j) = row.by_zero;
    }
  }
  const double u = mode.v[outer] + move;
  double value = -0.5 * u * u;
  effect_at_.col(outer).setZero();
  for (Index k = 0; k < cluster.dimension; ++k) {
    if (k != outer) {
      auto weight = weight_.col(k);
      const double peak = weight.maxCoeff();
      // Eigen's exp() does not reach zero, and a hopeless node has a huge score.
      weight = (weight > peak - kNegligibleHeight).select(rule.weight * (weight - peak).exp(), 0.0);
      const double total = weight.sum();
      weight /= total;
      value += peak + std::log(total);
      const double mean = (weight * r).sum();
      effect_at_.col(k) << mean, (weight * r.square()).sum(), mean * t;
    }
  }
  for (Index j = 0; j < cluster.rows(); ++j) {
    const auto weight = weight_.col(cluster.index(inner_slot, j));
    const double score = (weight * score_.col(j)).sum();
    row_at_.col(j) << score, (weight * r * score_.col(j)).sum(), (weight * slope_.col(j)).sum(),
        (weight * zero_slope_.col(j)).sum(), score * t;
  }
  return value;
}

double NestedSums::integrate(const Cluster& cluster, const Mode& mode, const HermiteGrid& rule,
                             NestedPrecision& precision, ClusterSlopes& slopes,
                             Array& by_dispersion, Array& by_zero) {
  const Index nodes = rule.weight.size();
  const Index inner_slot = 1 - precision.outer_slot();
  scale_ = precision.pivot().sqrt().inverse();
  shift_.resize(nodes, cluster.rows());
  for (Index j = 0; j < cluster.rows(); ++j) {
    shift_.col(j) = cluster.loading(inner_slot, j) * scale_[cluster.index(inner_slot, j)] *
                    rule.nodes.row(0).transpose();
  }
  factor_ = shift_.min(0.5 * kLargestLogMean).exp();
  score_.resize(nodes, cluster.rows());
  slope_.resize(nodes, cluster.rows());
  zero_slope_.resize(nodes, cluster.rows());
  weight_.resize(nodes, cluster.dimension);
  row_at_.resize(kRowMeans, cluster.rows());
  effect_at_.resize(kEffectMeans, cluster.dimension);
  row_means_.setZero(kRowMeans, cluster.rows());
  effect_means_.setZero(kEffectMeans, cluster.dimension);
  mean_t_ = mean_tt_ = 0.0;
  // The means are running ones, because the height of the best node is not known beforehand.
  double log_total = -kInfinity;
  for (Index n = 0; n < nodes; ++n) {
    workers_.checkpoint();
    const double t = rule.nodes(0, n);
    const double height =
        std::log(rule.weight[n]) + at_outer_node(cluster, mode, rule, precision, t);
    if (height > log_total - kNegligibleHeight) {
      const double peak = std::max(log_total, height);
      const double before = std::exp(log_total - peak);
      const double added = std::exp(height - peak);
      log_total = peak + std::log(before + added);
      const double kept = before / (before + added);
      const double share = added / (before + added);
      row_means_ = kept * row_means_ + share * row_at_;
      effect_means_ = kept * effect_means_ + share * effect_at_;
      mean_t_ = kept * mean_t_ + share * t;
      mean_tt_ = kept * mean_tt_ + share * t * t;
    }
  }
  by_dispersion = row_means_.row(kByDispersion).transpose();
  by_zero = row_means_.row(kByZero).transpose();
  differentiate(cluster, mode, precision, slopes);
  return log_total;
}

// With G the gradient of the log integrand in the effects, the derivative in a mode is E(G), and
// those in the scales and gains follow from E(G t) and E(G r).
void NestedSums::differentiate(const Cluster& cluster, const Mode& mode, NestedPrecision& precision,
                               ClusterSlopes& slopes) const {
  const Index outer = precision.outer();
  const double scale = scale_[outer];
  const Array& gain = precision.gain();
  const Array centre = mode.v.array();
  Array along_t = scale * gain;  // How each effect moves with t.
  along_t[outer] = scale;
  const Array mean_r = effect_means_.row(kR).transpose();
  const Array mean_rt = effect_means_.row(kRT).transpose();
  const Array mean_rr = effect_means_.row(kRR).transpose();
  slopes.by_centre = -(centre + along_t * mean_t_ + scale_ * mean_r);
  Array gradient_t = -(centre * mean_t_ + along_t * mean_tt_ + scale_ * mean_rt);
  Array gradient_r = -(centre * mean_r + along_t * mean_rt + scale_ * mean_rr);
  slopes.by_eta = row_means_.row(kScore).transpose();
  for (Index j = 0; j < cluster.rows(); ++j) {
    for (Index c = 0; c < 2; ++c) {
      const Index k = cluster.index(c, j);
      const double score_r = k == outer ? 0.0 : row_means_(kScoreR, j);
      slopes.by_loading(c, j) =
          centre[k] * slopes.by_eta[j] + along_t[k] * row_means_(kScoreT, j) + scale_[k] * score_r;
      slopes.by_centre[k] += cluster.loading(c, j) * slopes.by_eta[j];
      gradient_t[k] += cluster.loading(c, j) * row_means_(kScoreT, j);
      gradient_r[k] += cluster.loading(c, j) * score_r;
    }
  }
  // The derivative in H is -1/2 times the adjoint, as in NodeSums.
  const double outer_adjoint = scale * scale * (1.0 + (along_t * gradient_t).sum());
  const Array by_gain = scale * gradient_t / precision.pivot();
  Arrowhead& adjoint = precision.inverse();
  adjoint.border = by_gain + outer_adjoint * gain;
  adjoint.diagonal =
      scale_.square() * (1.0 + scale_ * gradient_r) + gain * (by_gain + adjoint.border);
  adjoint.diagonal[outer] = outer_adjoint;
}

}  // namespace longcount
