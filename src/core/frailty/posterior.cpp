// Posterior moments, draws and one-step predictions of the frailties, from the exact filter.
#include "core/frailty/posterior.h"

#include <algorithm>
#include <numeric>

#include "core/frailty/two_filter.h"

namespace longcount {
namespace {

// The rows' means. Unlike Eigen's vectorised exp(), this maps minus infinity to exactly zero.
Array row_means(const Panel& panel) {
  return panel.offset.unaryExpr([](double eta) { return std::exp(eta); });
}

// Fills `chain` with `rows` of the panel's rows, from `first` on.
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
  const Array mu = row_means(panel);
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
    if (!with_deviation) {
      return;
    }
    TwoFilter both(rising, filter, chain);
    both.run();
    for (Index j = 0; j < visits; ++j) {
      smoothed.deviation[first + j] = std::sqrt(both.at(j).variance());
    }
  });
  return smoothed;
}

Array frailty_densities(const Panel& panel, double xi, const Correlation& correlation,
                        const RowKnots& knots, const Workers& workers) {
  LogRising rising;
  rising.reset(xi, panel.largest_total());
  const Array mu = row_means(panel);
  Array density = Array::Zero(knots.values.size());
  workers.for_each(panel.subjects(), [&](Index subject) {
    const Index first_row = panel.edges[subject];
    Filter filter(rising);
    Chain chain;
    load_rows(panel, mu, first_row, panel.visits(subject), correlation, chain);
    filter.run(chain);
    TwoFilter both(rising, filter, chain);
    both.run();
    const Index end = knots.first_from(panel.edges[subject + 1]);
    for (Index k = knots.first_from(first_row); k < end; ++k) {
      const GammaMixture& mixture = both.at(knots.rows[k] - 1 - first_row);
      mixture.add_density_of_log(knots.of(k), 0.0, 1.0,
                                 density.segment(knots.edges[k], knots.count(k)));
    }
  });
  return density;
}

// Draws the indices, and then the frailties from the last visit to the first.
//
// With c = 1 / (1 - r), the process moves from Z to the next frailty Z' in two steps: N is Poisson
// with the mean c r Z / xi, and Z' is gamma with the shape 1/xi + N and the rate c / xi. Given Z'
// and its index, N is that index plus a Poisson number with the mean (c - rate') Z' / xi. Given N,
// Z is gamma with the shape 1/xi + index + y + N and the rate (rate_after + c r) / xi.
Array draw_chain(const Filter& filter, Chain& chain, double xi, Random& random) {
  // If 1 - r is below this, the frailty moves by about a millionth, and is taken as unchanged.
  constexpr double kLeastChange = 1e-12;
  const auto visits = static_cast<Index>(chain.size());
  // If the filter failed, every frailty is NaN. With no variance, every one is one.
  if (std::isnan(chain.front().frailty) || xi == 0.0) {
    return Array::Constant(visits, chain.front().frailty);
  }
  Array frailty(visits);
  filter.draw_indices(chain, random);
  for (Index j = visits - 1; j >= 0; --j) {
    const Visit& visit = chain[j];
    const double shape = 1.0 / xi + visit.index + visit.y;
    if (j + 1 == visits) {
      frailty[j] = xi * random.gamma(shape) / visit.rate_after;
    } else if (visit.link.one_minus_r < kLeastChange) {
      frailty[j] = frailty[j + 1];
    } else {
      const Visit& next = chain[j + 1];
      const double c = 1.0 / visit.link.one_minus_r;
      const double beyond_index = random.poisson((c - next.rate) * frailty[j + 1] / xi);
      const double rate = visit.rate_after + c * visit.link.r;
      frailty[j] = xi * random.gamma(shape + next.index + beyond_index) / rate;
    }
  }
  return frailty;
}

Array draw_frailty(const Panel& panel, double xi, const Correlation& correlation, Random& random,
                   const Workers& workers) {
  LogRising rising;
  rising.reset(xi, panel.largest_total());
  const Array mu = row_means(panel);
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

// Runs the filter with the target's count and then without it. The difference between the two
// log-likelihoods is that count's log-probability, and the second run gives the mixture.
double add_prediction(Filter& filter, Chain& chain, const Target& target,
                      FrailtyMixtures& mixture) {
  const double eta = target.eta + target.shift;
  chain.back().y = target.y;
  chain.back().mu = std::exp(eta);
  const double joint = filter.run(chain).value + log_poisson_factor(target.y, eta);
  chain.back().y = 0.0;
  chain.back().mu = 0.0;
  const double earlier = filter.run(chain).value;
  if (std::isnan(earlier)) {
    mixture = FrailtyMixtures::failed();
    return kNotANumber;
  }
  const Lattice& index = filter.last_index();
  const double* weight = filter.last_weights();
  const double scale = target.weight / std::accumulate(weight, weight + index.size, 0.0);
  const double rate = chain.back().rate * std::exp(-target.shift);
  mixture.components.front() += static_cast<int>(index.size);
  mixture.rate.insert(mixture.rate.end(), index.size, rate);
  for (Index k = 0; k < index.size; ++k) {
    mixture.index.push_back(real(index[k]));
    mixture.weight.push_back(weight[k] * scale);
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
        const int* next_edge = std::upper_bound(edges, edges + panel.edges.size(), row);
        const Index first_row = *(next_edge - 1);
        part = predict(first_row, row);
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
  const Array mu = row_means(panel);
  return predict_rows(panel, rows, workers, [&](Index first, Index row) {
    Filter filter(rising);
    Chain chain;
    load_rows(panel, mu, first, row - first + 1, correlation, chain);
    FrailtyMixtures mixture = FrailtyMixtures::empty_row();
    const Target target{panel.y[row], panel.offset[row], 0.0, 1.0};
    mixture.log_probability = {add_prediction(filter, chain, target, mixture)};
    return mixture;
  });
}

}  // namespace longcount
