#include "core/frailty/posterior.h"

#include <algorithm>
#include <numeric>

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

// One more event multiplies the posterior by Z.
double size_biased_mean(Filter& filter, Chain& chain, Index j) {
  chain[j].y += 1.0;
  filter.run(chain);
  chain[j].y -= 1.0;
  return chain[j].frailty;
}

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
    for (Index j = 0; with_deviation && j < visits; ++j) {
      workers.checkpoint();
      const double mean = smoothed.mean[first + j];
      const double variance = mean * (size_biased_mean(filter, chain, j) - mean);
      smoothed.deviation[first + j] = std::sqrt(std::max(variance, 0.0));
    }
  });
  return smoothed;
}

// The chain moves by a Poisson number of units, which add to the next frailty's shape. Given that
// frailty, they are the next index and a further Poisson number; given the units, this frailty is
// gamma.
Array draw_chain(const Filter& filter, Chain& chain, double xi, Random& random) {
  // A frailty that loses less of its correlation than this moves by under a millionth.
  constexpr double kStill = 1e-12;
  const auto visits = static_cast<Index>(chain.size());
  Array frailty = Array::Ones(visits);
  if (std::isnan(chain.front().frailty) || xi == 0.0) {
    return frailty * chain.front().frailty;
  }
  filter.draw_indices(chain, random);
  for (Index j = visits - 1; j >= 0; --j) {
    const Visit& visit = chain[j];
    const double shape = 1.0 / xi + visit.index + visit.y;
    if (j + 1 == visits) {
      frailty[j] = xi * random.gamma(shape) / visit.rate_after;
    } else if (visit.link.lost < kStill) {
      frailty[j] = frailty[j + 1];
    } else {
      const double pace = 1.0 / visit.link.lost;
      const double further = random.poisson((pace - chain[j + 1].rate) * frailty[j + 1] / xi);
      frailty[j] = xi * random.gamma(shape + chain[j + 1].index + further) /
                   (visit.rate_after + pace * visit.link.kept);
    }
  }
  return frailty;
}

Array draw_frailty(const Panel& panel, double xi, const Correlation& correlation, Random& random,
                   const Workers& workers) {
  LogRising rising;
  rising.reset(xi, panel.largest_total());
  const Array mu = means(panel);
  Filter filter(rising);
  Chain chain;
  Array frailty(mu.size());
  for (Index i = 0; i < panel.subjects(); ++i) {
    workers.checkpoint();
    load_rows(panel, mu, panel.edges[i], panel.visits(i), correlation, chain);
    filter.run(chain);
    frailty.segment(panel.edges[i], panel.visits(i)) = draw_chain(filter, chain, xi, random);
  }
  return frailty;
}

double add_prediction(Filter& filter, Chain& chain, const Target& target,
                      FrailtyMixtures& mixture) {
  const double eta = target.eta + target.shift;
  chain.back().y = target.y;
  chain.back().mu = std::exp(eta);
  const double joint =
      filter.run(chain).value + (target.y == 0.0 ? 0.0 : target.y * eta - log_factorial(target.y));
  chain.back().y = 0.0;
  chain.back().mu = 0.0;
  const double earlier = filter.run(chain).value;
  if (std::isnan(earlier)) {
    mixture = FrailtyMixtures::failed();
    return kNotANumber;
  }
  const Lattice& index = filter.last_index();
  const double* weight = filter.last_weights();
  const double share = target.weight / std::accumulate(weight, weight + index.size, 0.0);
  mixture.components.front() += static_cast<int>(index.size);
  mixture.rate.insert(mixture.rate.end(), index.size, chain.back().rate * std::exp(-target.shift));
  for (Index k = 0; k < index.size; ++k) {
    mixture.index.push_back(real(index[k]));
    mixture.weight.push_back(weight[k] * share);
  }
  return joint - earlier;
}

FrailtyMixtures predict_rows(const Panel& panel, const IndexView& rows, const Workers& workers,
                             const std::function<FrailtyMixtures(Index, Index)>& predict) {
  const int* edges = panel.edges.data();
  FrailtyMixtures all;
  workers.reduce<FrailtyMixtures>(
      rows.size(),
      [&](Index i, FrailtyMixtures& part) {
        const Index row = rows[i] - 1;
        part = predict(*(std::upper_bound(edges, edges + panel.edges.size(), row) - 1), row);
      },
      [&](const FrailtyMixtures& part) {
        append(all.components, part.components);
        append(all.log_probability, part.log_probability);
        append(all.index, part.index);
        append(all.rate, part.rate);
        append(all.weight, part.weight);
      });
  return all;
}

FrailtyMixtures predict_frailty(const Panel& panel, const IndexView& rows, double xi,
                                const Correlation& correlation, const Workers& workers) {
  LogRising rising;
  rising.reset(xi, panel.largest_total());
  const Array mu = means(panel);
  return predict_rows(panel, rows, workers, [&](Index first, Index row) {
    Filter filter(rising);
    Chain chain;
    load_rows(panel, mu, first, row - first + 1, correlation, chain);
    FrailtyMixtures mixture{{0}, {}, {}, {}, {}};
    const Target target{panel.y[row], panel.offset[row], 0.0, 1.0};
    mixture.log_probability = {add_prediction(filter, chain, target, mixture)};
    return mixture;
  });
}

}  // namespace longcount
