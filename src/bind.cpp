// The conversions of bind.h. This is the only C++ that knows the fields of R's packed matrices.
#include "bind.h"

#include <chrono>
#include <exception>

namespace longcount {
namespace {

void require_type(SEXP x, int type) {
  if (TYPEOF(x) != type) {
    Rcpp::stop("Internal error: a kernel was given a vector of the wrong type.");
  }
}

PackedView view_ordinary(SEXP x) {
  const MatrixView matrix = view_matrix(x);
  return PackedView::of(matrix.data(), matrix.rows(), matrix.cols());
}

// Whether all of some indices, from 0, lie within a matrix's `width`.
bool are_columns(const IndexView& indices, int width) {
  return indices.size() == 0 || (indices.minCoeff() >= 0 && indices.maxCoeff() < width);
}

// Whether the rows' `starts` are in order, and lie among this many entries.
bool are_starts(const IndexView& starts, Index entries) {
  const bool in_order = std::is_sorted(starts.data(), starts.data() + starts.size());
  return in_order && starts[0] >= 0 && starts[starts.size() - 1] <= entries;
}

// The part that R calls by this name. The names are listed in the order of Part.
Part as_part(const std::string& name) {
  const std::array<std::string, kParts> names{"mean", "zero", "dispersion", "terminal"};
  const auto* const found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) {
    Rcpp::stop("Internal error: a kernel was given a part of an unknown name.");
  }
  return static_cast<Part>(found - names.begin());
}

}  // namespace

ArrayView view_array(SEXP x) {
  if (x == R_NilValue) {
    return {nullptr, 0};
  }
  require_type(x, REALSXP);
  return {REAL_RO(x), Rf_xlength(x)};
}

MatrixView view_matrix(SEXP x) {
  if (x == R_NilValue) {
    return {nullptr, 0, 0};
  }
  require_type(x, REALSXP);
  return {REAL_RO(x), Rf_nrows(x), Rf_ncols(x)};
}

IndexView view_indices(SEXP x) {
  if (x == R_NilValue) {
    return {nullptr, 0};
  }
  require_type(x, INTSXP);
  return {INTEGER_RO(x), Rf_xlength(x)};
}

PackedView view_packed(SEXP x) {
  if (TYPEOF(x) != VECSXP) {
    return view_ordinary(x);
  }
  const Rcpp::List fields(x);
  const PackedView::Dense dense = view_ordinary(fields["dense"]).dense;
  const IndexView places = view_indices(fields["places"]);
  const IndexView starts = view_indices(fields["starts"]);
  const IndexView columns = view_indices(fields["columns"]);
  const ArrayView values = view_array(fields["values"]);
  const int width = Rcpp::as<int>(fields["width"]);
  // A fit holds packed scores, which a user can edit, so the indices are checked before any use.
  const bool sizes_agree = places.size() == dense.cols() && starts.size() == dense.rows() + 1 &&
                           columns.size() == values.size();
  const bool is_valid = sizes_agree && are_starts(starts, columns.size()) &&
                        are_columns(places, width) && are_columns(columns, width);
  if (!is_valid) {
    Rcpp::stop("A packed matrix has been altered, and cannot be read. Fit the model again.");
  }
  return {dense, places.data(), starts.data(), columns.data(), values.data(), width};
}

SEXP element(const Rcpp::List& list, const char* name) {
  return list.containsElementNamed(name) ? static_cast<SEXP>(list[name]) : R_NilValue;
}

SEXP detail(const Rcpp::List& problem, const char* name) {
  return element(problem["details"], name);
}

Panel as_panel(const Rcpp::List& problem) {
  const ArrayView offset = view_array(element(problem, "offset"));
  // A problem with no x has no coefficients, and its offset is the whole linear predictor.
  SEXP given = element(problem, "x");
  const PackedView x =
      given == R_NilValue ? PackedView::of(nullptr, offset.size(), 0) : view_packed(given);
  Panel panel{x,
              view_array(element(problem, "y")),
              offset,
              view_array(detail(problem, "time")),
              view_array(element(problem, "weights")),
              view_indices(element(problem, "edges")),
              {{kMean, x, offset, 0}}};
  SEXP parts = element(problem, "parts");
  SEXP names = Rf_getAttrib(parts, R_NamesSymbol);
  for (R_xlen_t k = 0; k < Rf_xlength(parts); ++k) {
    const Rcpp::List part = VECTOR_ELT(parts, k);
    const std::string name = CHAR(STRING_ELT(names, k));
    panel.predictors.push_back(
        {as_part(name), view_packed(part["x"]), view_array(part["offset"]), panel.coefficients()});
  }
  return panel;
}

Effects as_effects(const Rcpp::List& problem) {
  const auto index_matrix = [](SEXP x) -> IndexMatrixView {
    return {view_indices(x).data(), Rf_nrows(x), Rf_ncols(x)};
  };
  SEXP outer = detail(problem, "outer");
  return {view_matrix(detail(problem, "z")), index_matrix(detail(problem, "index")),
          view_indices(detail(problem, "dimension")), index_matrix(detail(problem, "entries")),
          outer == R_NilValue ? -1 : Rf_asInteger(outer)};
}

