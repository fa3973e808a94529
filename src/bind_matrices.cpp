// Bindings for ordinary or packed matrices. The functions of the same names in core/numeric/
// (design.h, products.h, packed.h and leverage.h) describe the results.
#include "bind.h"
#include "core/numeric/design.h"
#include "core/numeric/leverage.h"

namespace lc = longcount;

namespace {

lc::SelectedRows as_selected_rows(SEXP x, SEXP rows, SEXP centres, SEXP group) {
  return {lc::view_packed(x), lc::view_indices(rows), lc::view_matrix(centres),
          lc::view_indices(group)};
}

}  // namespace

// The R of a QR decomposition of x[rows, ] %*% b. Either of `rows` and `b` may be NULL.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_triangular_factor(SEXP x, int threads, SEXP rows = R_NilValue,
                                          SEXP b = R_NilValue) {
  const lc::SelectedRows left = as_selected_rows(x, rows, R_NilValue, R_NilValue);
  const lc::PackedView b_view = lc::view_packed(b);
  const lc::PackedView* right = b == R_NilValue ? nullptr : &b_view;
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    return lc::as_r_matrix(lc::triangular_factor(left, right, workers));
  });
}

// crossprod(x, log(y + 0.5) - pmax(offset, least_offset)), for a problem's x, y and offset.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_cross_log_counts(const Rcpp::List& problem, double least_offset,
                                         int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    return lc::as_r_vector(lc::cross_log_counts(panel, least_offset, workers));
  });
}

// (x - centres[group, ])[rows, ] %*% b, in which only the dense columns are centred.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_product(SEXP x, SEXP b, int threads, SEXP rows = R_NilValue,
                          SEXP centres = R_NilValue, SEXP group = R_NilValue) {
  const lc::SelectedRows left = as_selected_rows(x, rows, centres, group);
  const lc::PackedView right = lc::view_packed(b);
  if (left.x.cols() != right.rows()) {
    Rcpp::stop("Internal error: two matrices do not conform.");
  }
  Rcpp::NumericMatrix dense =
      Rcpp::no_init(static_cast<int>(left.size()), static_cast<int>(right.dense.cols()));
  const Eigen::Map<lc::Matrix> dense_view(dense.begin(), dense.nrow(), dense.ncol());
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    // The dense columns are written straight into R's memory, and only the sparse ones are
    // returned.
    const lc::Packed entries = lc::product(left, right, dense_view, workers);
    return lc::as_r_packed(entries, dense);
  });
}

// crossprod(x, weights * x).
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gram(SEXP x, SEXP weights, int threads) {
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::Matrix gram = lc::gram(lc::view_packed(x), lc::view_array(weights), workers);
    return lc::as_r_matrix(gram);
  });
}

// crossprod(x, v), as a vector.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_cross(SEXP x, SEXP v, int threads) {
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::Vector cross = lc::cross(lc::view_packed(x), lc::view_array(v), workers);
    return lc::as_r_vector(cross);
  });
}

// The diagonal of x %*% middle %*% t(x).
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_quadratic_forms(SEXP x, SEXP middle, int threads) {
  const lc::PackedView rows = lc::view_packed(x);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    Rcpp::NumericVector forms = Rcpp::no_init(rows.rows());
    lc::quadratic_forms(rows, lc::view_matrix(middle), forms.begin(), workers);
    return forms;
  });
}

// x[rows, , drop = FALSE], without names.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_take_rows(SEXP x, SEXP rows) {
  const lc::Packed taken = lc::take_rows(lc::view_packed(x), lc::view_indices(rows));
  return lc::as_r_packed(taken);
}

// The largest number of entries that any one row has in the sparse columns.
// [[Rcpp::export(rng = false)]]
int cpp_most_entries(SEXP x) {
  const lc::PackedView matrix = lc::view_packed(x);
  if (!matrix.sparse()) {
    return 0;
  }
  int most = 0;
  for (lc::Index row = 0; row < matrix.rows(); ++row) {
    most = std::max(most, matrix.entries(row).size);
  }
  return most;
}

// The weighted sum of each group of rows. Group k has the rows from edges[k] to edges[k + 1] - 1,
// counted from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_sum_rows(SEXP x, SEXP weights, SEXP edges) {
  const lc::PackedView matrix = lc::view_packed(x);
  const lc::Block every_group{0, Rf_length(edges) - 1, 0, matrix.rows()};
  const std::vector<lc::Span> groups = every_group.spans(lc::view_indices(edges));
  const lc::Packed sums = lc::sum_rows(matrix, lc::view_array(weights), groups);
  return lc::as_r_packed(sums);
}

// do.call(cbind, parts), without names.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_bind_columns(const Rcpp::List& parts) {
  std::vector<lc::PackedView> views;
  std::transform(parts.begin(), parts.end(), std::back_inserter(views), lc::view_packed);
  return lc::as_r_packed(lc::bind_columns(views));
}

// The units' `scores` after a correction by a power of the leverage, and whether each unit's
// leverage is `full`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_correct_by_power(SEXP scores, SEXP information, SEXP inverse, double power,
                                int threads) {
  const lc::UnitScores units{lc::view_packed(scores), lc::view_packed(information),
                             Rf_nrows(inverse)};
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::CorrectedScores corrected =
        lc::correct_by_power(units, lc::view_matrix(inverse), power, workers);
    return Rcpp::List::create(Rcpp::Named("scores") = lc::as_r_packed(corrected.scores),
                              Rcpp::Named("full") = corrected.full_leverage);
  });
}

// The units' scores for the reported coefficients, after Fay and Graubard's correction.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_correct_by_diagonal(SEXP scores, SEXP information, SEXP to_reported,
                                            SEXP inverse_to_reported, int threads) {
  const lc::UnitScores units{lc::view_packed(scores), lc::view_packed(information),
                             Rf_nrows(to_reported)};
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::Matrix corrected = lc::correct_by_diagonal(
        units, lc::view_matrix(to_reported), lc::view_matrix(inverse_to_reported), workers);
    return lc::as_r_matrix(corrected);
  });
}
