// Where to put the quadrature's nodes for one subject's random effects.
//
// The exact score of row j is y - mu E(Z | y). Putting the best linear predictor f in place of that
// mean gives a score U that costs far less than the filter, and that is exact when rho is 0 or 1.
// With A the loadings, the centre v solves A'U = v. The precision is H = I + B'W B, where
// B = diag(f)^(1/2) A and W = D - D P D (see linear_smoother.h). The centre and the precision only
// place the nodes: the integrand is always exact.
#ifndef LONGCOUNT_CORE_LASTING_CENTRE_H
#define LONGCOUNT_CORE_LASTING_CENTRE_H

#include "core/frailty/linear_smoother.h"
#include "core/mixed/node_sums.h"
#include "core/mixed/precision.h"

namespace longcount {

class Centre {
 public:
  // The chain gives the counts and the links, and must outlive the centre.
  explicit Centre(const Chain& chain) : chain_(chain), smoother_(chain) {}

  // Solves for the centre, starting from `v`, and sets `root`. Every row of the cluster must have
  // every effect. Returns false if it fails.
  bool find(const Cluster& cluster, double xi);

  // The nodes move with the parameters. NodeSums gives the derivative in the centre, in `slopes`,
  // and that in H, as `adjoint`. This adds what passes through the centre and H to the other
  // `slopes`, and to the `gradient` in the frailty's parameters.
  void chain_through_nodes(const Cluster& cluster, const Matrix& adjoint, ClusterSlopes& slopes,
                           ChainGradient& gradient);

  double log_determinant() const { return precision_.log_determinant(); }

  Vector v;
  Matrix root;  // S, with S S' the inverse of H.

 private:
  void linearise(const Cluster& cluster, double xi);
  bool set_precision(const Cluster& cluster);
  void chain_through_precision(const Cluster& cluster, const Matrix& adjoint, Matrix& by_loading,
                               ChainGradient& gradient);
  void chain_through_centre(const Cluster& cluster, ClusterSlopes& slopes, ChainGradient& gradient);

  const Chain& chain_;
  LinearSmoother smoother_;
  DensePrecision precision_;
  Eigen::PartialPivLU<Matrix> jacobian_;  // Of v - A'U.
  Array mu_;
  Array frailty_;  // f.
  Matrix score_;   // U, as one column.
  Matrix b_;       // B.
  Matrix pdb_;     // P D B.
  Matrix wb_;      // W B.
  Array by_eta_;   // What passes through the nodes to each row's linear predictor at the centre.

  // Buffers, which are kept so that a subject needs no allocation.
  Vector solution_;                  // Of a system with the Jacobian.
  Matrix input_, state_, residual_;  // One column for LinearSmoother::smooth(), and its results.
  Matrix rows_by_effects_;
  Matrix effects_by_effects_;
};

}  // namespace longcount

#endif
