// Conversions between R's objects and the core's, shared by every binding.
#ifndef LONGCOUNT_BIND_H
#define LONGCOUNT_BIND_H

#include <Rcpp.h>

#include "core/mixed/effects.h"
#include "core/numeric/likelihood.h"
#include "core/numeric/optimiser.h"

namespace longcount {

// Views of R's memory, without a copy. NULL gives an empty view; a wrong type is an error.
ArrayView view_array(SEXP x);
MatrixView view_matrix(SEXP x);
IndexView view_indices(SEXP x);
// Of an ordinary matrix, or of one from new_packed() in R.
PackedView view_packed(SEXP x);

// A list's element, or NULL if it has none of that name.
SEXP element(const Rcpp::List& list, const char* name);

// The same among a problem's `details`, which hold what only some kernels read.
SEXP detail(const Rcpp::List& problem, const char* name);

Panel as_panel(const Rcpp::List& problem);
Effects as_effects(const Rcpp::List& problem);
Workers as_workers(int threads);
Workers task_workers(const Rcpp::List& task);

// Long results for a kernel to fill.
Rcpp::NumericVector new_r_vector(Index size);
Rcpp::IntegerVector new_r_integers(Index size);
Rcpp::NumericMatrix new_r_matrix(int rows, int columns);

Rcpp::NumericVector as_r_vector(const Vector& x);
Rcpp::NumericMatrix as_r_matrix(const Matrix& x);
Rcpp::List as_r_entries(const Packed& x);
// An ordinary matrix if there is no sparse column. The second takes its `dense` part as given.
Rcpp::RObject as_r_packed(const Packed& x);
Rcpp::RObject as_r_packed(const Packed& x, const Rcpp::NumericMatrix& dense);
Rcpp::List as_r_list(const Evaluation& at);

using Optimiser = std::function<decltype(maximise)>;

// Carries out a task made by optimiser_task() in R: a maximisation, or one evaluation. A panel's
// can also give the subjects' shares of the information.
Rcpp::List run_task(Objective& objective, const Rcpp::List& task,
                    const Optimiser& optimiser = maximise);
Rcpp::List run_task(const Panel& panel, Kernel& kernel, const Workers& workers,
                    const Rcpp::List& task);

}  // namespace longcount

#endif
