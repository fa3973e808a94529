// One cluster's log-likelihood by adaptive quadrature about its mode, with its derivatives.
//
// The nodes depend on the parameters, through the mode v0 and the precision H there (see
// node_sums.h). So the chain rule has three steps: the derivatives with v0 and H held, then what
// passes through H, and then what passes through v0.
#ifndef LONGCOUNT_CORE_MIXED_CLUSTER_INTEGRAL_H
#define LONGCOUNT_CORE_MIXED_CLUSTER_INTEGRAL_H

#include "core/mixed/model.h"
#include "core/mixed/node_sums.h"

namespace longcount {

// The derivatives that it inherits have an element, or a column, for each pseudo-row.
class ClusterIntegral : public ClusterSlopes {
 public:
  explicit ClusterIntegral(const MixedModel& model)
      : response_(model.response()),
        workers_(model.workers()),
        per_row_(response_.pseudo_rows()),
        nested_(response_, workers_) {}

  // Sets the value and the derivatives. A null `grid` asks for the Laplace approximation. With a
  // grid, the cluster's precision must be dense or nested.
  void integrate(const SolvedCluster& solved, const HermiteGrid* grid);

  double value = 0.0;
  // These have an element for each row, as in FixedPartSlopes.
  Array by_dispersion;
  Array by_zero;

 private:
  void add_fixed_parts(Index r, const FixedPartSlopes& slopes);
  void add_mode(const Cluster& cluster, const Mode& mode);
  double node_terms(Index first_row, const double* eta, double* mu_then_score);
  void add_node(double weight, const double* node, const double* scores);
  void sum_nodes(const Cluster& cluster, const Mode& mode, const HermiteGrid& grid, double peak);
  void chain_through_precision(const Cluster& cluster, const Mode& mode,
                               const Precision& precision);
  void chain_through_mode(const Cluster& cluster, const Mode& mode, const Precision& precision);

  const Response& response_;
  const Workers& workers_;
  Index per_row_;   // The number of pseudo-rows for each row.
  Index rows_ = 0;  // The number of the cluster's rows, where cluster.rows() counts pseudo-rows.
  NodeSums sums_;
  NestedSums nested_;

  // Buffers, which are kept so that a cluster needs no allocation.
  Matrix root_;                // S.
  Matrix eta_by_node_;         // A S, the derivative of the linear predictors in a node t.
  Matrix node_eta_;            // The linear predictors, with a column for each node of a batch.
  Matrix node_mu_then_score_;  // Their exponentials, which node_terms() replaces with the scores.
  Array node_by_dispersion_;   // Each row's derivatives at one node.
  Array node_by_zero_;
  Matrix adjoint_block_;  // The adjoint's entries among one pseudo-row's effects.
  Array by_weight_;       // The derivative in each pseudo-row's weight at the mode.
  Array by_score_;        // That in its score there.
  Array by_mode_eta_;     // That in its linear predictor there, by way of the weights.
};

}  // namespace longcount

#endif
