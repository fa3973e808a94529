#include "core/lasting/model.h"

namespace longcount {

void LastingSubject::load(Index first_row, const ArrayView& predictors) {
  const Panel& panel = model_.panel;
  first_row_ = first_row;
  eta = predictors;
  loading_.noalias() =
      model_.lambda.transpose().lazyProduct(model_.effects.z.middleCols(first_row, eta.size()));
  // run() sets the means.
  load_chain(panel.y.data() + first_row, eta.data(), panel.time.data() + first_row, eta.size(),
             model_.correlation, chain);
}

Cluster LastingSubject::cluster() const {
  const Index slots = loading_.rows();
  return {first_row_, slots, ArrayView(eta.data(), eta.size()),
          MatrixView(loading_.data(), slots, eta.size()),
          IndexMatrixView(&model_.effects.index.coeffRef(0, first_row_), slots, eta.size())};
}

bool LastingSubject::find_centre(const Vector& start) {
  centre.v = start;
  if (start.size() > 0 && centre.find(cluster(), model_.rising.xi())) {
    return true;
  }
  centre.v.setZero(loading_.rows());
  return centre.find(cluster(), model_.rising.xi());
}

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