namespace {

// Lets the user interrupt, and now and then calls show_progress() in R.
void poll_user() {
  // A chosen time: short enough for a spinner to turn, and long enough to cost nothing.
  constexpr std::chrono::milliseconds kBetweenSigns{200};
  static std::chrono::steady_clock::time_point next_sign;
  Rcpp::checkUserInterrupt();
  const auto now = std::chrono::steady_clock::now();
  if (now > next_sign) {
    next_sign = now + kBetweenSigns;
    const Rcpp::Function show_progress =
        Rcpp::Environment::namespace_env("longcount")["show_progress"];
    show_progress();
  }
}

}  // namespace

// Rcpp::unwindProtect() turns a jump by R into a C++ exception, so that `workers` is destroyed on
// the way out, and the binding's glue then resumes the jump. It calls `work` through R's C code,
// which a C++ exception must not cross, so such an exception is caught inside and thrown again.
SEXP with_workers(int threads, const std::function<SEXP(const Workers&)>& work) {
  const Workers workers(threads, poll_user);
  std::exception_ptr failure;
  SEXP result = Rcpp::unwindProtect([&]() -> SEXP {
    try {
      return work(workers);
    } catch (...) {
      failure = std::current_exception();
      return R_NilValue;
    }
  });
  if (failure) {
    std::rethrow_exception(failure);
  }
  return result;
}

Rcpp::NumericVector as_r_vector(const Vector& x) { return {x.data(), x.data() + x.size()}; }

Rcpp::NumericMatrix as_r_matrix(const Matrix& x) {
  Rcpp::NumericMatrix copy = Rcpp::no_init(static_cast<int>(x.rows()), static_cast<int>(x.cols()));
  std::copy_n(x.data(), x.size(), copy.begin());
  return copy;
}

Rcpp::List as_r_entries(const Packed& x) {
  return Rcpp::List::create(Rcpp::Named("starts") = x.starts, Rcpp::Named("columns") = x.columns,
                            Rcpp::Named("values") = x.values);
}

Rcpp::RObject as_r_packed(const Packed& x) { return as_r_packed(x, as_r_matrix(x.dense)); }

Rcpp::RObject as_r_packed(const Packed& x, const Rcpp::NumericMatrix& dense) {
  if (!x.sparse()) {
    return static_cast<SEXP>(dense);
  }
  const Rcpp::List entries = as_r_entries(x);
  // These are the fields of new_packed() in R. `labels` is for the columns' names.
  Rcpp::List fields = Rcpp::List::create(
      Rcpp::Named("dense") = dense, Rcpp::Named("places") = x.places,
      Rcpp::Named("starts") = entries["starts"], Rcpp::Named("columns") = entries["columns"],
      Rcpp::Named("values") = entries["values"], Rcpp::Named("width") = static_cast<int>(x.width),
      Rcpp::Named("labels") = R_NilValue);
  fields.attr("class") = "longcount_packed";
  return static_cast<SEXP>(fields);
}

Rcpp::List as_r_list(const Evaluation& at) {
  return Rcpp::List::create(Rcpp::Named("value") = at.value,
                            Rcpp::Named("gradient") = as_r_vector(at.gradient),
                            Rcpp::Named("information") = as_r_matrix(at.information),
                            Rcpp::Named("scores") = as_r_packed(at.scores));
}

RowKnots as_row_knots(const Rcpp::List& knots) {
  return {view_indices(element(knots, "rows")), view_indices(knots["edges"]),
          view_array(knots["values"])};
}

Rcpp::List run_task(Objective& objective, const Rcpp::List& task, const Optimiser& optimiser) {
  const Vector initial = view_array(task["initial"]);
  if (!Rcpp::as<bool>(task["maximise"])) {
    return as_r_list(objective.evaluate(initial));
  }
  const Bounds bounds{view_array(task["lower"]), view_array(task["upper"])};
  Settings settings{Rcpp::as<int>(task["max_iterations"]), Rcpp::as<double>(task["tolerance"])};
  // maximise() in R adds `earlier` to a task that carries on from a previous run.
  if (element(task, "earlier") != R_NilValue) {
    const Rcpp::List earlier = task["earlier"];
    settings.warm_start = {view_array(earlier["parameters"]), earlier["value"],
                           view_matrix(earlier["information"])};
  }
  const Optimum optimum = optimiser(objective, initial, bounds, settings);
  Rcpp::List result = as_r_list(optimum.at);
  result["parameters"] = as_r_vector(optimum.parameters);
  result["status"] = static_cast<int>(optimum.status);
  result["decrement"] = optimum.decrement;
  result["iterations"] = optimum.iterations;
  return result;
}

Rcpp::List run_task(const Panel& panel, Kernel& kernel, const Workers& workers,
                    const Rcpp::List& task) {
  PanelLikelihood likelihood(panel, kernel, workers, Rcpp::as<bool>(task["scores"]));
  if (Rcpp::as<bool>(task["subject_information"])) {
    const Packed information = likelihood.subject_information(view_array(task["initial"]));
    return Rcpp::List::create(Rcpp::Named("subject_information") = as_r_packed(information));
  }
  return run_task(likelihood, task);
}

Rcpp::List run_task(const Panel& panel, Kernel& kernel, const Rcpp::List& task) {
  return with_workers(task["threads"], [&](const Workers& workers) {
    return run_task(panel, kernel, workers, task);
  });
}

}  // namespace longcount
