// Loads one subject, and runs the filter on it at given random effects.
#include "core/lasting/model.h"

namespace longcount {

void LastingSubject::load(Index first_row, const ArrayView& predictors) {
  const Panel& panel = model_.panel;
  first_row_ = first_row;
  eta = predictors;
  const auto z = model_.effects.z.middleCols(first_row, eta.size());
  loading_.noalias() = model_.lambda.transpose().lazyProduct(z);
  // The chain is given eta only as a stand-in for its means, which run() sets.
  load_chain(panel.y.data() + first_row, eta.data(), panel.time.data() + first_row, eta.size(),
             model_.correlation, chain);
}

Cluster LastingSubject::cluster() const {
  const Index slots = loading_.rows();
  const Index rows = eta.size();
  const MatrixView loading(loading_.data(), slots, rows);
  const IndexMatrixView index(&model_.effects.index.coeffRef(0, first_row_), slots, rows);
  return {first_row_, slots, ArrayView(eta.data(), rows), loading, index};
}

bool LastingSubject::find_centre(const Vector& start) {
  centre.v = start;
  if (start.size() > 0 && centre.find(cluster(), model_.rising.xi())) {
    return true;
  }
  centre.v.setZero(loading_.rows());
  return centre.find(cluster(), model_.rising.xi());
}

// The value is the filter's, plus the prior's -|v|^2 / 2, plus the sum of y z'b.
Filter::Result LastingSubject::run(const Vector& v) {
  // The filter's products of means could overflow past this, where no count has any probability.
  constexpr double kLargestEta = 60.0;
  shift = loading_.transpose().lazyProduct(v);
  double value = -0.5 * v.squaredNorm();
  for (Index j = 0; j < eta.size(); ++j) {
    if (eta[j] + shift[j] > kLargestEta) {
      return {-kInfinity, {0.0, 0.0}};
    }
    chain[j].mu = std::exp(eta[j] + shift[j]);
    value += chain[j].y * shift[j];
  }
  Filter::Result result = filter.run(chain);
  result.value += value;
  return result;
}

}  // namespace longcount
