#include "core/frailty/moments.h"

namespace longcount {
namespace {

// Calls visit(y, mu) for each subject of the sample.
template <typename Visit>
void for_each_sampled(const Panel& panel, const Vector& coefficients, const Visit& visit) {
  // This many evenly spaced subjects give a start as good as all of them would.
  constexpr Index kSample = 5000;
  for (Index i = 0; i < panel.subjects(); i += (panel.subjects() - 1) / kSample + 1) {
    const Array mu = panel.linear_predictor(panel.edges[i], panel.visits(i), coefficients).exp();
    visit(ArrayView(panel.y.data() + panel.edges[i], panel.visits(i)), mu);
  }
}

}  // namespace

VarianceMoments variance_moments(const Panel& panel, const Vector& coefficients, bool per_row) {
  double excess = 0.0;
  double squares = 0.0;
  double total = 0.0;
  double counts = 0.0;
  for_each_sampled(panel, coefficients, [&](const ArrayView& ys, const Array& mus) {
    const Index sharing = per_row ? 1 : ys.size();
    for (Index j = 0; j < ys.size(); j += sharing) {
      const double y = ys.segment(j, sharing).sum();
      const double mu = mus.segment(j, sharing).sum();
      const double weight = 1.0 / ((1.0 + mu) * (1.0 + mu));
      excess += weight * ((y - mu) * (y - mu) - y);
      squares += weight * mu * mu;
      total += mu;
      counts += 1.0;
    }
  });
  return {excess / squares, total / counts};
}

ChangeMoments change_moments(const Panel& panel, const Vector& coefficients, double xi) {
  ChangeMoments sums{0.0, 0.0};
  double weights = 0.0;
  for_each_sampled(panel, coefficients, [&](const ArrayView& y, const Array& mu) {
    for (Index j = 1; j < y.size(); ++j) {
      const double noise = 1.0 / mu[j] + 1.0 / mu[j - 1];
      const double weight = 1.0 / ((xi + noise) * (xi + noise));
      const double now = y[j] / mu[j];
      const double before = y[j - 1] / mu[j - 1];
      if (weight > 0.0) {
        sums.frailty +=
            weight * ((now - before) * (now - before) - now / mu[j] - before / mu[j - 1]);
        sums.noise += weight * noise;
        weights += weight;
      }
    }
  });
  return {sums.frailty / weights, sums.noise / weights};
}

}  // namespace longcount
