#include "core/frailty/posterior.h"

#include <algorithm>
#include <numeric>

#include "core/frailty/filter.h"

namespace longcount {
namespace {

// Unlike Eigen's vectorised exp(), this maps minus infinity to exactly zero.
Array means(const Panel& panel) {
  return panel.offset.unaryExpr([](double eta) { return std::exp(eta); });
}

void load_rows(const Panel& panel, const Array& mu, Index first, Index rows,
               const Correlation& correlation, Chain& chain) {
  load_chain(panel.y.data() + first, mu.data() + first, panel.time.data() + first, rows,
             correlation, chain);
}

template <typename T>
void append(std::vector<T>& to, const std::vector<T>& from) {
  to.insert(to.end(), from.begin(), from.end());
}

}  // namespace

SmoothedFrailty smooth_frailty(const Panel& panel, double xi, const Correlation& correlation,
                               bool with_deviation, const Workers& workers) {
  LogRising rising;
  rising.reset(xi, panel.largest_total());
  const Array mu = means(panel);
  SmoothedFrailty smoothed{Array(mu.size()), Array(with_deviation ? mu.size() : 0)};
  workers.for_each(panel.subjects(), [&](Index subject) {
    const Index first = panel.edges[subject];
    const Index visits = panel.visits(subject);
    Filter filter(rising);
    Chain chain;
    load_rows(panel, mu, first, visits, correlation, chain);
    filter.run(chain);
    for (Index j = 0; j < visits; ++j) {
      smoothed.mean[first + j] = chain[j].frailty;
    }
    // One more event multiplies the posterior by Z, so its mean becomes E(Z^2) / E(Z).
    for (Index j = 0; with_deviation && j < visits; ++j) {
      workers.checkpoint();
      chain[j].y += 1.0;
      filter.run(chain);
      chain[j].y -= 1.0;
      const double mean = smoothed.mean[first + j];
      smoothed.deviation[first + j] = std::sqrt(std::max(mean * (chain[j].frailty - mean), 0.0));
    }
  });
  return smoothed;
}

FrailtyMixtures predict_frailty(const Panel& panel, const IndexView& rows, double xi,
                                const Correlation& correlation, const Workers& workers) {
  LogRising rising;
  rising.reset(xi, panel.largest_total());
  const Array mu = means(panel);
  const int* starts = panel.edges.data();
  FrailtyMixtures all;
  workers.reduce<FrailtyMixtures>(
      rows.size(),
      [&](Index i, FrailtyMixtures& part) {
        const Index row = rows[i] - 1;
        const Index first = *(std::upper_bound(starts, starts + panel.edges.size(), row) - 1);
        Filter filter(rising);
        Chain chain;
        load_rows(panel, mu, first, row - first + 1, correlation, chain);
        const double y = panel.y[row];
        const double joint =
            filter.run(chain).value + (y == 0.0 ? 0.0 : y * panel.offset[row] - log_factorial(y));
        chain.back().y = 0.0;
        chain.back().mu = 0.0;
        const double earlier = filter.run(chain).value;
        if (std::isnan(earlier)) {
          part = {{1}, {kNotANumber}, {kNotANumber}, {0.0}, {kNotANumber}};
          return;
        }
        const Lattice& index = filter.last_index();
        const double* weight = filter.last_weights();
        const double total = std::accumulate(weight, weight + index.size, 0.0);
        part = {{static_cast<int>(index.size)}, {chain.back().rate}, {joint - earlier}, {}, {}};
        for (Index k = 0; k < index.size; ++k) {
          part.index.push_back(real(index[k]));
          part.weight.push_back(weight[k] / total);
        }
      },
      [&](const FrailtyMixtures& part) {
        append(all.components, part.components);
        append(all.rate, part.rate);
        append(all.log_probability, part.log_probability);
        append(all.index, part.index);
        append(all.weight, part.weight);
      });
  return all;
}

}  // namespace longcount
