// Bindings for the gamma frailty models, in core/frailty/ and core/lasting/. One that takes a
// `task` maximises or evaluates its model's likelihood, as run_task() describes. `xi` is the
// frailty's variance, `one_minus_rho` is one minus its correlation over one unit of the problem's
// time, and `nodes` is the number of quadrature nodes for each random effect.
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

// The values of the auxiliary parameters, which the core calls model-specific. A problem has them
// only if it was made from a fit.
lc::ArrayView fitted_parameters(const Rcpp::List& problem) {
  return lc::view_array(lc::detail(problem, "auxiliary"));
}

Rcpp::List run_shared_frailty(const Rcpp::List& problem, const Rcpp::List& task,
                              lc::FrailtyForm form) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::IndexView slice_counts = lc::view_indices(lc::detail(problem, "slice_counts"));
  lc::SharedFrailty kernel(panel, form, slice_counts);
  return lc::run_task(panel, kernel, task);
}

}  // namespace

// The model with one frailty for each subject, or for each row if `per_row`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_shared_frailty(const Rcpp::List& problem, const Rcpp::List& task, bool per_row) {
  return run_shared_frailty(problem, task,
                            per_row ? lc::FrailtyForm::kPerRow : lc::FrailtyForm::kShared);
}

// The Poisson likelihood given each subject's total, which must be above zero.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_conditional_poisson(const Rcpp::List& problem, const Rcpp::List& task) {
  return run_shared_frailty(problem, task, lc::FrailtyForm::kConditional);
}

// The full likelihood of a serially correlated frailty.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_exact_frailty(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  lc::ExactFrailty kernel(panel);
  return lc::run_task(panel, kernel, task);
}

// The pairwise likelihood of a correlated frailty, from pairs of visits whose times are at most
// `max_lag` apart. PairOptions, in core/frailty/pairwise.h, describes the options.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_pairwise_frailty(const Rcpp::List& problem, const Rcpp::List& task, bool renewal,
                                bool exchangeable, double max_lag) {
  const lc::Panel panel = lc::as_panel(problem);
  return lc::with_workers(task["threads"], [&](const lc::Workers& workers) {
    lc::PairwiseFrailty kernel(panel, {renewal, exchangeable, max_lag}, workers);
    return lc::run_task(panel, kernel, workers, task);
  });
}

// The `mean` of each row's frailty given all its subject's counts, and its `sd` if `with_sd`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_smooth_frailty(const Rcpp::List& problem, double xi, double one_minus_rho,
                              bool with_sd, int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Correlation correlation(one_minus_rho);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::SmoothedFrailty smoothed =
        lc::smooth_frailty(panel, xi, correlation, with_sd, workers);
    return as_list(smoothed);
  });
}

// The posterior density of the log of some rows' frailties, at the `knots`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_frailty_densities(const Rcpp::List& problem, const Rcpp::List& knots,
                                          double xi, double one_minus_rho, int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Correlation correlation(one_minus_rho);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    return lc::as_r_vector(
        lc::frailty_densities(panel, xi, correlation, lc::as_row_knots(knots), workers));
  });
}

// The distribution of the frailty in each of the `rows` given its subject's earlier counts, as a
// mixture of gamma distributions.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_predict_frailty(const Rcpp::List& problem, SEXP rows, double xi,
                               double one_minus_rho, int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Correlation correlation(one_minus_rho);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::FrailtyMixtures mixtures =
        lc::predict_frailty(panel, lc::view_indices(rows), xi, correlation, workers);
    return as_list(mixtures);
  });
}

// The moment estimate of xi, from each row's count if `per_row`, and otherwise from each subject's
// total.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_variance_moments(const Rcpp::List& problem, SEXP coefficients, bool per_row) {
  const lc::VarianceMoments moments =
      lc::variance_moments(lc::as_panel(problem), lc::view_array(coefficients), per_row);
  return Rcpp::List::create(Rcpp::Named("xi") = moments.xi, Rcpp::Named("mean") = moments.mean);
}

