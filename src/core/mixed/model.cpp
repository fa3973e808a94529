#include "core/mixed/model.h"

#include <utility>

namespace longcount {

MixedModel::MixedModel(const Panel& panel, const Effects& effects, Response response,
                       const Workers& workers, Eliminations plans)
    : panel_(panel),
      effects_(effects),
      response_(std::move(response)),
      workers_(workers),
      plans_(std::move(plans)),
      modes_(panel.subjects()),
      sparse_(panel.subjects()) {}

void MixedModel::set_parameters(const Vector& own) {
  lambda_ = effects_.lambda(own);
  response_.set_dispersion(own[effects_.parameters()]);
}

IndexMatrixView MixedModel::cluster_index(Index subject) const {
  const Index lanes = response_.lanes();
  return {&effects_.index.coeffRef(0, lanes * panel_.edges[subject]), effects_.slots(),
          lanes * panel_.visits(subject)};
}

bool MixedModel::is_large(Index subject) const {
  return !effects_.nested() && effects_.dimension[subject] > kLargestDense;
}

bool MixedModel::plan(double cap) {
  for (Index i = 0; i < panel_.subjects(); ++i) {
    if (is_large(i) && plans_.count(i) == 0) {
      plans_[i] = plan_elimination(cluster_index(i), effects_.dimension[i], cap, workers_);
      if (plans_[i].work > cap) {
        return false;
      }
    }
  }
  return true;
}

bool MixedModel::for_each_cluster(const Block& block, const Array& eta,
                                  const std::function<void(const SolvedCluster&)>& visit) const {
  const Index lanes = response_.lanes();
  const Array laid_out = lanes > 1 ? response_.lay_out(block, eta) : Array();
  const double* predictors = lanes > 1 ? laid_out.data() : eta.data();
  const Matrix loading = lambda_.transpose().lazyProduct(
      effects_.z.middleCols(lanes * block.first_row, lanes * block.rows));
  DensePrecision dense;
  NestedPrecision nested(effects_.outer_slot);
  Precision& small = effects_.nested() ? static_cast<Precision&>(nested) : dense;
  Mode mode;
  for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
    const Index first = lanes * (panel_.edges[i] - block.first_row);
    const Index size = lanes * panel_.visits(i);
    const Cluster cluster{panel_.edges[i], effects_.dimension[i],
                          ArrayView(predictors + first, size),
                          MatrixView(&loading(0, first), effects_.slots(), size), cluster_index(i)};
    const bool large = is_large(i);
    if (large && !sparse_[i]) {
      sparse_[i] = make_sparse_precision(cluster.index, plans_.at(i), workers_);
    }
    Precision& precision = large ? *sparse_[i] : small;
    const auto find = [&]() { return mode.find(cluster, response_, 1.0, precision); };
    const bool only_zeros =
        response_.inflated() && panel_.y.segment(panel_.edges[i], panel_.visits(i)).maxCoeff() == 0;
    const bool at_prior = only_zeros && prior_for_zeros_;
    // Where there may be two modes, a fixed start makes the one that is found a function of the
    // parameters alone.
    mode.v = modes_[i];
    if (at_prior) {
      mode.at_prior(cluster, precision);
    } else if (only_zeros || mode.v.size() == 0 || !find()) {
      mode.v.setZero(cluster.dimension);
      if (!find()) {
        return false;
      }
    }
    modes_[i] = mode.v;
    visit({i, cluster, mode, precision, &precision == &dense ? &dense : nullptr,
           effects_.nested() ? &nested : nullptr, at_prior});
  }
  return true;
}

}  // namespace longcount
