#include "bind.h"
#include "core/numeric/columns.h"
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
Rcpp::NumericMatrix cpp_split_factors(SEXP x, SEXP y, int threads) {
  return lc::as_r_matrix(
      lc::split_factors(lc::view_matrix(x), lc::view_array(y), lc::as_workers(threads)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_project_log_counts(const Rcpp::List& problem, double least_offset,
                                           int threads) {
  return lc::as_r_vector(
      lc::project_log_counts(lc::as_panel(problem), least_offset, lc::as_workers(threads)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_change_basis(SEXP x, SEXP rows, SEXP basis, int threads,
                                     bool transpose = false, SEXP centres = R_NilValue,
                                     SEXP group = R_NilValue) {
  Rcpp::NumericMatrix out = transpose ? lc::new_r_matrix(Rf_ncols(basis), Rf_length(rows))
                                      : lc::new_r_matrix(Rf_length(rows), Rf_ncols(basis));
  lc::change_basis(as_rows(x, rows, centres, group), lc::view_matrix(basis), transpose,
                   {out.begin(), out.nrow(), out.ncol()}, lc::as_workers(threads));
  return out;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_group_rows(SEXP key, SEXP order) {
  Rcpp::IntegerVector subject = Rcpp::no_init(Rf_length(order));
  const lc::IndexView rows = lc::view_indices(order);
  const std::vector<int> edges = TYPEOF(key) == REALSXP
                                     ? lc::group_rows(lc::view_array(key), rows, subject.begin())
                                     : lc::group_rows(lc::view_indices(key), rows, subject.begin());
  return Rcpp::List::create(Rcpp::Named("edges") = edges, Rcpp::Named("subject") = subject);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_neighbour_gaps(SEXP time, SEXP order, SEXP edges) {
  Rcpp::NumericVector gaps = lc::new_r_vector(Rf_length(order) - Rf_length(edges) + 1);
  double* next = gaps.begin();
  lc::for_each_gap(lc::view_array(time), lc::view_indices(order), lc::view_indices(edges),
                   [&](double gap) { *next++ = gap; });
  return gaps;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_gap_range(SEXP time, SEXP order, SEXP edges) {
  double least = lc::kInfinity;
  double most = 0.0;
  lc::for_each_gap(lc::view_array(time), lc::view_indices(order), lc::view_indices(edges),
                   [&](double gap) {
                     least = std::min(least, gap);
                     most = std::max(most, gap);
                   });
  return Rcpp::NumericVector::create(least, most);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_elapsed_times(SEXP time, SEXP order, SEXP edges, double tick) {
  Rcpp::NumericVector elapsed = lc::new_r_vector(Rf_length(order));
  lc::elapsed_times(lc::view_array(time), lc::view_indices(order), lc::view_indices(edges), tick,
                    elapsed.begin());
  return elapsed;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_merge_ties(const Rcpp::List& times, const Rcpp::List& orders,
                          const Rcpp::List& rule) {
  const lc::TieRule resolution{rule["floor"], rule["relative"], rule["cap"]};
  const auto column = [&](int c) {
    return lc::SortedTimes{lc::view_array(times[c]), lc::view_indices(orders[c])};
  };
  Rcpp::List result;
  for (const lc::Changes& changes : lc::merge_ties({column(0), column(1)}, resolution)) {
    result.push_back(Rcpp::List::create(Rcpp::Named("rows") = changes.rows,
                                        Rcpp::Named("values") = changes.values));
  }
  return result;
}

// Missing values count as whole.
// [[Rcpp::export(rng = false)]]
bool cpp_all_whole(SEXP x) {
  const lc::ArrayView values = lc::view_array(x);
  return std::none_of(values.data(), values.data() + values.size(),
                      [](double value) { return value > std::floor(value); });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_term_columns(const Rcpp::List& terms, int rows, int columns,
                                     bool intercept) {
  Rcpp::NumericMatrix x = lc::new_r_matrix(rows, columns);
  double* next = std::fill_n(x.begin(), intercept ? rows : 0, 1.0);
  for (const Rcpp::List term : terms) {
    std::vector<lc::CodedVariable> variables;
    for (const Rcpp::List variable : term) {
      variables.push_back(
          {lc::view_matrix(variable["values"]), lc::view_indices(variable["levels"])});
    }
    next = lc::fill_term(variables, rows, next);
  }
  return x;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_take(SEXP x, SEXP order) {
  const lc::ArrayView values = lc::view_array(x);
  const lc::IndexView rows = lc::view_indices(order);
  Rcpp::NumericVector taken = lc::new_r_vector(rows.size());
  std::transform(rows.data(), rows.data() + rows.size(), taken.begin(),
                 [&](int row) { return values[row - 1]; });
  return taken;
}
