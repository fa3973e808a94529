// The kernels of the mixed models. They choose each cluster's grid, and turn the derivatives that
// cluster_integral.h gives into scores for the rows and the parameters.
#include "core/mixed/quadrature.h"

#include "core/mixed/cluster_integral.h"

namespace longcount {
namespace {

// Enters one row's derivatives in a block's terms. The common dispersion is the last parameter.
void add_row_scores(const Response& response, const Block& block, Index subject, Index row,
                    double by_eta, const FixedPartSlopes& slopes, BlockTerms& terms) {
  const Index i = subject - block.first_subject;
  const Index j = row - block.first_row;
  const Index last = terms.specific_score.cols() - 1;
  terms.row_score[kMean][j] = by_eta;
  terms.specific_score(i, last) += response.dispersion_factor(row) * slopes.by_dispersion;
  if (terms.row_score[kDispersion].size() > 0) {
    terms.row_score[kDispersion][j] = response.dispersion_slope(row) * slopes.by_dispersion;
  }
  if (terms.row_score[kZero].size() > 0) {
    terms.row_score[kZero][j] = slopes.by_zero;
  }
}

// Enters a cluster's log-likelihood and derivatives in a block's terms.
void add_cluster_terms(const MixedModel& model, const Block& block, Index subject,
                       const ClusterIntegral& integral, BlockTerms& terms) {
  const Effects& effects = model.effects();
  const Index per_row = model.response().pseudo_rows();
  const Index first_row = model.panel().edges[subject];
  const Index i = subject - block.first_subject;
  terms.value[i] = integral.value;
  for (Index k = 0; k < effects.parameters(); ++k) {
    terms.specific_score(i, k) = effects.by_entry(k, per_row * first_row, integral.by_loading);
  }
  for (Index r = 0; r < model.panel().visits(subject); ++r) {
    const double* by_predictor = &integral.by_eta[per_row * r];
    double by_eta = by_predictor[kEtaRow];
    FixedPartSlopes slopes{integral.by_dispersion[r], integral.by_zero[r]};
    if (per_row > 1) {
      // Both eta and zeta enter the third pseudo-row, whose predictor is their sum.
      by_eta += by_predictor[kSumRow];
      slopes.by_zero = by_predictor[kZetaRow] + by_predictor[kSumRow];
    }
    add_row_scores(model.response(), block, subject, first_row + r, by_eta, slopes, terms);
  }
}

// The number of nodes in each dimension for an inflated cluster of zeros, whose grid is about the
// prior, when other clusters have `nodes`.
//
// Such a cluster's likelihood is a smooth step in the effects, from one where the means are small
// down to the product of the zero part's probabilities. A step needs more nodes than a peak on
// which the grid is centred. The numbers here are chosen, and not derived: they trade accuracy for
// time, which grows as the number of nodes to the power of the dimension. One dimension can afford
// a multiple. Two, three and four dimensions get 9, 4 and 2 extra nodes.
Index prior_nodes(Index nodes, Index dimension) {
  constexpr Index kMultipleInOneDimension = 4;
  constexpr Index kExtraInOneDimension = 21;
  constexpr Index kExtraTimesSquaredDimension = 36;
  // This is safely below about 700 nodes, where the recurrence in hermite.cpp underflows.
  constexpr Index kMostNodes = 451;
  if (dimension == 1) {
    return std::min(kMultipleInOneDimension * nodes + kExtraInOneDimension, kMostNodes);
  }
  const Index extra = kExtraTimesSquaredDimension / (dimension * dimension);
  return std::min(nodes + extra, kMostNodes);
}

}  // namespace

// Makes a grid for each dimension that some cluster has.
AdaptiveQuadrature::AdaptiveQuadrature(MixedModel& model, Index nodes) : model_(model) {
  // A block has at most about this many rows times nodes. The size is a chosen one: smaller blocks
  // divide more evenly among threads, and larger ones have less overhead.
  constexpr Index kBlockWork = 16384;
  if (nodes <= 1) {
    return;
  }
  // Only a product grid is put about the prior. A nested rule stays about the mode, even for an
  // inflated cluster of zeros.
  const bool with_prior = model.response().inflated() && !model.effects().nested();
  if (with_prior) {
    model.use_prior_for_zeros();
  }
  for (Index i = 0; i < model.panel().subjects(); ++i) {
    const Index dimension = grid_dimension(i);
    if (grids_.count(dimension) > 0) {
      continue;
    }
    grids_[dimension] = hermite_grid(nodes, dimension);
    const Index grid_size = grids_[dimension].weight.size();
    block_rows_ = std::min(block_rows_, 1 + kBlockWork / grid_size);
    if (with_prior) {
      prior_grids_[dimension] = hermite_grid(prior_nodes(nodes, dimension), dimension);
    }
  }
}

// The cluster's grid, or null for the Laplace approximation.
const HermiteGrid* AdaptiveQuadrature::grid_for(const SolvedCluster& solved) const {
  if (grids_.empty()) {
    return nullptr;
  }
  const Index dimension = grid_dimension(solved.subject);
  return solved.at_prior ? &prior_grids_.at(dimension) : &grids_.at(dimension);
}

void AdaptiveQuadrature::evaluate(const Block& block, const PartArrays& predictors,
                                  BlockTerms& terms) const {
  model_.response().load(block, predictors);
  ClusterIntegral integral(model_);
  const auto add_cluster = [&](const SolvedCluster& solved) {
    integral.integrate(solved, grid_for(solved));
    add_cluster_terms(model_, block, solved.subject, integral, terms);
  };
  if (!model_.for_each_cluster(block, predictors[kMean], add_cluster)) {
    // A mode was not found. One NaN makes the whole log-likelihood undefined.
    terms.value[0] = kNotANumber;
  }
}

// The information of the coefficients at the joint mode, X'WX - X'WA H^-1 A'WX, where W has the
// rows' weights. It leaves out how H moves with the coefficients. It is asked for only if the panel
// is one cluster with no predictor but the mean's, so the cluster's rows are those of x.
Matrix AdaptiveQuadrature::rough_information(const Block& block,
                                             const PartArrays& predictors) const {
  const PackedView& x = model_.panel().x;
  Matrix information;
  model_.for_each_cluster(block, predictors[kMean], [&](const SolvedCluster& solved) {
    const Cluster& cluster = solved.cluster;
    Matrix cross = Matrix::Zero(cluster.dimension, x.cols());  // A'WX.
    for (Index j = 0; j < cluster.rows(); ++j) {
      x.for_all(j, [&](Index column, double value) {
        const double weighted = solved.mode.weight[j] * value;
        for (Index c = 0; c < cluster.slots(); ++c) {
          cross(cluster.index(c, j), column) += weighted * cluster.loading(c, j);
        }
      });
    }
    information.setZero(x.cols(), x.cols());
    add_gram(x, solved.mode.weight, information);
    for (Index column = 0; column < x.cols(); ++column) {
      model_.workers().checkpoint();
      Vector solution = cross.col(column);
      solved.precision.solve(solution);
      information.col(column) -= cross.transpose().lazyProduct(solution);
    }
    information *= model_.panel().weight[solved.subject];
  });
  return information;
}

void IndependentRows::evaluate(const Block& block, const PartArrays& predictors,
                               BlockTerms& terms) const {
  response_.load(block, predictors);
  for (Index i = block.first_subject; i < block.first_subject + block.subjects; ++i) {
    for (Index row = panel_.edges[i]; row < panel_.edges[i + 1]; ++row) {
      const double eta = predictors[kMean][row - block.first_row];
      const RowTerms found = response_.terms(row, eta, std::exp(eta));
      const Taylor constant = response_.constant(row);
      const FixedPartSlopes slopes{found.by_dispersion + constant.slope, found.by_zero};
      terms.value[i - block.first_subject] += found.value + constant.value;
      add_row_scores(response_, block, i, row, found.score, slopes, terms);
    }
  }
}

}  // namespace longcount
