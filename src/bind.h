// Conversions between R's objects and the core's, for every binding. A `problem` is a list from
// new_problem() in R, and a `task` is one from optimiser_task().
#ifndef LONGCOUNT_BIND_H
#define LONGCOUNT_BIND_H

#include <Rcpp.h>

#include <functional>

#include "core/events/risk_table.h"
#include "core/mixed/effects.h"
#include "core/numeric/likelihood.h"
#include "core/numeric/optimiser.h"
#include "core/numeric/tabulated.h"

namespace longcount {

// Views of R's memory, without a copy. NULL gives an empty view, and a wrong type is an error.
ArrayView view_array(SEXP x);
MatrixView view_matrix(SEXP x);
IndexView view_indices(SEXP x);
// The same for an ordinary matrix, or for one from new_packed() in R.
PackedView view_packed(SEXP x);

// A list's element, or NULL if it has none of that name.
SEXP element(const Rcpp::List& list, const char* name);

// The same among a problem's `details`, which hold what only some kernels read.
SEXP detail(const Rcpp::List& problem, const char* name);

// Views of a problem's data, and of the structure of its random effects.
Panel as_panel(const Rcpp::List& problem);
Effects as_effects(const Rcpp::List& problem);
// The same for a problem from risk_problem() in R.
RiskTable as_risk_table(const Rcpp::List& problem);

// Views of a list from even_knots() in R.
RowKnots as_row_knots(const Rcpp::List& knots);

// Calls work(workers) with a Workers of this many threads, which the user can interrupt, and
// returns its result. Bindings must get their Workers here and nowhere else. R reports an error,
// such as a failure to allocate, by a jump that skips C++ destructors, and that would leave the
// threads of any other Workers running.
SEXP with_workers(int threads, const std::function<SEXP(const Workers&)>& work);

// Copies into R's memory.
Rcpp::NumericVector as_r_vector(const Vector& x);
Rcpp::NumericMatrix as_r_matrix(const Matrix& x);
Rcpp::List as_r_list(const Evaluation& at);
// The `starts`, `columns` and `values` of the sparse columns, as new_packed() in R takes them.
Rcpp::List as_r_entries(const Packed& x);
// A packed matrix, or an ordinary one if x has no sparse column.
Rcpp::RObject as_r_packed(const Packed& x);
// The same, with `dense` in place of the dense columns of x.
Rcpp::RObject as_r_packed(const Packed& x, const Rcpp::NumericMatrix& dense);

using Optimiser = std::function<Optimum(Objective&, const Vector&, const Bounds&, const Settings&)>;

// Carries out a task, which is either a maximisation or one evaluation.
Rcpp::List run_task(Objective& objective, const Rcpp::List& task,
                    const Optimiser& optimiser = maximise);

// The same for the likelihood of a panel. Its task may instead ask for each subject's information,
// which is the result's `subject_information`.
Rcpp::List run_task(const Panel& panel, Kernel& kernel, const Workers& workers,
                    const Rcpp::List& task);

// The same for a kernel that does not itself need the Workers.
Rcpp::List run_task(const Panel& panel, Kernel& kernel, const Rcpp::List& task);

}  // namespace longcount

#endif
