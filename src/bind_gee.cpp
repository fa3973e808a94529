#include "bind.h"
#include "core/gee/equations.h"

namespace lc = longcount;

namespace {

lc::EstimatingEquations as_equations(const lc::Panel& panel, const Rcpp::List& working,
                                     const lc::Workers& workers) {
  return {panel,
          {static_cast<lc::Structure>(Rcpp::as<int>(working["structure"])),
           Rcpp::as<double>(working["alpha"]), lc::view_matrix(lc::element(working, "matrix"))},
          Rcpp::as<double>(working["dispersion"]),
          workers};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_gee_equations(const Rcpp::List& problem, SEXP coefficients,
                             const Rcpp::List& working, int details, int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Workers workers = lc::as_workers(threads);
  const auto wanted = static_cast<lc::EstimatingEquations::Details>(details);
  return lc::as_r_list(
      as_equations(panel, working, workers).evaluate(lc::view_array(coefficients), wanted));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_gee_moments(const Rcpp::List& problem, SEXP coefficients, const Rcpp::List& working,
                           int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Workers workers = lc::as_workers(threads);
  const lc::ResidualMoments moments =
      as_equations(panel, working, workers).moments(lc::view_array(coefficients));
  return Rcpp::List::create(Rcpp::Named("squares") = moments.squares,
                            Rcpp::Named("slope") = moments.squares_slope,
                            Rcpp::Named("products") = lc::as_r_matrix(moments.products));
}
