// Gives each cluster its loadings, the kind of precision that suits it, and its mode.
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
      last_modes_(panel.subjects()),
      sparse_precisions_(panel.subjects()) {}

void MixedModel::set_parameters(const Vector& parameters) {
  lambda_ = effects_.lambda(parameters);
  response_.set_dispersion(parameters[effects_.parameters()]);
}

// The columns of the effects' `index` that belong to a cluster. There is one for each pseudo-row,
// which is one linear predictor of a row. A row has one, unless the zero part has random effects
// too: then it has the mean's, the zero part's and their sum. response.h derives this.
IndexMatrixView MixedModel::cluster_index(Index subject) const {
  const Index first = response_.pseudo_rows() * panel_.edges[subject];
  const Index size = response_.pseudo_rows() * panel_.visits(subject);
  return {&effects_.index.coeffRef(0, first), effects_.slots(), size};
}

// Whether a cluster needs a sparse factor.
bool MixedModel::is_large(Index subject) const {
  return !effects_.nested() && effects_.dimension[subject] > kLargestDense;
}

// Whether the model is zero-inflated and all of a cluster's counts are zero.
bool MixedModel::is_inflated_zeros(Index subject) const {
  const auto counts = panel_.y.segment(panel_.edges[subject], panel_.visits(subject));
  return response_.inflated() && counts.maxCoeff() == 0;
}

// A large cluster's precision, which is made at its first use.
Precision& MixedModel::sparse_precision(Index subject) const {
  std::unique_ptr<Precision>& precision = sparse_precisions_[subject];
  if (!precision) {
    precision = make_sparse_precision(cluster_index(subject), plans_.at(subject), workers_);
  }
  return *precision;
}

bool MixedModel::plan(double max_work) {
  for (Index i = 0; i < panel_.subjects(); ++i) {
    if (is_large(i) && plans_.count(i) == 0) {
      plans_[i] = plan_elimination(cluster_index(i), effects_.dimension[i], max_work, workers_);
      if (plans_[i].work > max_work) {
        return false;
      }
    }
  }
  return true;
}

// Searches from the cluster's last mode, and then from zero if that fails. Where there may be two
// modes it always starts from zero, so that the one that is found depends on the parameters alone.
bool MixedModel::find_mode(Index subject, const Cluster& cluster, Precision& precision,
                           Mode& mode) const {
  if (last_modes_[subject].size() > 0 && !is_inflated_zeros(subject)) {
    mode.v = last_modes_[subject];
    if (mode.find(cluster, response_, 1.0, precision)) {
      return true;
    }
  }
  mode.v.setZero(cluster.dimension);
  return mode.find(cluster, response_, 1.0, precision);
}

bool MixedModel::for_each_cluster(const Block& block, const Array& eta,
                                  const std::function<void(const SolvedCluster&)>& visit) const {
  const Index per_row = response_.pseudo_rows();
  const Array expanded = per_row > 1 ? response_.pseudo_row_predictors(block, eta) : Array();
  const double* predictors = per_row > 1 ? expanded.data() : eta.data();
  const auto z = effects_.z.middleCols(per_row * block.first_row, per_row * block.rows);
  const Matrix loading = lambda_.transpose().lazyProduct(z);
  DensePrecision dense;
  NestedPrecision nested(effects_.outer_slot);
  const auto choose_precision = [&](Index subject) -> Precision& {
    if (effects_.nested()) {
      return nested;
    }
    return is_large(subject) ? sparse_precision(subject) : dense;
  };
  Mode mode;
  for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
    const Index first = per_row * (panel_.edges[i] - block.first_row);
    const Index size = per_row * panel_.visits(i);
    const Cluster cluster{panel_.edges[i], effects_.dimension[i],
                          ArrayView(predictors + first, size),
                          MatrixView(&loading(0, first), effects_.slots(), size), cluster_index(i)};
    Precision& precision = choose_precision(i);
    const bool at_prior = prior_for_zeros_ && is_inflated_zeros(i);
    if (at_prior) {
      mode.use_prior(cluster, precision);
    } else if (!find_mode(i, cluster, precision, mode)) {
      return false;
    }
    last_modes_[i] = mode.v;
    DensePrecision* as_dense = &precision == &dense ? &dense : nullptr;
    NestedPrecision* as_nested = &precision == &nested ? &nested : nullptr;
    visit({i, cluster, mode, precision, as_dense, as_nested, at_prior});
  }
  return true;
}

}  // namespace longcount
