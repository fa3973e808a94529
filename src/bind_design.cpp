#include "bind.h"
#include "core/numeric/design.h"
#include "core/numeric/sorted.h"

namespace lc = longcount;

namespace {

lc::Rows as_rows(SEXP x, SEXP rows, SEXP centres, SEXP group) {
  return {lc::view_matrix(x), lc::view_indices(rows), lc::view_matrix(centres),
          lc::view_indices(group)};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_triangular_factor(SEXP x, SEXP rows, int threads, SEXP centres = R_NilValue,
                                          SEXP group = R_NilValue) {
  return lc::as_r_matrix(
      lc::triangular_factor(as_rows(x, rows, centres, group), lc::as_workers(threads)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_change_basis(SEXP x, SEXP rows, SEXP basis, int threads,
                                     bool transpose = false, SEXP centres = R_NilValue,
                                     SEXP group = R_NilValue) {
  Rcpp::NumericMatrix out = transpose ? Rcpp::no_init_matrix(Rf_ncols(basis), Rf_length(rows))
                                      : Rcpp::no_init_matrix(Rf_length(rows), Rf_ncols(basis));
  lc::change_basis(as_rows(x, rows, centres, group), lc::view_matrix(basis), transpose,
                   {out.begin(), out.nrow(), out.ncol()}, lc::as_workers(threads));
  return out;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_group_rows(SEXP key, SEXP order) {
  Rcpp::IntegerVector subject = Rcpp::no_init(Rf_length(order));
  const lc::IndexView rows = lc::view_indices(order);
  const std::vector<int> start = TYPEOF(key) == REALSXP
                                     ? lc::group_rows(lc::view_array(key), rows, subject.begin())
                                     : lc::group_rows(lc::view_indices(key), rows, subject.begin());
  return Rcpp::List::create(Rcpp::Named("start") = start, Rcpp::Named("subject") = subject);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_neighbour_gaps(SEXP time, SEXP order, SEXP start) {
  Rcpp::NumericVector gaps = Rcpp::no_init(Rf_length(order) - Rf_length(start) + 1);
  lc::neighbour_gaps(lc::view_array(time), lc::view_indices(order), lc::view_indices(start),
                     gaps.begin());
  return gaps;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_merge_ties(SEXP time, SEXP order, double resolution) {
  Rcpp::NumericVector merged = Rcpp::no_init(Rf_length(time));
  lc::merge_ties(lc::view_array(time), lc::view_indices(order), resolution, merged.begin());
  return merged;
}
