// A function of a large matrix H = B C, times a vector, by Lanczos's method. B is symmetric and C
// is positive definite, so H is symmetric under the inner product u' C v. The method needs only a
// few products with each if H has few eigenvalues that are not small, as a leverage has.
#ifndef LONGCOUNT_CORE_NUMERIC_LANCZOS_H
#define LONGCOUNT_CORE_NUMERIC_LANCZOS_H

#include <functional>

#include "core/numeric/types.h"

namespace longcount {

class Lanczos {
 public:
  using Function = std::function<Array(const Array&)>;

  // Overwrites x with f(H) x, to a relative `tolerance`, where f is given eigenvalues. Only the
  // lower triangles of `b` and `c` are read. Returns the outer eigenvalues that x has a part in,
  // roughly.
  Array apply(const Matrix& b, const Matrix& c, const Function& f, double tolerance, Vector& x);

 private:
  void add_vector(Index k, double length);

  Matrix basis_;    // Orthonormal under that inner product.
  Matrix c_basis_;  // C times that.
  Vector next_;
  Vector c_next_;
};

}  // namespace longcount

#endif
