// The normal approximation to each cluster's posterior, and draws from the exact one.
#include "core/mixed/posterior.h"

namespace longcount {
namespace {

// Fills in a block's columns of the posterior. With V the covariance of a row's standard effects v,
// which is a block of the inverse of H, that of b = Lambda v is Lambda V Lambda'.
void fill_posterior(const MixedModel& model, const Block& block, EffectsPosterior& posterior) {
  const Index slots = model.effects().slots();
  const Matrix& lambda = model.lambda();
  Matrix covariance(slots, slots);
  Matrix lambda_covariance(slots, slots);
  Vector v(slots);
  const auto fill_cluster = [&](const SolvedCluster& solved) {
    const Cluster& cluster = solved.cluster;
    const Index first = model.response().pseudo_rows() * cluster.first_row;
    solved.precision.invert();
    for (Index j = 0; j < cluster.rows(); ++j) {
      solved.precision.inverse_block(cluster, j, covariance);
      for (Index c = 0; c < slots; ++c) {
        v[c] = solved.mode.v[cluster.index(c, j)];
      }
      lambda_covariance.noalias() = lambda.lazyProduct(covariance);
      const auto variances = lambda_covariance.cwiseProduct(lambda).rowwise().sum();
      const auto loading = cluster.loading.col(j);
      posterior.mean.col(first + j) = lambda.lazyProduct(v);
      posterior.deviation.col(first + j) = variances.cwiseMax(0.0).cwiseSqrt();
      posterior.row_variance[first + j] = loading.dot(covariance.lazyProduct(loading));
    }
  };
  model.for_each_cluster(block, load_offsets(model, block), fill_cluster);
}

// Draws a cluster's effects v. The posterior of x = v - mode is written as a normal density with
// the precision H = I + A'WA, times a weight, which is the form that slice_draw() takes.
Vector draw_cluster(const MixedModel& model, const SolvedCluster& solved, Random& random) {
  const Response& response = model.response();
  const Cluster& cluster = solved.cluster;
  // The weights in W must have square roots, so they are the bounds that are never negative.
  Mode centre = solved.mode;
  centre.linearise(cluster, response, 1.0, solved.precision, WeightKind::kUpperBound);

  // With standard normal e1 and e2, e1 + A' W^(1/2) e2 has the covariance H. So H^-1 times it has
  // the covariance H^-1.
  const auto draw_normal = [&]() {
    Vector x = random.normals(cluster.dimension);
    for (Index j = 0; j < cluster.rows(); ++j) {
      cluster.add_row(j, std::sqrt(centre.weight[j]) * random.normal(), x);
    }
    solved.precision.solve(x);
    return x;
  };
  // The log posterior plus x'Hx / 2, up to a constant. The terms in |x|^2 cancel.
  Mode point;
  const auto log_weight = [&](const Vector& x) {
    model.workers().checkpoint();
    point.set_predictors(cluster, centre.v + x);
    const double quadratic = (centre.weight * (point.eta - centre.eta).square()).sum();
    return point.rows_value(cluster, response) - centre.v.dot(x) + 0.5 * quadratic;
  };
  return centre.v + slice_draw(random, draw_normal, log_weight);
}

}  // namespace

Array load_offsets(const MixedModel& model, const Block& block) {
  PartArrays predictors;
  for (const Predictor& predictor : model.panel().predictors) {
    predictors[predictor.part] = predictor.offset.segment(block.first_row, block.rows);
  }
  model.response().load(block, predictors);
  return predictors[kMean];
}

EffectsPosterior effects_posterior(const MixedModel& model) {
  // A chosen size for one thread's task. No result depends on it.
  constexpr Index kBlockRows = 512;
  const Effects& effects = model.effects();
  const Matrix by_slot = Matrix::Constant(effects.slots(), effects.z.cols(), kNotANumber);
  const Array by_row = by_slot.row(0);
  EffectsPosterior posterior{by_slot, by_slot, by_row};
  const std::vector<Block> blocks = cut_blocks(model.panel().edges, kBlockRows);
  model.workers().for_each(static_cast<Index>(blocks.size()),
                           [&](Index b) { fill_posterior(model, blocks[b], posterior); });
  return posterior;
}

Array draw_effects(const MixedModel& model, Random& random) {
  const Panel& panel = model.panel();
  const Block all{0, panel.subjects(), 0, panel.y.size()};
  Array shift = Array::Constant(model.effects().z.cols(), kNotANumber);
  model.for_each_cluster(all, load_offsets(model, all), [&](const SolvedCluster& solved) {
    const Cluster& cluster = solved.cluster;
    const Index first = model.response().pseudo_rows() * cluster.first_row;
    const Vector v = draw_cluster(model, solved, random);
    for (Index j = 0; j < cluster.rows(); ++j) {
      shift[first + j] = cluster.times(j, v);
    }
  });
  return shift;
}

}  // namespace longcount
