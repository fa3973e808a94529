// Where to put the nodes for one subject's lasting effects.
//
// The exact score of row j is y - mu E(Z | y). Putting the best linear predictor f in place of that
// mean gives a score U that costs far less than the filter, and that is exact when rho is 0 or 1.
// The centre solves A'U = v, and the precision is H = I + B'W B, where B = diag(f)^(1/2) A and
// W = D - D P D (see linear_smoother.h). They only place the nodes: the integrand is always exact.
#ifndef LONGCOUNT_CORE_LASTING_CENTRE_H
#define LONGCOUNT_CORE_LASTING_CENTRE_H

#include <Eigen/LU>

#include "core/frailty/linear_smoother.h"
#include "core/mixed/node_sums.h"
#include "core/mixed/precision.h"

namespace longcount {

class Centre {
 public:
  // The chain gives the counts and the links, and must outlive the centre.
  explicit Centre(const Chain& chain) : chain_(chain), smoother_(chain) {}

  // Starts from `v`. Every row of the cluster has every effect. Returns false if it fails.
  bool find(const Cluster& cluster, double xi);

  // Carries the derivatives in the centre and in H, as NodeSums gives them, back to the rows and
  // to the frailty's parameters.
  void follow(const Cluster& cluster, const Matrix& adjoint, ClusterSlopes& slopes,
              ChainGradient& gradient);

  double log_determinant() const { return precision_.log_determinant(); }

  Vector v;
  Matrix root;  // S, with S S' the inverse of H.

 private:
  void linearise(const Cluster& cluster, double xi);
  bool set_precision(const Cluster& cluster);
  void follow_precision(const Cluster& cluster, const Matrix& adjoint, Matrix& by_loading,
                        ChainGradient& gradient);

  const Chain& chain_;
  LinearSmoother smoother_;
  DensePrecision precision_;
  Eigen::PartialPivLU<Matrix> jacobian_;  // Of v - A'U.
  Array mu_, frailty_, through_eta_;
  Vector step_;
  Matrix score_;                             // U.
  Matrix scaled_, scaled_state_, weighted_;  // B, P D B and W B.
  Matrix input_, state_, rest_, square_, product_;
};

}  // namespace longcount

#endif
