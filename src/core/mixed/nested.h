// A cluster with one outer effect u, such as a site's, and many inner ones v[k], such as its
// patients'. Each row has two slots: one for u, and one for the v[k] of its patient.
//
// Given u the inner effects are independent, so the integral over them is a product of
// one-dimensional ones. The result is that of the adaptive product grid, at a cost of the product
// of the two node counts (Rabe-Hesketh, Skrondal & Pickles 2005).
#ifndef LONGCOUNT_CORE_MIXED_NESTED_H
#define LONGCOUNT_CORE_MIXED_NESTED_H

#include "core/mixed/mode.h"
#include "core/mixed/node_sums.h"
#include "core/numeric/hermite.h"

namespace longcount {

// A symmetric matrix that is zero apart from its diagonal and the outer effect's row and column.
struct Arrowhead {
  Array diagonal;
  Array border;  // The outer effect's row, with a zero at the outer effect itself.
};

// H is an arrowhead matrix, so eliminating the inner effects first takes linear time.
class NestedPrecision : public Precision {
 public:
  explicit NestedPrecision(Index outer_slot) : outer_slot_(outer_slot) {}

  bool factorise(const Cluster& cluster, const Array& weight, double ridge) override;
  void solve(Vector& x) const override;
  double log_determinant() const override { return pivot_.log().sum(); }
  void invert() override;
  void inverse_block(const Cluster& cluster, Index j, Matrix& block) const override;

  Index outer_slot() const { return outer_slot_; }
  Index inner_slot() const { return 1 - outer_slot_; }

  // The position of u among the cluster's effects.
  Index outer() const { return outer_; }

  // The precision of each inner effect given u, and at outer() the marginal precision of u.
  const Array& pivot() const { return pivot_; }

  // The regression of each inner effect on u: how far its mode moves when u moves by one. It is
  // zero at outer().
  const Array& regression() const { return regression_; }

  // Those entries of the inverse that inverse_block() reads. Quadrature overwrites them with the
  // adjoint of node_sums.h.
  Arrowhead& inverse() { return inverse_; }

 private:
  Index outer_slot_;
  Index outer_ = 0;
  Array pivot_;
  Array regression_;
  Arrowhead inverse_;
};

// The counterpart of NodeSums. With t and r the nodes of a one-dimensional rule, the effects are
// u = mode + scale * t and v = mode + regression * (u - its mode) + scale * r. Each effect's scale
// is one over the square root of its pivot.
class NestedSums {
 public:
  NestedSums(const Response& response, const Workers& workers)
      : response_(response), workers_(workers) {}

  // Returns the log of the sum over the nodes, with the same `rule` at each level. Sets the
  // derivatives with the mode and H held, and puts the adjoint in the precision's inverse. Each row
  // must be one pseudo-row.
  double integrate(const Cluster& cluster, const Mode& mode, const HermiteGrid& rule,
                   NestedPrecision& precision, ClusterSlopes& slopes, Array& by_dispersion,
                   Array& by_zero);

 private:
  // The posterior means that are kept, for each row and for each effect. Two names together mean a
  // product, so kScoreR is the row's score times its inner effect's r. The last name in each list
  // is the number of the others.
  enum RowMean : Index { kScore, kScoreR, kByDispersion, kByZero, kScoreT, kRowMeans };
  enum EffectMean : Index { kR, kRR, kRT, kEffectMeans };

  void prepare(const Cluster& cluster, const HermiteGrid& rule, const NestedPrecision& precision);
  void evaluate_inner_nodes(const Cluster& cluster, const Mode& mode,
                            const NestedPrecision& precision, double t);
  double integrate_inner(const Cluster& cluster, const Mode& mode, const HermiteGrid& rule,
                         const NestedPrecision& precision, double t);
  void differentiate(const Cluster& cluster, const Mode& mode, NestedPrecision& precision,
                     ClusterSlopes& slopes) const;

  const Response& response_;
  const Workers& workers_;
  Array nodes_;  // The values of r.
  Array scale_;
  // Inner nodes by rows: what r adds to eta, and the exponential of that.
  Eigen::ArrayXXd eta_shift_, mu_factor_;
  // Inner nodes by rows: the rows' derivatives at one value of t.
  Eigen::ArrayXXd score_, by_dispersion_, by_zero_;
  // Inner nodes by effects, at one value of t: the log integrand, and then the posterior of r.
  Eigen::ArrayXXd inner_;
  // The means in RowMean and EffectMean: given one value of t, and over all of them.
  Eigen::ArrayXXd row_means_given_t_, effect_means_given_t_;
  Eigen::ArrayXXd row_means_, effect_means_;
  double mean_t_ = 0.0;
  double mean_tt_ = 0.0;
};

}  // namespace longcount

#endif
