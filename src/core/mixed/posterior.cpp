#include "core/mixed/posterior.h"

namespace longcount {
namespace {

// Gives the response a block's offsets as its predictors, and returns the mean's.
Array load_offsets(const MixedModel& model, const Block& block) {
  PartArrays predictors;
  for (const Predictor& predictor : model.panel().predictors) {
    predictors[predictor.part] = predictor.offset.segment(block.first_row, block.rows);
  }
  model.response().load(block, predictors);
  return predictors[kMean];
}

}  // namespace

EffectsPosterior effects_posterior(const MixedModel& model) {
  const Panel& panel = model.panel();
  const Index slots = model.effects().slots();
  const Matrix unknown = Matrix::Constant(slots, model.effects().z.cols(), kNotANumber);
  const Array per_row = unknown.row(0);
  EffectsPosterior posterior{unknown, unknown, unknown, per_row, per_row};
  const Matrix& map = model.lambda();
  const std::vector<Block> blocks = cut_blocks(panel.edges, 512);
  model.workers().for_each(static_cast<Index>(blocks.size()), [&](Index b) {
    Matrix covariance(slots, slots);
    Matrix product(slots, slots);
    Vector v(slots);
    model.for_each_cluster(
        blocks[b], load_offsets(model, blocks[b]), [&](const SolvedCluster& solved) {
          const Cluster& cluster = solved.cluster;
          solved.precision.invert();
          for (Index j = 0; j < cluster.rows(); ++j) {
            solved.precision.inverse_block(cluster, j, covariance);
            for (Index c = 0; c < slots; ++c) {
              v[c] = solved.mode.v[cluster.index(c, j)];
            }
            const Index row = model.response().lanes() * cluster.first_row + j;
            product.noalias() = map.lazyProduct(covariance);
            posterior.standard.col(row) = v;
            posterior.row_weight[row] = solved.mode.weight[j];
            posterior.mean.col(row) = map.lazyProduct(v);
            posterior.deviation.col(row) =
                product.cwiseProduct(map).rowwise().sum().cwiseMax(0.0).cwiseSqrt();
            posterior.row_variance[row] =
                cluster.loading.col(j).dot(covariance.lazyProduct(cluster.loading.col(j)));
          }
        });
  });
  return posterior;
}

Array draw_effects(const MixedModel& model, Random& random) {
  const Panel& panel = model.panel();
  const Response& response = model.response();
  const Block all{0, panel.subjects(), 0, panel.y.size()};
  Array shift = Array::Constant(model.effects().z.cols(), kNotANumber);
  model.for_each_cluster(all, load_offsets(model, all), [&](const SolvedCluster& solved) {
    const Cluster& cluster = solved.cluster;
    Mode centre = solved.mode;
    Mode point;
    centre.linearise(cluster, response, 1.0, solved.precision, true);
    // The right side has the covariance H, so the solution has that of H's inverse.
    const auto normal = [&]() {
      Vector x = random.normals(cluster.dimension);
      for (Index j = 0; j < cluster.rows(); ++j) {
        cluster.add_row(j, std::sqrt(centre.weight[j]) * random.normal(), x);
      }
      solved.precision.solve(x);
      return x;
    };
    const auto log_weight = [&](const Vector& x) {
      model.workers().checkpoint();
      point.place(cluster, centre.v + x);
      return point.rows_value(cluster, response) - centre.v.dot(x) +
             0.5 * (centre.weight * (point.eta - centre.eta).square()).sum();
    };
    const Vector v = centre.v + slice_draw(random, normal, log_weight);
    for (Index j = 0; j < cluster.rows(); ++j) {
      shift[response.lanes() * cluster.first_row + j] = cluster.times(j, v);
    }
  });
  return shift;
}

}  // namespace longcount
