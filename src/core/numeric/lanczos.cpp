// In the basis of x, H x, H^2 x, ..., made orthonormal, H is a small tridiagonal matrix T. So f(H)
// x is about the basis times the first column of f(T).
#include "core/numeric/lanczos.h"

#include <cmath>

namespace longcount {

// Makes next_, which has this `length`, the kth vector of the basis.
void Lanczos::add_vector(Index k, double length) {
  if (basis_.rows() != next_.size() || basis_.cols() <= k) {
    basis_.conservativeResize(next_.size(), 2 * k + 1);
    c_basis_.conservativeResize(next_.size(), 2 * k + 1);
  }
  basis_.col(k) = next_ / length;
  c_basis_.col(k) = c_next_ / length;
}

Array Lanczos::apply(const Matrix& b, const Matrix& c, const Function& f, double tolerance,
                     Vector& x) {
  const auto next_length = [&]() {
    c_next_.noalias() = c.selfadjointView<Eigen::Lower>() * next_;
    return std::sqrt(std::max(next_.dot(c_next_), 0.0));
  };
  next_ = x;
  const double first_length = next_length();
  if (!(first_length > 0.0)) {
    return Array::Zero(1);
  }
  Vector diagonal(x.size());
  Vector beside(x.size());  // The elements of T next to its diagonal.
  Eigen::SelfAdjointEigenSolver<Matrix> eigen;
  for (Index k = 0;; ++k) {
    add_vector(k, k == 0 ? first_length : beside[k - 1]);
    next_.noalias() = b.selfadjointView<Eigen::Lower>() * c_basis_.col(k);
    diagonal[k] = next_.dot(c_basis_.col(k));
    // Rounding can leave a trace of the earlier vectors, which a second round removes.
    for (int round = 0; round < 2; ++round) {
      const Vector parts = c_basis_.leftCols(k + 1).transpose() * next_;
      next_.noalias() -= basis_.leftCols(k + 1) * parts;
    }
    beside[k] = next_length();

    eigen.computeFromTridiagonal(diagonal.head(k + 1), beside.head(k));
    const Array first_row = eigen.eigenvectors().row(0).transpose();
    const Vector column = eigen.eigenvectors() * (f(eigen.eigenvalues()) * first_row).matrix();
    // For an inverse, this is the length of the residual.
    const double error = beside[k] * std::abs(column[k]);
    if (!(error > tolerance) || k + 1 == x.size()) {
      x.noalias() = first_length * (basis_.leftCols(k + 1) * column);
      return eigen.eigenvalues();
    }
  }
}

}  // namespace longcount
