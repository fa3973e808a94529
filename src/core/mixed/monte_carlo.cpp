// Samples each cluster, and adds the clusters' parts of the E step together.
#include "core/mixed/monte_carlo.h"

#include "core/mixed/cluster_moments.h"
#include "core/mixed/sampler.h"

namespace longcount {
namespace {

// An E step of zeros, for `size` parameters.
Expectation zero_expectation(Index size, Index subjects) {
  const Matrix zero = Matrix::Zero(size, size);
  const Evaluation at{0.0, Vector::Zero(size), zero, Packed(Matrix::Zero(subjects, size))};
  return {at, zero, zero, 0.0, 0};
}

// One cluster's part of the E step, in those parameters on which the cluster depends.
struct ClusterExpectation {
  Expectation sums;
  std::vector<Index> parameters;  // Their positions among all the parameters.

  // Lists the cluster's parameters, of `size` in all: the coefficients of the dense columns, those
  // of the sparse columns in which its rows `x` have entries, and all that follow the coefficients.
  // Returns those columns of x.
  Matrix choose_parameters(const PackedView& x, Index size) {
    GatheredColumns sparse;
    sparse.gather(x);
    parameters.clear();
    for (Index j = 0; j < x.dense.cols(); ++j) {
      parameters.push_back(x.place(j));
    }
    parameters.insert(parameters.end(), sparse.columns.begin(), sparse.columns.end());
    for (Index j = x.cols(); j < size; ++j) {
      parameters.push_back(j);
    }
    const Matrix dense = x.dense;
    return bind_columns({PackedView::of(dense), PackedView::of(sparse.values)}).dense;
  }

  void add_to(Expectation& total, Index subject) const {
    total.at.value += sums.at.value;
    total.value_variance += sums.value_variance;
    total.rejection_clusters += sums.rejection_clusters;
    for (Index j = 0; j < sums.at.gradient.size(); ++j) {
      const Index column = parameters[j];
      total.at.gradient[column] += sums.at.gradient[j];
      total.at.scores.dense(subject, column) = sums.at.scores.dense(0, j);
      for (Index i = 0; i < sums.at.gradient.size(); ++i) {
        const Index row = parameters[i];
        total.at.information(row, column) += sums.at.information(i, j);
        total.complete_information(row, column) += sums.complete_information(i, j);
        total.gradient_variance(row, column) += sums.gradient_variance(i, j);
      }
    }
  }
};

// Draws a cluster's effects in batches, and sets its `part` of the E step.
void sample_cluster(const MixedModel& model, const SolvedCluster& solved, const Matrix& x,
                    const Sampling& sampling, Expectation& part) {
  // Each cluster has a seed, so its draws do not depend on the threads. The seeds are spaced by
  // 2^64 over the golden ratio, as in SplitMix64, which spreads them evenly.
  constexpr std::uint64_t kSeedSpacing = 0x9E3779B97F4A7C15U;
  // A batch has about this many rows times draws: a size chosen to stay in the cache.
  constexpr Index kBatchValues = 512;
  const std::uint64_t seed =
      sampling.seed + kSeedSpacing * static_cast<std::uint64_t>(solved.subject);
  PosteriorSampler sampler(solved, model.response(), sampling.allow_rejection, seed);
  ClusterMoments moments(model, solved, x);
  const Index batch_size = std::max<Index>(1, kBatchValues / solved.cluster.rows());
  Matrix v;
  Array log_weight;
  for (Index done = 0; done < sampling.draws; done += batch_size) {
    model.workers().checkpoint();
    v.resize(solved.cluster.dimension, std::min(batch_size, sampling.draws - done));
    sampler.draw(v, log_weight);
    moments.add(v, log_weight, !sampler.uses_rejection());
  }
  moments.finish(real(sampling.draws), model.panel().weight[solved.subject], part);
  part.rejection_clusters = sampler.uses_rejection() ? 1 : 0;
}

}  // namespace

Expectation expectation_step(MixedModel& model, const Vector& parameters,
                             const Sampling& sampling) {
  const Panel& panel = model.panel();
  const Index coefficients = panel.x.cols();
  model.set_parameters(parameters.tail(parameters.size() - coefficients));
  const auto find_part = [&](Index i, ClusterExpectation& part) {
    const Block block{i, 1, panel.edges[i], panel.visits(i)};
    const Array eta = panel.linear_predictor(block.first_row, block.rows, parameters);
    const Matrix x = part.choose_parameters(block.of(panel.x), parameters.size());
    const bool found_mode = model.for_each_cluster(block, eta, [&](const SolvedCluster& solved) {
      sample_cluster(model, solved, x, sampling, part.sums);
    });
    if (!found_mode) {
      // A part with no parameters adds only its value, which makes the total NaN.
      part.sums = zero_expectation(0, 1);
      part.sums.at.value = kNotANumber;
    }
  };
  Expectation total = zero_expectation(parameters.size(), panel.subjects());
  Index subject = 0;
  const auto add_part = [&](const ClusterExpectation& part) { part.add_to(total, subject++); };
  model.workers().reduce<ClusterExpectation>(panel.subjects(), find_part, add_part);
  return total;
}

}  // namespace longcount
