// The structure of the random effects.
//
// A panel's subjects are clusters: sets of rows that share no effect with any other row.
//
// A slot is one of the random effects that every row has. So (1 + time | id) + (1 | site) has three
// slots, for the patient's intercept, the patient's slope and the site's intercept. For row j and
// slot c, z(c, j) is the covariate, and index(c, j) says which of the cluster's effects it is.
//
// A cluster's effects v are independent standard normals, and row j's linear predictor gains the
// sum over c of loading(c, j) * v[index(c, j)], where loading = Lambda' z. So Lambda Lambda' is the
// covariance of the effects b = Lambda v on the covariates' scale, and may be singular.
#ifndef LONGCOUNT_CORE_MIXED_EFFECTS_H
#define LONGCOUNT_CORE_MIXED_EFFECTS_H

#include <vector>

#include "core/numeric/types.h"

namespace longcount {

using IndexMatrixView = Eigen::Map<const Eigen::MatrixXi>;

// The columns of `z` and `index` are pseudo-rows (see response.h), which in most models are rows.
struct Effects {
  MatrixView z;             // Slots by rows.
  IndexMatrixView index;    // Slots by rows: a position within the row's cluster, from 0.
  IndexView dimension;      // The number of effects in each cluster.
  IndexMatrixView entries;  // Two rows: the row and column in Lambda of each parameter, from 0.
  Index outer_slot;         // The outer effect's slot, if two are nested (see nested.h), or -1.

  bool nested() const { return outer_slot >= 0; }
  Index slots() const { return z.rows(); }
  Index parameters() const { return entries.cols(); }

  // Lambda, from the first elements of `values`.
  Matrix lambda(const Vector& values) const {
    Matrix lambda = Matrix::Zero(slots(), slots());
    for (Index r = 0; r < parameters(); ++r) {
      lambda(entries(0, r), entries(1, r)) = values[r];
    }
    return lambda;
  }

  // The derivative in Lambda's rth entry, from those in the loadings of the rows from `first_row`
  // on. For the entry (a, b), it is the sum over the rows j of z(a, j) * by_loading(b, j).
  double by_entry(Index r, Index first_row, const Matrix& by_loading) const {
    const Index a = entries(0, r);
    const Index b = entries(1, r);
    return z.row(a).segment(first_row, by_loading.cols()).dot(by_loading.row(b));
  }
};

// One cluster at given parameters. A is its matrix of loadings, with a row for each row and a
// column for each effect, so that the effects add A v to eta. Only `first_row` counts the panel's
// rows: everything else here counts pseudo-rows (see response.h).
struct Cluster {
  Index first_row;
  Index dimension;  // The number of effects.
  ArrayView eta;    // Without the random effects.
  MatrixView loading;
  IndexMatrixView index;

  Index rows() const { return eta.size(); }
  Index slots() const { return loading.rows(); }

  // Row j of A v.
  double times(Index j, const Vector& v) const {
    double sum = 0.0;
    for (Index c = 0; c < slots(); ++c) {
      sum += loading(c, j) * v[index(c, j)];
    }
    return sum;
  }

  // Adds x times row j of A to `sum`.
  void add_row(Index j, double x, Vector& sum) const {
    for (Index c = 0; c < slots(); ++c) {
      sum[index(c, j)] += x * loading(c, j);
    }
  }

  // Sets `product` to A v, for a matrix v with a row for each effect.
  void times(const Matrix& v, Matrix& product) const {
    product.setZero(rows(), v.cols());
    for (Index k = 0; k < v.cols(); ++k) {
      for (Index j = 0; j < rows(); ++j) {
        for (Index c = 0; c < slots(); ++c) {
          product(j, k) += loading(c, j) * v(index(c, j), k);
        }
      }
    }
  }

  // Sets `product` to A' x, for a matrix x with a row for each of the cluster's rows.
  void transpose_times(const Matrix& x, Matrix& product) const {
    product.setZero(dimension, x.cols());
    for (Index k = 0; k < x.cols(); ++k) {
      for (Index j = 0; j < rows(); ++j) {
        for (Index c = 0; c < slots(); ++c) {
          product(index(c, j), k) += loading(c, j) * x(j, k);
        }
      }
    }
  }
};

// Writes each row's cluster, from the levels (numbered from 1) of each grouping factor. Clusters
// are numbered from 1 in the order of the first factor's levels, so the rows' order does not
// matter.
void find_clusters(const std::vector<IndexView>& factors, int* clusters);

// A term of the formula, such as (1 + time | id).
struct Term {
  IndexView codes;  // Each row's level.
  Index first_slot;
  Index size;  // The number of effects for a level.
};

// Fills a term's slots of Effects' `index`, and adds to its `dimension`. `order` lists the rows
// (from 1) by cluster, and both the clusters' `edges` and the columns of `index` follow that order.
// Within a cluster, levels go in the order of their codes.
void lay_out_term(const Term& term, const IndexView& order, const IndexView& edges,
                  Eigen::Map<Eigen::MatrixXi> index, int* dimension);

}  // namespace longcount

#endif
