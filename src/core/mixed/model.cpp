#include "core/mixed/model.h"

#include <utility>

#include "core/mixed/elimination.h"

namespace longcount {

MixedModel::MixedModel(const Panel& panel, const Effects& effects, Response response,
                       const Workers& workers)
    : panel_(panel),
      effects_(effects),
      response_(std::move(response)),
      workers_(workers),
      modes_(panel.subjects()),
      sparse_(panel.subjects()) {}

void MixedModel::set_parameters(const Vector& own) {
  lambda_ = effects_.lambda(own);
  response_.set_dispersion(own[effects_.parameters()]);
}

IndexMatrixView MixedModel::cluster_index(Index subject) const {
  return {&effects_.index.coeffRef(0, panel_.edges[subject]), effects_.slots(),
          panel_.visits(subject)};
}

double MixedModel::factor_work(double cap) const {
  double most = 0.0;
  for (Index i = 0; i < panel_.subjects(); ++i) {
    if (effects_.dimension[i] > kLargestDense) {
      most = std::max(most, plan_elimination(cluster_index(i), effects_.dimension[i], cap).work);
    }
  }
  return most;
}

bool MixedModel::for_each_cluster(const Block& block, const Array& eta,
                                  const std::function<void(const SolvedCluster&)>& visit) const {
  const Matrix loading =
      lambda_.transpose().lazyProduct(effects_.z.middleCols(block.first_row, block.rows));
  DensePrecision dense;
  NestedPrecision nested(effects_.outer_slot);
  Precision& small = effects_.nested() ? static_cast<Precision&>(nested) : dense;
  Mode mode;
  for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
    const Index first = panel_.edges[i] - block.first_row;
    const Cluster cluster{
        panel_.edges[i], effects_.dimension[i], ArrayView(eta.data() + first, panel_.visits(i)),
        MatrixView(&loading(0, first), effects_.slots(), panel_.visits(i)), cluster_index(i)};
    const bool large = !effects_.nested() && cluster.dimension > kLargestDense;
    if (large && !sparse_[i]) {
      sparse_[i] = make_sparse_precision(cluster.index, cluster.dimension, workers_);
    }
    Precision& precision = large ? *sparse_[i] : small;
    const auto find = [&]() { return mode.find(cluster, response_, 1.0, precision); };
    mode.v = modes_[i];
    if (mode.v.size() == 0 || !find()) {
      mode.v.setZero(cluster.dimension);
      if (!find()) {
        return false;
      }
    }
    modes_[i] = mode.v;
    visit({i, cluster, mode, precision, &precision == &dense ? &dense : nullptr,
           effects_.nested() ? &nested : nullptr});
  }
  return true;
}

EffectsPosterior effects_posterior(const MixedModel& model) {
  const Panel& panel = model.panel();
  const Index slots = model.effects().slots();
  const Matrix unknown = Matrix::Constant(slots, panel.y.size(), kNotANumber);
  const Array per_row = unknown.row(0);
  EffectsPosterior posterior{unknown, unknown, unknown, per_row, per_row};
  const Matrix& map = model.lambda();
  const std::vector<Block> blocks = cut_blocks(panel.edges, 512);
  model.workers().for_each(static_cast<Index>(blocks.size()), [&](Index b) {
    Matrix covariance(slots, slots);
    Matrix product(slots, slots);
    Vector v(slots);
    const Array eta = panel.offset.segment(blocks[b].first_row, blocks[b].rows);
    model.for_each_cluster(blocks[b], eta, [&](const SolvedCluster& solved) {
      const Cluster& cluster = solved.cluster;
      solved.precision.invert();
      for (Index j = 0; j < cluster.rows(); ++j) {
        solved.precision.inverse_block(cluster, j, covariance);
        for (Index c = 0; c < slots; ++c) {
          v[c] = solved.mode.v[cluster.index(c, j)];
        }
        const Index row = cluster.first_row + j;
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

}  // namespace longcount
