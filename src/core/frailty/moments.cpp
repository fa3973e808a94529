// The moment estimates, each a weighted mean over a sample of the subjects.
#include "core/frailty/moments.h"

namespace longcount {
namespace {

// Calls visit(y, mu) for each subject of the sample.
template <typename Visit>
void for_each_sampled(const Panel& panel, const Vector& coefficients, const Visit& visit) {
  // A chosen size. The estimates are only starting values, so more subjects would not repay a pass.
  constexpr Index kMostSubjects = 5000;
  const Index step = (panel.subjects() - 1) / kMostSubjects + 1;
  for (Index i = 0; i < panel.subjects(); i += step) {
    const Array mu = panel.linear_predictor(panel.edges[i], panel.visits(i), coefficients).exp();
    visit(ArrayView(panel.y.data() + panel.edges[i], panel.visits(i)), mu);
  }
}

}  // namespace

// (y - mu)^2 - y has the mean xi mu^2. The weights 1 / (1 + mu)^2 keep the largest counts from
// deciding the estimate.
VarianceMoments variance_moments(const Panel& panel, const Vector& coefficients, bool per_row) {
  double excess_variance = 0.0;
  double squared_means = 0.0;
  double total_mean = 0.0;
  double counts = 0.0;
  for_each_sampled(panel, coefficients, [&](const ArrayView& row_y, const Array& row_mu) {
    const Index rows_in_count = per_row ? 1 : row_y.size();
    for (Index j = 0; j < row_y.size(); j += rows_in_count) {
      const double y = row_y.segment(j, rows_in_count).sum();
      const double mu = row_mu.segment(j, rows_in_count).sum();
      const double weight = 1.0 / ((1.0 + mu) * (1.0 + mu));
      excess_variance += weight * ((y - mu) * (y - mu) - y);
      squared_means += weight * mu * mu;
      total_mean += mu;
      counts += 1.0;
    }
  });
  return {excess_variance / squared_means, total_mean / counts};
}

// The Poisson variance of y / mu is 1 / mu, of which y / mu^2 is an unbiased estimate. The weights
// 1 / (xi + noise)^2 are roughly in inverse proportion to the variance of a squared change.
ChangeMoments change_moments(const Panel& panel, const Vector& coefficients, double xi) {
  ChangeMoments sums{0.0, 0.0};
  double total_weight = 0.0;
  for_each_sampled(panel, coefficients, [&](const ArrayView& y, const Array& mu) {
    for (Index j = 1; j < y.size(); ++j) {
      const double noise = 1.0 / mu[j] + 1.0 / mu[j - 1];
      const double weight = 1.0 / ((xi + noise) * (xi + noise));
      // A mean of zero gives a weight of zero, and y / mu is then undefined.
      if (weight > 0.0) {
        const double ratio = y[j] / mu[j];
        const double ratio_before = y[j - 1] / mu[j - 1];
        const double change = ratio - ratio_before;
        sums.frailty += weight * (change * change - ratio / mu[j] - ratio_before / mu[j - 1]);
        sums.noise += weight * noise;
        total_weight += weight;
      }
    }
  });
  return {sums.frailty / total_weight, sums.noise / total_weight};
}

}  // namespace longcount
