// The matrix H = ridge I + A' diag(weight) A of one cluster: the posterior precision of its effects
// when the ridge is one. A is the matrix of loadings in effects.h. H is factorised in one of three
// ways: as a dense matrix, as a sparse one, or as in nested.h.
#ifndef LONGCOUNT_CORE_MIXED_PRECISION_H
#define LONGCOUNT_CORE_MIXED_PRECISION_H

#include <memory>

#include "core/mixed/elimination.h"
#include "core/numeric/parallel.h"

namespace longcount {

class Precision {
 public:
  virtual ~Precision() = default;
  // Builds H and factorises it. Returns false if it is not positive definite.
  virtual bool factorise(const Cluster& cluster, const Array& weight, double ridge) = 0;
  // Overwrites x with H^-1 x.
  virtual void solve(Vector& x) const = 0;
  virtual double log_determinant() const = 0;
  // Finds those entries of the inverse of H that inverse_block() reads.
  virtual void invert() = 0;
  // Writes the entries of the inverse among row j's effects to `block`, which is slots by slots.
  virtual void inverse_block(const Cluster& cluster, Index j, Matrix& block) const = 0;
};

class DensePrecision : public Precision {
 public:
  bool factorise(const Cluster& cluster, const Array& weight, double ridge) override;
  // Factorises an H that the caller has built.
  bool factorise(const Matrix& h) { return cholesky_.compute(h).info() == Eigen::Success; }
  void solve(Vector& x) const override { cholesky_.solveInPlace(x); }
  double log_determinant() const override;
  void invert() override;
  void inverse_block(const Cluster& cluster, Index j, Matrix& block) const override;

  // The upper-triangular S with S S' the inverse of H, which carries standard normal nodes to the
  // posterior.
  void inverse_root(Matrix& root) const;
  // What inverse_block() reads. Quadrature overwrites it with the adjoint of node_sums.h.
  Matrix& inverse() { return inverse_; }

 private:
  Matrix matrix_;  // A buffer: H in factorise(), and S in invert().
  Eigen::LLT<Matrix> cholesky_;
  Matrix inverse_;
};

// A sparse Cholesky factor, for one cluster. It keeps a reference to the plan.
std::unique_ptr<Precision> make_sparse_precision(const IndexMatrixView& index,
                                                 const Elimination& plan, const Workers& workers);

}  // namespace longcount

#endif
