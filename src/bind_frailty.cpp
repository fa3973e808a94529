#include "bind.h"
#include "core/frailty/exact.h"
#include "core/frailty/moments.h"
#include "core/frailty/pairwise.h"
#include "core/frailty/posterior.h"
#include "core/frailty/shared.h"
#include "core/lasting/likelihood.h"
#include "core/lasting/posterior.h"

namespace lc = longcount;

namespace {

Rcpp::List as_list(const lc::SmoothedFrailty& smoothed) {
  return Rcpp::List::create(Rcpp::Named("mean") = lc::as_r_vector(smoothed.mean),
                            Rcpp::Named("sd") = lc::as_r_vector(smoothed.deviation));
}

Rcpp::List as_list(const lc::FrailtyMixtures& mixtures) {
  return Rcpp::List::create(
      Rcpp::Named("components") = mixtures.components, Rcpp::Named("rate") = mixtures.rate,
      Rcpp::Named("log_probability") = mixtures.log_probability,
      Rcpp::Named("index") = mixtures.index, Rcpp::Named("weight") = mixtures.weight);
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_shared_frailty(const Rcpp::List& problem, const Rcpp::List& task, bool per_row) {
  const lc::Panel panel = lc::as_panel(problem);
  lc::SharedFrailty kernel(panel, per_row, lc::view_indices(lc::detail(problem, "slice_counts")));
  return lc::run_task(panel, kernel, lc::task_workers(task), task);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_exact_frailty(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  lc::ExactFrailty kernel(panel);
  return lc::run_task(panel, kernel, lc::task_workers(task), task);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_pairwise_frailty(const Rcpp::List& problem, const Rcpp::List& task, bool renewal,
                                bool exchangeable, double max_lag) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Workers workers = lc::task_workers(task);
  lc::PairwiseFrailty kernel(panel, {renewal, exchangeable, max_lag}, workers);
  return lc::run_task(panel, kernel, workers, task);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_smooth_frailty(const Rcpp::List& problem, double xi, double loss, bool with_sd,
                              int threads) {
  const lc::SmoothedFrailty smoothed = lc::smooth_frailty(
      lc::as_panel(problem), xi, lc::Correlation(loss), with_sd, lc::as_workers(threads));
  return as_list(smoothed);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_predict_frailty(const Rcpp::List& problem, SEXP rows, double xi, double loss,
                               int threads) {
  const lc::FrailtyMixtures mixtures =
      lc::predict_frailty(lc::as_panel(problem), lc::view_indices(rows), xi, lc::Correlation(loss),
                          lc::as_workers(threads));
  return as_list(mixtures);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_variance_moments(const Rcpp::List& problem, SEXP coefficients, bool per_row) {
  const lc::VarianceMoments moments =
      lc::variance_moments(lc::as_panel(problem), lc::view_array(coefficients), per_row);
  return Rcpp::List::create(Rcpp::Named("xi") = moments.xi, Rcpp::Named("mean") = moments.mean);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_change_moments(const Rcpp::List& problem, SEXP coefficients, double xi) {
  const lc::ChangeMoments moments =
      lc::change_moments(lc::as_panel(problem), lc::view_array(coefficients), xi);
  return Rcpp::List::create(Rcpp::Named("frailty") = moments.frailty,
                            Rcpp::Named("noise") = moments.noise);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_lasting_frailty(const Rcpp::List& problem, const Rcpp::List& task, int nodes) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Workers workers = lc::task_workers(task);
  lc::LastingModel model(panel, lc::as_effects(problem), workers);
  lc::LastingLikelihood kernel(model, nodes);
  return lc::run_task(panel, kernel, workers, task);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_smooth_lasting(const Rcpp::List& problem, int nodes, bool with_sd, int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Workers workers = lc::as_workers(threads);
  lc::LastingModel model(panel, lc::as_effects(problem), workers);
  model.set_parameters(lc::view_array(lc::detail(problem, "own")));
  const lc::LastingPosterior posterior = lc::smooth_lasting(model, nodes, with_sd);
  return Rcpp::List::create(Rcpp::Named("effect_mean") = lc::as_r_matrix(posterior.effect_mean),
                            Rcpp::Named("effect_sd") = lc::as_r_matrix(posterior.effect_deviation),
                            Rcpp::Named("frailty") = as_list(posterior.frailty),
                            Rcpp::Named("multiplier") = as_list(posterior.multiplier));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_predict_lasting(const Rcpp::List& problem, SEXP rows, SEXP eta, int nodes,
                               int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Workers workers = lc::as_workers(threads);
  lc::LastingModel model(panel, lc::as_effects(problem), workers);
  model.set_parameters(lc::view_array(lc::detail(problem, "own")));
  return as_list(lc::predict_lasting(model, lc::view_indices(rows), lc::view_array(eta), nodes));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_draw_frailty(const Rcpp::List& problem, double xi, double loss,
                                     double seed) {
  lc::Random random(static_cast<std::uint64_t>(seed));
  return lc::as_r_vector(lc::draw_frailty(lc::as_panel(problem), xi, lc::Correlation(loss), random,
                                          lc::as_workers(1)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_draw_lasting(const Rcpp::List& problem, double seed) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Workers workers = lc::as_workers(1);
  lc::LastingModel model(panel, lc::as_effects(problem), workers);
  model.set_parameters(lc::view_array(lc::detail(problem, "own")));
  lc::Random random(static_cast<std::uint64_t>(seed));
  return lc::as_r_vector(lc::draw_lasting(model, random));
}
