#include "bind.h"
#include "core/numeric/design.h"

namespace lc = longcount;

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_triangular_factor(SEXP x, SEXP rows, int threads) {
  return lc::as_r_matrix(
      lc::triangular_factor(lc::view_matrix(x), lc::view_indices(rows), lc::as_workers(threads)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_change_basis(SEXP x, SEXP rows, SEXP basis, int threads) {
  Rcpp::NumericMatrix out = Rcpp::no_init_matrix(Rf_length(rows), Rf_ncols(basis));
  lc::change_basis(lc::view_matrix(x), lc::view_indices(rows), lc::view_matrix(basis),
                   {out.begin(), out.nrow(), out.ncol()}, lc::as_workers(threads));
  return out;
}
