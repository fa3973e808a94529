// The matrix H = ridge I + A' diag(weight) A of one cluster: the posterior precision of its effects
// when the ridge is one.
#ifndef LONGCOUNT_CORE_MIXED_PRECISION_H
#define LONGCOUNT_CORE_MIXED_PRECISION_H

#include <Eigen/Cholesky>
#include <memory>

#include "core/mixed/elimination.h"
#include "core/numeric/parallel.h"

namespace longcount {

class Precision {
 public:
  virtual ~Precision() = default;
  // Returns false if H is not positive definite.
  virtual bool factorise(const Cluster& cluster, const Array& weight, double ridge) = 0;
  virtual void solve(Vector& x) const = 0;
  virtual double log_determinant() const = 0;
  // Prepares for inverse_block().
  virtual void invert() = 0;
  // The entries of the inverse of H among the effects in row j's slots.
  virtual void inverse_block(const Cluster& cluster, Index j, Matrix& block) const = 0;
};

class DensePrecision : public Precision {
 public:
  bool factorise(const Cluster& cluster, const Array& weight, double ridge) override;
  // The same for any H.
  bool factorise(const Matrix& h) { return cholesky_.compute(h).info() == Eigen::Success; }
  void solve(Vector& x) const override { cholesky_.solveInPlace(x); }
  double log_determinant() const override;
  void invert() override;
  void inverse_block(const Cluster& cluster, Index j, Matrix& block) const override;

  // The upper-triangular S with S S' the inverse of H, which carries standard normal nodes to the
  // posterior.
  void inverse_root(Matrix& root) const;
  // Quadrature puts the matrix that its gradient needs in the inverse's place.
  Matrix& inverse() { return inverse_; }

 private:
  Matrix matrix_;
  Eigen::LLT<Matrix> cholesky_;
  Matrix inverse_;
};

// A sparse Cholesky factor, for one cluster. It keeps a reference to the plan.
std::unique_ptr<Precision> make_sparse_precision(const IndexMatrixView& index,
                                                 const Elimination& plan, const Workers& workers);

}  // namespace longcount

#endif