// The two parts of the mean squared change in y / mu between consecutive visits: that from the
// `frailty`, and the Poisson `noise`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_change_moments(const Rcpp::List& problem, SEXP coefficients, double xi) {
  const lc::ChangeMoments moments =
      lc::change_moments(lc::as_panel(problem), lc::view_array(coefficients), xi);
  return Rcpp::List::create(Rcpp::Named("frailty") = moments.frailty,
                            Rcpp::Named("noise") = moments.noise);
}

// The lasting model, which has normal random effects as well as a serially correlated frailty.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_lasting_frailty(const Rcpp::List& problem, const Rcpp::List& task, int nodes) {
  const lc::Panel panel = lc::as_panel(problem);
  return lc::with_workers(task["threads"], [&](const lc::Workers& workers) {
    lc::LastingModel model(panel, lc::as_effects(problem), workers);
    lc::LastingLikelihood kernel(model, nodes);
    return lc::run_task(panel, kernel, workers, task);
  });
}

// The lasting model's posterior means and standard deviations, of the random effects, of each row's
// `frailty`, and of the `multiplier` that the two together give its rate.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_smooth_lasting(const Rcpp::List& problem, int nodes, bool with_sd, int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    lc::LastingModel model(panel, lc::as_effects(problem), workers);
    model.set_parameters(fitted_parameters(problem));
    const lc::LastingPosterior posterior = lc::smooth_lasting(model, nodes, with_sd);
    return Rcpp::List::create(
        Rcpp::Named("effect_mean") = lc::as_r_matrix(posterior.effect_mean),
        Rcpp::Named("effect_sd") = lc::as_r_matrix(posterior.effect_deviation),
        Rcpp::Named("frailty") = as_list(posterior.frailty),
        Rcpp::Named("multiplier") = as_list(posterior.multiplier));
  });
}

// The MultiplierDensities of core/lasting/posterior.h.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_multiplier_densities(const Rcpp::List& problem, const Rcpp::List& knots, int nodes,
                                    int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    lc::LastingModel model(panel, lc::as_effects(problem), workers);
    model.set_parameters(fitted_parameters(problem));
    const lc::MultiplierDensities found =
        lc::multiplier_densities(model, nodes, lc::as_row_knots(knots));
    return Rcpp::List::create(Rcpp::Named("density") = lc::as_r_vector(found.density),
                              Rcpp::Named("between") = lc::as_r_vector(found.between),
                              Rcpp::Named("within") = lc::as_r_vector(found.within));
  });
}

// The distribution of the lasting model's multiplier of the rate in each of the `rows` given its
// subject's earlier counts. `eta` has the log means of the counts that are to be forecast.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_predict_lasting(const Rcpp::List& problem, SEXP rows, SEXP eta, int nodes,
                               int threads) {
  const lc::Panel panel = lc::as_panel(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    lc::LastingModel model(panel, lc::as_effects(problem), workers);
    model.set_parameters(fitted_parameters(problem));
    const lc::FrailtyMixtures mixtures =
        lc::predict_lasting(model, lc::view_indices(rows), lc::view_array(eta), nodes);
    return as_list(mixtures);
  });
}

// A joint draw of every row's frailty, given the counts.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_draw_frailty(const Rcpp::List& problem, double xi, double one_minus_rho,
                                     double seed) {
  lc::Random random(static_cast<std::uint64_t>(seed));
  const lc::Panel panel = lc::as_panel(problem);
  const lc::Correlation correlation(one_minus_rho);
  return lc::with_workers(1, [&](const lc::Workers& workers) {
    return lc::as_r_vector(lc::draw_frailty(panel, xi, correlation, random, workers));
  });
}

// A joint draw of every row's multiplier given the counts, in the lasting model.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_draw_lasting(const Rcpp::List& problem, double seed) {
  const lc::Panel panel = lc::as_panel(problem);
  return lc::with_workers(1, [&](const lc::Workers& workers) {
    lc::LastingModel model(panel, lc::as_effects(problem), workers);
    model.set_parameters(fitted_parameters(problem));
    lc::Random random(static_cast<std::uint64_t>(seed));
    return lc::as_r_vector(lc::draw_lasting(model, random));
  });
}
