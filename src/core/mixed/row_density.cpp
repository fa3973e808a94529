#include "core/mixed/row_density.h"

#include "core/mixed/posterior.h"
#include "core/numeric/hermite.h"

namespace longcount {
namespace {

class ClusterDensity {
 public:
  ClusterDensity(const MixedModel& model, const SolvedCluster& solved, const HermiteGrid& across)
      : model_(model),
        cluster_(solved.cluster),
        mode_(solved.mode.v),
        across_(across),
        covariance_(cluster_.dimension, cluster_.dimension) {
    for (Index k = 0; k < cluster_.dimension; ++k) {
      Vector column = Vector::Unit(cluster_.dimension, k);
      solved.precision.solve(column);
      covariance_.col(k) = column;
    }
    // A row with so small a mean is one that is only asked about, and has no count.
    constexpr double kLeastEta = -690.0;
    const Index per_row = model.response().pseudo_rows();
    for (Index j = 0; j < cluster_.rows(); j += per_row) {
      if (cluster_.eta[j] > kLeastEta || model.panel().y[cluster_.first_row + j / per_row] > 0.0) {
        observed_.push_back(j);
      }
    }
  }

  // Fills in the densities of one `row` of the cluster. `zero` is as for row_densities(), or null.
  void fill(Index row, const ArrayView& values, const double* zero, double* log_density,
            double* chance) {
    const Index first = model_.response().pseudo_rows() * row;
    Vector loading = Vector::Zero(cluster_.dimension);
    cluster_.add_row(first, 1.0, loading);
    const Vector with_effects = covariance_ * loading;
    const Vector along = with_effects / with_effects.dot(loading);
    // The eigenvalues rise, so the one that is zero comes first.
    const Eigen::SelfAdjointEigenSolver<Matrix> given(covariance_ -
                                                      along * with_effects.transpose());
    const Matrix root =
        given.eigenvectors() * given.eigenvalues().cwiseMax(0.0).cwiseSqrt().asDiagonal();
    const Matrix shifts = root.rightCols(cluster_.dimension - 1) * across_.nodes;

    const double at_mode = loading.dot(mode_);
    Array mass(shifts.cols());
    Array chances = Array::Zero(shifts.cols());
    for (Index i = 0; i < values.size(); ++i) {
      for (Index k = 0; k < shifts.cols(); ++k) {
        v_ = mode_ + (values[i] - at_mode) * along + shifts.col(k);
        mass[k] = log_posterior();
        if (zero != nullptr) {
          chances[k] = 1.0 / (1.0 + std::exp(-*zero - cluster_.times(first + kZetaRow, v_)));
        }
      }
      const double peak = mass.maxCoeff();
      // The test is of a peak at minus infinity, or one that is not a number.
      mass = std::isfinite(peak) ? (across_.weight * (mass - peak).exp()).eval() : across_.weight;
      log_density[i] = std::isfinite(peak) ? peak + std::log(mass.sum()) : -kInfinity;
      if (zero != nullptr) {
        chance[i] = (mass * chances).sum() / mass.sum();
      }
    }
  }

 private:
  // At v_, up to a constant.
  double log_posterior() const {
    // The floor keeps a mean from underflowing to zero far out on the grid.
    constexpr double kLeastOffset = -100.0;
    const Response& response = model_.response();
    std::array<double, kMostPseudoRows> eta{};
    std::array<double, kMostPseudoRows> scores{};
    double sum = -0.5 * v_.squaredNorm();
    for (const Index j : observed_) {
      eta[kEtaRow] = std::max(cluster_.eta[j], kLeastOffset) + cluster_.times(j, v_);
      Index row = j;
      if (response.pseudo_rows() > 1) {
        eta[kZetaRow] = cluster_.eta[j + kZetaRow] + cluster_.times(j + kZetaRow, v_);
        row = j / kMostPseudoRows;
      }
      const double mu = std::exp(eta[kEtaRow]);
      sum +=
          response.terms_and_scores(cluster_.first_row + row, eta.data(), &mu, scores.data()).value;
    }
    return sum;
  }

  const MixedModel& model_;
  const Cluster& cluster_;
  const Vector& mode_;
  const HermiteGrid& across_;
  Matrix covariance_;
  std::vector<Index> observed_;  // The first pseudo-row of each row that has a count.
  Vector v_;
};

}  // namespace

RowDensities row_densities(const MixedModel& model, const RowKnots& knots, const ArrayView& zero) {
  // These are chosen: the nodes in each direction trade accuracy against time, and a thread's task
  // has so many rows. No result depends on the second.
  constexpr Index kNodes = 9;
  constexpr Index kBlockRows = 256;
  const std::vector<HermiteGrid> grids{hermite_grid(kNodes, 0), hermite_grid(kNodes, 1),
                                       hermite_grid(kNodes, 2)};
  const Array unknown = Array::Constant(knots.values.size(), kNotANumber);
  RowDensities found{unknown, zero.size() > 0 ? unknown : Array()};

  const auto fill_cluster = [&](const SolvedCluster& solved) {
    const Index first_row = solved.cluster.first_row;
    const Index first = knots.first_from(first_row);
    const Index end = knots.first_from(model.panel().edges[solved.subject + 1]);
    if (first == end) {
      return;
    }
    ClusterDensity density(model, solved, grids.at(solved.cluster.dimension - 1));
    for (Index k = first; k < end; ++k) {
      model.workers().checkpoint();
      const bool has_chance = zero.size() > 0;
      density.fill(knots.rows[k] - 1 - first_row, knots.of(k),
                   has_chance ? zero.data() + k : nullptr, &found.log_density[knots.edges[k]],
                   has_chance ? &found.chance[knots.edges[k]] : nullptr);
    }
  };
  const std::vector<Block> blocks = cut_blocks(model.panel().edges, kBlockRows);
  model.workers().for_each(static_cast<Index>(blocks.size()), [&](Index b) {
    model.for_each_cluster(blocks[b], load_offsets(model, blocks[b]), fill_cluster);
  });
  return found;
}

}  // namespace longcount
