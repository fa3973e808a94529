// A cluster with one outer effect u, such as a site's, and many inner ones v[k], such as its
// patients'. Each row has two slots: one for u, and one for its own v[k].
//
// Given u the inner effects are independent, so the integral over them is a product of single
// ones. The rule is the adaptive product grid, at a cost of the two node counts' product.
#ifndef LONGCOUNT_CORE_MIXED_NESTED_H
#define LONGCOUNT_CORE_MIXED_NESTED_H

#include "core/mixed/mode.h"
#include "core/mixed/node_sums.h"
#include "core/numeric/hermite.h"

namespace longcount {

// An arrowhead matrix: its diagonal, and the outer effect's row.
struct Arrowhead {
  Array diagonal;
  Array border;  // Zero at the outer effect itself.
};

class NestedPrecision : public Precision {
 public:
  explicit NestedPrecision(Index outer_slot) : outer_slot_(outer_slot) {}

  bool factorise(const Cluster& cluster, const Array& weight, double ridge) override;
  void solve(Vector& x) const override;
  double log_determinant() const override { return pivot_.log().sum(); }
  void invert() override;
  void inverse_block(const Cluster& cluster, Index j, Matrix& block) const override;

  Index outer_slot() const { return outer_slot_; }
  Index outer() const { return outer_; }

  // The precision of each inner effect given u, and at `outer` the marginal one of u.
  const Array& pivot() const { return pivot_; }

  // How far the mode of each inner effect moves when u moves by one. Zero at `outer`.
  const Array& gain() const { return gain_; }

  // Quadrature puts the matrix that its gradient needs in the inverse's place.
  Arrowhead& inverse() { return inverse_; }

 private:
  Index outer_slot_;
  Index outer_ = 0;
  Array pivot_, gain_;
  Arrowhead inverse_;
};

// The counterpart of NodeSums. The nodes are u = mode + scale * t and, for each inner effect,
// v = mode + gain * (u - its mode) + scale * r, where a scale is one over the root of a pivot.
class NestedSums {
 public:
  NestedSums(const Response& response, const Workers& workers)
      : response_(response), workers_(workers) {}

  // Returns the log of the sum over the nodes of a one-dimensional `rule` at each level. Sets the
  // derivatives with the mode and H held, and puts the adjoint in the precision's inverse.
  double integrate(const Cluster& cluster, const Mode& mode, const HermiteGrid& rule,
                   NestedPrecision& precision, ClusterSlopes& slopes, Array& by_dispersion,
                   Array& by_zero);

 private:
  // The posterior means that are kept for each row, and for each effect.
  enum ByRow : Index { kScore, kScoreR, kByDispersion, kByZero, kScoreT, kRowMeans };
  enum ByEffect : Index { kR, kRR, kRT, kEffectMeans };

  double at_outer_node(const Cluster& cluster, const Mode& mode, const HermiteGrid& rule,
                       const NestedPrecision& precision, double t);
  void differentiate(const Cluster& cluster, const Mode& mode, NestedPrecision& precision,
                     ClusterSlopes& slopes) const;

  const Response& response_;
  const Workers& workers_;
  Array scale_;
  Eigen::ArrayXXd shift_, factor_;  // Nodes by rows: what r adds to eta, and its exponential.
  Eigen::ArrayXXd score_, slope_, zero_slope_;  // Nodes by rows, at one value of t.
  Eigen::ArrayXXd weight_;                      // Nodes by effects: the posterior of r there.
  Eigen::ArrayXXd row_at_, effect_at_, row_means_, effect_means_;
  double mean_t_ = 0.0;
  double mean_tt_ = 0.0;
};

}  // namespace longcount

#endif
