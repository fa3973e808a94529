#include "bind.h"
#include "core/numeric/design.h"
#include "core/numeric/leverage.h"

namespace lc = longcount;

namespace {

lc::Rows as_rows(SEXP x, SEXP rows, SEXP centres, SEXP group) {
  return {lc::view_packed(x), lc::view_indices(rows), lc::view_matrix(centres),
          lc::view_indices(group)};
}

lc::UnitScores as_unit_scores(SEXP scores, SEXP shares, lc::Index coefficients) {
  return {lc::view_packed(scores), lc::view_packed(shares), coefficients};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_triangular_factor(SEXP x, int threads, SEXP rows = R_NilValue,
                                          SEXP b = R_NilValue) {
  const lc::PackedView right = lc::view_packed(b);
  return lc::as_r_matrix(lc::triangular_factor(as_rows(x, rows, R_NilValue, R_NilValue),
                                               b == R_NilValue ? nullptr : &right,
                                               lc::as_workers(threads)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_cross_log_counts(const Rcpp::List& problem, double least_offset,
                                         int threads) {
  return lc::as_r_vector(
      lc::cross_log_counts(lc::as_panel(problem), least_offset, lc::as_workers(threads)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_product(SEXP x, SEXP b, int threads, SEXP rows = R_NilValue,
                          SEXP centres = R_NilValue, SEXP group = R_NilValue) {
  const lc::Rows left = as_rows(x, rows, centres, group);
  const lc::PackedView right = lc::view_packed(b);
  if (left.x.cols() != right.rows()) {
    Rcpp::stop("Internal error: two matrices do not conform.");
  }
  Rcpp::NumericMatrix dense =
      lc::new_r_matrix(static_cast<int>(left.size()), static_cast<int>(right.dense.cols()));
  return lc::as_r_packed(lc::product(left, right, {dense.begin(), dense.nrow(), dense.ncol()},
                                     lc::as_workers(threads)),
                         dense);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gram(SEXP x, SEXP weights, int threads) {
  return lc::as_r_matrix(
      lc::gram(lc::view_packed(x), lc::view_array(weights), lc::as_workers(threads)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_cross(SEXP x, SEXP v, int threads) {
  return lc::as_r_vector(lc::cross(lc::view_packed(x), lc::view_array(v), lc::as_workers(threads)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_quadratic_forms(SEXP x, SEXP middle, int threads) {
  const lc::PackedView rows = lc::view_packed(x);
  Rcpp::NumericVector forms = lc::new_r_vector(rows.rows());
  lc::quadratic_forms(rows, lc::view_matrix(middle), forms.begin(), lc::as_workers(threads));
  return forms;
}

// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_take_rows(SEXP x, SEXP rows) {
  return lc::as_r_packed(lc::take_rows(lc::view_packed(x), lc::view_indices(rows)));
}

// In any one row.
// [[Rcpp::export(rng = false)]]
int cpp_most_entries(SEXP x) {
  const lc::PackedView rows = lc::view_packed(x);
  int most = 0;
  for (lc::Index i = 0; i < rows.rows() && rows.sparse(); ++i) {
    most = std::max(most, rows.starts[i + 1] - rows.starts[i]);
  }
  return most;
}

// Group k has the rows from edges[k] to edges[k + 1] - 1, counted from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_sum_rows(SEXP x, SEXP weights, SEXP edges) {
  const lc::PackedView rows = lc::view_packed(x);
  const lc::Block all{0, Rf_length(edges) - 1, 0, rows.rows()};
  return lc::as_r_packed(
      lc::sum_rows(rows, lc::view_array(weights), all.spans(lc::view_indices(edges))));
}

// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_bind_columns(const Rcpp::List& parts) {
  std::vector<lc::PackedView> views;
  std::transform(parts.begin(), parts.end(), std::back_inserter(views), lc::view_packed);
  return lc::as_r_packed(lc::bind_columns(views));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_correct_by_power(SEXP scores, SEXP shares, SEXP inverse, double power, int threads) {
  const lc::Corrected corrected =
      lc::correct_by_power(as_unit_scores(scores, shares, Rf_nrows(inverse)),
                           lc::view_matrix(inverse), power, lc::as_workers(threads));
  return Rcpp::List::create(Rcpp::Named("scores") = lc::as_r_packed(corrected.scores),
                            Rcpp::Named("full") = corrected.full);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_correct_by_diagonal(SEXP scores, SEXP shares, SEXP undo, SEXP after,
                                            int threads) {
  return lc::as_r_matrix(lc::correct_by_diagonal(as_unit_scores(scores, shares, Rf_nrows(undo)),
                                                 lc::view_matrix(undo), lc::view_matrix(after),
                                                 lc::as_workers(threads)));
}
