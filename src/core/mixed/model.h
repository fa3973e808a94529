// A mixed model at given parameters: the entries of Lambda, then the dispersion. It finds each
// cluster's mode for its callers, and keeps that as the start for the next evaluation.
#ifndef LONGCOUNT_CORE_MIXED_MODEL_H
#define LONGCOUNT_CORE_MIXED_MODEL_H

#include <memory>
#include <vector>

#include "core/mixed/nested.h"
#include "core/numeric/parallel.h"

namespace longcount {

// A cluster whose mode has been found, and whose precision is factorised there. `dense` and
// `nested` point to that same precision if it is of their kind, and are otherwise null.
struct SolvedCluster {
  Index subject;
  const Cluster& cluster;
  const Mode& mode;
  Precision& precision;
  DensePrecision* dense;
  NestedPrecision* nested;
  bool at_prior;  // Whether the mode and the precision are the prior's.
};

class MixedModel {
 public:
  // Clusters with more effects than this get a sparse factor. The threshold is a chosen one: it
  // trades a dense factor's cubic cost against a sparse one's bookkeeping.
  static constexpr Index kLargestDense = 30;

  MixedModel(const Panel& panel, const Effects& effects, Response response, const Workers& workers,
             Eliminations plans);

  void set_parameters(const Vector& parameters);

  // With only zeros, a zero-inflated cluster's posterior can have two modes. Its rows' probability
  // is at most one, so the prior's density bounds the integrand. This gives every such cluster the
  // prior's mode and precision, with which a grid covers both modes.
  void use_prior_for_zeros() { prior_for_zeros_ = true; }

  // Visits the clusters of a block, whose rows have the linear predictors `eta`. Returns false if
  // a mode cannot be found. Different blocks may be visited at the same time.
  bool for_each_cluster(const Block& block, const Array& eta,
                        const std::function<void(const SolvedCluster&)>& visit) const;

  // Plans the sparse factorisation (see elimination.h) of each large cluster that has no plan yet,
  // which must be done before any is visited. Returns false, and stops, if one's factorisation
  // would take more than `max_work`.
  bool plan(double max_work);
  const Eliminations& plans() const { return plans_; }

  const Panel& panel() const { return panel_; }
  const Effects& effects() const { return effects_; }
  const Response& response() const { return response_; }
  const Workers& workers() const { return workers_; }
  const Matrix& lambda() const { return lambda_; }

 private:
  IndexMatrixView cluster_index(Index subject) const;
  bool is_large(Index subject) const;
  bool is_inflated_zeros(Index subject) const;
  Precision& sparse_precision(Index subject) const;
  bool find_mode(Index subject, const Cluster& cluster, Precision& precision, Mode& mode) const;

  const Panel& panel_;
  Effects effects_;
  Response response_;
  const Workers& workers_;
  Eliminations plans_;
  Matrix lambda_;
  bool prior_for_zeros_ = false;
  // These have an element for each cluster, which only the thread that visits it changes.
  mutable std::vector<Vector> last_modes_;
  mutable std::vector<std::unique_ptr<Precision>> sparse_precisions_;
};

}  // namespace longcount

#endif
