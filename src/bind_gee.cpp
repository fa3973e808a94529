// Bindings for generalized estimating equations. `working` is a list that describes the working
// covariance: the correlation's `structure` (the number of a Structure), its parameter `alpha` or,
// for the general structure, its `matrix`, and the `dispersion` in the variance mu + dispersion *
// mu^2.
#include "bind.h"
#include "core/gee/equations.h"
#include "core/numeric/small_quantile.h"

namespace lc = longcount;

namespace {

lc::EstimatingEquations as_equations(const Rcpp::List& problem, const lc::Panel& panel,
                                     const Rcpp::List& working, const lc::Workers& workers) {
  const auto structure = static_cast<lc::Structure>(Rcpp::as<int>(working["structure"]));
  const double alpha = working["alpha"];
  const lc::MatrixView matrix = lc::view_matrix(lc::element(working, "matrix"));
  const double dispersion = working["dispersion"];
  const lc::ArrayView relative_weights = lc::view_array(lc::detail(problem, "relative_weights"));
  return {panel, {structure, alpha, matrix}, dispersion, relative_weights, workers};
}

}  // namespace

// The estimating equations (as the `gradient`) and their information at some coefficients.
// `details` is a value of EstimatingEquations::Details, and chooses what the `scores` hold.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_gee_equations(const Rcpp::List& problem, SEXP coefficients,
                             const Rcpp::List& working, int details, int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  const auto wanted = static_cast<lc::EstimatingEquations::Details>(details);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::EstimatingEquations equations = as_equations(problem, panel, working, workers);
    const lc::Evaluation at = equations.evaluate(lc::view_array(coefficients), wanted);
    return lc::as_r_list(at);
  });
}

// The sums of squares and products of the Pearson residuals, for the moment estimators.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_gee_moments(const Rcpp::List& problem, SEXP coefficients, const Rcpp::List& working,
                           int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::EstimatingEquations equations = as_equations(problem, panel, working, workers);
    const lc::ResidualMoments moments = equations.moments(lc::view_array(coefficients));
    return Rcpp::List::create(Rcpp::Named("squares") = moments.squares,
                              Rcpp::Named("slope") = moments.squares_slope,
                              Rcpp::Named("products") = lc::as_r_matrix(moments.products));
  });
}

// The small_negbin_quantile() of each element.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_small_quantiles(SEXP probability, SEXP size, SEXP mean) {
  const lc::ArrayView probabilities = lc::view_array(probability);
  const lc::ArrayView sizes = lc::view_array(size);
  const lc::ArrayView means = lc::view_array(mean);
  Rcpp::NumericVector counts = Rcpp::no_init(probabilities.size());
  for (lc::Index i = 0; i < probabilities.size(); ++i) {
    counts[i] = lc::small_negbin_quantile(probabilities[i], sizes[i], means[i]);
  }
  return counts;
}
