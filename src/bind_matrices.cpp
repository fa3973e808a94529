// Bindings for ordinary or packed matrices. The functions of the same names in core/numeric/
// (design.h, products.h, packed.h, directions.h and tabulated.h) describe the results.
#include <numeric>

#include "bind.h"
#include "core/numeric/banded.h"
#include "core/numeric/design.h"
#include "core/numeric/directions.h"
#include "core/numeric/pairs.h"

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

// The list of `sums` and the `gram` of grouped_moments(), for the `rows` of x less one row of
// `centres`, in which only the dense columns are centred.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_grouped_moments(SEXP x, SEXP centres, const Rcpp::List& panel, SEXP weights,
                               SEXP gram_weights, int threads) {
  const lc::SelectedRows rows = as_selected_rows(x, panel["order"], centres, R_NilValue);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::GroupedMoments found =
        lc::grouped_moments(rows, lc::view_indices(panel["edges"]), lc::view_matrix(weights),
                            lc::view_array(gram_weights), workers);
    Rcpp::List sums;
    for (const lc::Packed& each : found.sums) {
      sums.push_back(lc::as_r_packed(each));
    }
    return Rcpp::List::create(Rcpp::Named("sums") = sums,
                              Rcpp::Named("gram") = lc::as_r_matrix(found.gram));
  });
}

// The inverse of a symmetric matrix, or NULL unless it is positive definite.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_cholesky_inverse(SEXP x, int threads) {
  return lc::with_workers(threads, [&](const lc::Workers& workers) -> SEXP {
    const lc::Matrix inverse = lc::cholesky_inverse(lc::view_matrix(x), workers);
    return inverse.size() > 0 ? SEXP(lc::as_r_matrix(inverse)) : R_NilValue;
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

// The `directions` of core/numeric/directions.h, for a matrix whose rows are sorted by subject.
// Subject k has the rows from edges[k] to edges[k + 1] - 1, counted from 0. The result is NULL if a
// subject may have more than the `most`.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_subject_directions(SEXP x, SEXP edges, int most) {
  const lc::PackedView matrix = lc::view_packed(x);
  const lc::Block every_subject{0, Rf_length(edges) - 1, 0, matrix.rows()};
  const std::vector<lc::Span> subjects = every_subject.spans(lc::view_indices(edges));
  if (lc::most_directions(matrix, subjects) > most) {
    return R_NilValue;
  }
  return lc::as_r_matrix(lc::subject_directions(matrix, subjects));
}

// A matrix of the quantiles at `probs` (columns) of the density of each of the `knots`' rows.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_tabulated_quantiles(const Rcpp::List& knots, SEXP log_density, SEXP probs,
                                            int threads) {
  const lc::RowKnots at = lc::as_row_knots(knots);
  const lc::ArrayView all = lc::view_array(log_density);
  const lc::ArrayView wanted = lc::view_array(probs);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    lc::Matrix quantiles(at.edges.size() - 1, wanted.size());
    workers.for_each(quantiles.rows(), [&](lc::Index k) {
      const lc::ArrayView own(all.data() + at.edges[k], at.count(k));
      quantiles.row(k) = lc::tabulated_quantiles(at.of(k), own, wanted);
    });
    return lc::as_r_matrix(quantiles);
  });
}

// For each element of x, the sum of the earlier ones in its group. The groups are as for
// cpp_sum_rows().
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_earlier_sums(SEXP x, SEXP edges) {
  const lc::ArrayView values = lc::view_array(x);
  const lc::IndexView edge = lc::view_indices(edges);
  Rcpp::NumericVector sums(values.size());
  for (lc::Index k = 0; k + 1 < edge.size(); ++k) {
    if (edge[k] < edge[k + 1]) {
      std::partial_sum(values.data() + edge[k], values.data() + edge[k + 1] - 1,
                       sums.begin() + edge[k] + 1);
    }
  }
  return sums;
}

// The weighted correlations about zero of some pairs of the columns of x, within each bin of pairs.
// The result has the rows of x, and a column for each bin. Columns and bins are counted from 1.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_pair_correlations(SEXP x, SEXP first, SEXP second, SEXP weights,
                                          SEXP bins) {
  const lc::Pairs pairs{lc::view_indices(first), lc::view_indices(second), lc::view_array(weights),
                        lc::view_indices(bins)};
  return lc::with_workers(1, [&](const lc::Workers& workers) {
    return lc::as_r_matrix(lc::pair_correlations(lc::view_matrix(x), pairs, workers));
  });
}
