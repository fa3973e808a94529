#include "bind.h"

#include "core/numeric/memory.h"

namespace longcount {
namespace {

void require_type(SEXP x, int type) {
  if (TYPEOF(x) != type) {
    Rcpp::stop("Internal error: a kernel was given a vector of the wrong type.");
  }
}

PackedView view_plain(SEXP x) {
  const MatrixView plain = view_matrix(x);
  return PackedView::of(plain.data(), plain.rows(), plain.cols());
}

// Whether all of some indices, from 0, lie within a matrix's `width`.
bool are_columns(const IndexView& indices, int width) {
  return indices.size() == 0 || (indices.minCoeff() >= 0 && indices.maxCoeff() < width);
}

template <int Type>
Rcpp::Vector<Type> new_long(Index size) {
  Rcpp::Vector<Type> x = Rcpp::no_init(size);
  prefer_huge_pages(x.begin(), size);
  return x;
}

template <int Type, typename Value>
Rcpp::Vector<Type> copy_long(const std::vector<Value>& x) {
  Rcpp::Vector<Type> copy = new_long<Type>(static_cast<Index>(x.size()));
  std::copy(x.begin(), x.end(), copy.begin());
  return copy;
}

// R names the parts; their order here is that of Part.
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
    return view_plain(x);
  }
  const Rcpp::List fields(x);
  const PackedView::Dense dense = view_plain(fields["dense"]).dense;
  const IndexView places = view_indices(fields["places"]);
  const IndexView starts = view_indices(fields["starts"]);
  const IndexView columns = view_indices(fields["columns"]);
  const ArrayView values = view_array(fields["values"]);
  const int width = Rcpp::as<int>(fields["width"]);
  // A fit holds packed scores, which a user can edit.
  const bool sizes_agree = places.size() == dense.cols() && starts.size() == dense.rows() + 1 &&
                           columns.size() == values.size();
  if (!sizes_agree || !std::is_sorted(starts.data(), starts.data() + starts.size()) ||
      starts[0] < 0 || starts[dense.rows()] > columns.size() || !are_columns(places, width) ||
      !are_columns(columns, width)) {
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
  for (R_xlen_t k = 0; k < Rf_xlength(parts); ++k) {
    const Rcpp::List part = VECTOR_ELT(parts, k);
    const std::string name = CHAR(STRING_ELT(Rf_getAttrib(parts, R_NamesSymbol), k));
    panel.predictors.push_back(
        {as_part(name), view_packed(part["x"]), view_array(part["offset"]), panel.coefficients()});
  }
  return panel;
}

Effects as_effects(const Rcpp::List& problem) {
  const auto indices = [](SEXP x) -> IndexMatrixView {
    return {view_indices(x).data(), Rf_nrows(x), Rf_ncols(x)};
  };
  SEXP outer = detail(problem, "outer");
  return {view_matrix(detail(problem, "z")), indices(detail(problem, "index")),
          view_indices(detail(problem, "dimension")), indices(detail(problem, "entries")),
          outer == R_NilValue ? -1 : Rf_asInteger(outer)};
}

Workers as_workers(int threads) {
  return {threads, []() { Rcpp::checkUserInterrupt(); }};
}

Workers task_workers(const Rcpp::List& task) { return as_workers(Rcpp::as<int>(task["threads"])); }

Rcpp::NumericVector new_r_vector(Index size) { return new_long<REALSXP>(size); }

Rcpp::IntegerVector new_r_integers(Index size) { return new_long<INTSXP>(size); }

Rcpp::NumericMatrix new_r_matrix(int rows, int columns) {
  Rcpp::NumericMatrix x = Rcpp::no_init(rows, columns);
  prefer_huge_pages(x.begin(), x.size());
  return x;
}

Rcpp::NumericVector as_r_vector(const Vector& x) { return {x.data(), x.data() + x.size()}; }

Rcpp::NumericMatrix as_r_matrix(const Matrix& x) {
  Rcpp::NumericMatrix copy = new_r_matrix(static_cast<int>(x.rows()), static_cast<int>(x.cols()));
  std::copy_n(x.data(), x.size(), copy.begin());
  return copy;
}

Rcpp::List as_r_entries(const Packed& x) {
  return Rcpp::List::create(Rcpp::Named("starts") = copy_long<INTSXP>(x.starts),
                            Rcpp::Named("columns") = copy_long<INTSXP>(x.columns),
                            Rcpp::Named("values") = copy_long<REALSXP>(x.values));
}

Rcpp::RObject as_r_packed(const Packed& x) { return as_r_packed(x, as_r_matrix(x.dense)); }

Rcpp::RObject as_r_packed(const Packed& x, const Rcpp::NumericMatrix& dense) {
  if (x.starts.empty()) {
    return static_cast<SEXP>(dense);
  }
  const Rcpp::List entries = as_r_entries(x);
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

Rcpp::List run_task(Objective& objective, const Rcpp::List& task, const Optimiser& optimiser) {
  const Vector initial = view_array(task["initial"]);
  if (!Rcpp::as<bool>(task["maximise"])) {
    return as_r_list(objective.evaluate(initial));
  }
  const Bounds bounds{view_array(task["lower"]), view_array(task["upper"])};
  Settings settings{Rcpp::as<int>(task["max_iterations"]), Rcpp::as<double>(task["tolerance"])};
  if (element(task, "earlier") != R_NilValue) {
    const Rcpp::List earlier = task["earlier"];
    settings.earlier = {view_array(earlier["parameters"]), earlier["value"],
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
  if (Rcpp::as<bool>(task["shares"])) {
    const Packed shares = likelihood.shares(view_array(task["initial"]));
    return Rcpp::List::create(Rcpp::Named("shares") = as_r_packed(shares));
  }
  return run_task(likelihood, task);
}

}  // namespace longcount
