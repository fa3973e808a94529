// Bindings for the negative binomial mixed models, in core/mixed/. One that takes a `task`
// maximises or evaluates its model's likelihood, as run_task() describes.
#include <map>
#include <string>

#include "bind.h"
#include "core/mixed/accelerated_em.h"
#include "core/mixed/mass_points.h"
#include "core/mixed/monte_carlo.h"
#include "core/mixed/posterior.h"
#include "core/mixed/quadrature.h"
#include "core/mixed/row_density.h"

namespace lc = longcount;

namespace {

// `family` is a list from new_family() in R.
lc::Family as_family(const Rcpp::List& family) {
  const std::map<std::string, lc::Family> families{{"negbin2", lc::Family::kNegBin2},
                                                   {"negbin1", lc::Family::kNegBin1}};
  return families.at(Rcpp::as<std::string>(family["kernel"]));
}

// `rule` is a list from new_zero_rule() in R.
lc::ZeroRule as_zero_rule(const Rcpp::List& rule) {
  const std::map<std::string, lc::ZeroRule> rules{{"none", lc::ZeroRule::kNone},
                                                  {"inflated", lc::ZeroRule::kInflated},
                                                  {"hurdle", lc::ZeroRule::kHurdle}};
  return rules.at(Rcpp::as<std::string>(rule["kernel"]));
}

// The distribution of a row's count given the random effects.
lc::Response as_response(const Rcpp::List& problem, const lc::Panel& panel) {
  lc::ResponseForm form;
  form.family = as_family(lc::detail(problem, "family"));
  if (panel.has(lc::kZero)) {
    form.zeros = as_zero_rule(lc::detail(problem, "rule"));
  }
  // z has several columns for each row if the zero part has random effects too (see response.h). It
  // has none in a model without random effects, where a row is still one pseudo-row.
  const lc::MatrixView z = lc::view_matrix(lc::detail(problem, "z"));
  form.pseudo_rows = std::max<lc::Index>(z.cols() / panel.y.size(), 1);
  // A problem has a `variance` only in quasi-likelihood, where y is a working response.
  return {panel, lc::view_array(lc::detail(problem, "variance")), form};
}

// The plans for sparse Cholesky factors that cpp_plan_eliminations() left in a problem, if any.
lc::Eliminations as_plans(const Rcpp::List& problem) {
  SEXP given = lc::detail(problem, "plans");
  lc::Eliminations plans;
  for (R_xlen_t k = 0; k < Rf_xlength(given); ++k) {
    const Rcpp::List plan = VECTOR_ELT(given, k);
    const lc::ArrayView starts = lc::view_array(plan["row_start"]);
    plans[Rcpp::as<int>(plan["cluster"])] = {
        plan["place"], plan["work"], plan["head"],
        std::vector<lc::Index>(starts.data(), starts.data() + starts.size()), plan["column"]};
  }
  return plans;
}

// One cluster's plan, as as_plans() reads it. `row_start` can be too large for R's integers.
Rcpp::List as_r_plan(const std::pair<const lc::Index, lc::Elimination>& entry) {
  const lc::Elimination& plan = entry.second;
  return Rcpp::List::create(
      Rcpp::Named("cluster") = static_cast<int>(entry.first), Rcpp::Named("place") = plan.place,
      Rcpp::Named("work") = plan.work, Rcpp::Named("head") = plan.head,
      Rcpp::Named("row_start") = std::vector<double>(plan.row_start.begin(), plan.row_start.end()),
      Rcpp::Named("column") = plan.column);
}

// A problem's MixedModel, ready for use, together with the panel that it refers to.
struct BoundModel {
  BoundModel(const Rcpp::List& problem, const lc::Workers& workers,
             double most_work = lc::kInfinity)
      : panel(lc::as_panel(problem)),
        model(panel, lc::as_effects(problem), as_response(problem, panel), workers,
              as_plans(problem)),
        planned(model.plan(most_work)) {}

  lc::Panel panel;
  lc::MixedModel model;
  bool planned;  // False if some cluster's factorisation would take more than `most_work`.
};

}  // namespace

// Each row's cluster, from a list of grouping factors. Rows in different clusters have no level of
// any factor in common.
// [[Rcpp::export(rng = false)]]
Rcpp::IntegerVector cpp_find_clusters(const Rcpp::List& groups) {
  std::vector<lc::IndexView> factors;
  std::transform(groups.begin(), groups.end(), std::back_inserter(factors), lc::view_indices);
  Rcpp::IntegerVector clusters = Rcpp::no_init(factors.front().size());
  lc::find_clusters(factors, clusters.begin());
  return clusters;
}

// The `index` and `dimension` of core/mixed/effects.h. For each random term, `groups` has its
// factor, and `sizes` the number of effects for each level. `order` and `edges` sort the rows by
// cluster.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_effect_layout(const Rcpp::List& groups, SEXP sizes, SEXP order, SEXP edges) {
  const lc::IndexView size = lc::view_indices(sizes);
  Rcpp::IntegerMatrix index(size.sum(), Rf_length(order));
  Rcpp::IntegerVector dimension(Rf_length(edges) - 1);
  const Eigen::Map<Eigen::MatrixXi> index_view(index.begin(), index.nrow(), index.ncol());
  for (lc::Index t = 0; t < size.size(); ++t) {
    const lc::Index earlier_effects = size.head(t).sum();
    lc::lay_out_term({lc::view_indices(groups[t]), earlier_effects, size[t]},
                     lc::view_indices(order), lc::view_indices(edges), index_view,
                     dimension.begin());
  }
  return Rcpp::List::create(Rcpp::Named("index") = index, Rcpp::Named("dimension") = dimension);
}

// The Gauss-Hermite rule of core/numeric/hermite.h.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_hermite_grid(int nodes, int dimension) {
  const lc::HermiteGrid grid = lc::hermite_grid(nodes, dimension);
  return Rcpp::List::create(Rcpp::Named("positions") = lc::as_r_matrix(grid.nodes),
                            Rcpp::Named("weight") = lc::as_r_vector(grid.weight));
}

// The `plans` of a problem's sparse Cholesky factors, or NULL if one would take more than about
// `most_work` operations to compute.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_plan_eliminations(const Rcpp::List& problem, double most_work) {
  return lc::with_workers(1, [&](const lc::Workers& workers) -> SEXP {
    const BoundModel bound(problem, workers, most_work);
    if (!bound.planned) {
      return R_NilValue;
    }
    Rcpp::List plans(bound.model.plans().size());
    std::transform(bound.model.plans().begin(), bound.model.plans().end(), plans.begin(),
                   as_r_plan);
    return plans;
  });
}

// The likelihood by adaptive quadrature. With one node this is the Laplace approximation.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_mixed_quadrature(const Rcpp::List& problem, const Rcpp::List& task, int nodes) {
  return lc::with_workers(task["threads"], [&](const lc::Workers& workers) {
    BoundModel bound(problem, workers);
    lc::AdaptiveQuadrature kernel(bound.model, nodes);
    return lc::run_task(bound.panel, kernel, workers, task);
  });
}

// The likelihood of a model with no random effects.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_independent_rows(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  lc::IndependentRows kernel(panel, as_response(problem, panel));
  return lc::run_task(panel, kernel, task);
}

// What a joint draw of the random effects, given the counts, adds to the linear predictors. The
// problem's `auxiliary` detail has the values of the auxiliary parameters.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_draw_effects(const Rcpp::List& problem, double seed) {
  return lc::with_workers(1, [&](const lc::Workers& workers) {
    BoundModel bound(problem, workers);
    bound.model.set_parameters(lc::view_array(lc::detail(problem, "auxiliary")));
    lc::Random random(static_cast<std::uint64_t>(seed));
    return lc::as_r_vector(lc::draw_effects(bound.model, random));
  });
}

// A summary of the random effects given the counts, at the auxiliary parameters in `specific`. See
// EffectsPosterior in core/mixed/posterior.h.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_effects_posterior(const Rcpp::List& problem, SEXP specific, int threads) {
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    BoundModel bound(problem, workers);
    bound.model.set_parameters(lc::view_array(specific));
    const lc::EffectsPosterior posterior = lc::effects_posterior(bound.model);
    return Rcpp::List::create(Rcpp::Named("mean") = lc::as_r_matrix(posterior.mean),
                              Rcpp::Named("sd") = lc::as_r_matrix(posterior.deviation),
                              Rcpp::Named("variance") = lc::as_r_vector(posterior.row_variance));
  });
}

// The `log_density` and `chance` of core/mixed/row_density.h, at the problem's `auxiliary` detail.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_effect_densities(const Rcpp::List& problem, const Rcpp::List& knots, SEXP zero,
                                int threads) {
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    BoundModel bound(problem, workers);
    bound.model.set_parameters(lc::view_array(lc::detail(problem, "auxiliary")));
    const lc::RowDensities found =
        lc::row_densities(bound.model, lc::as_row_knots(knots), lc::view_array(zero));
    return Rcpp::List::create(Rcpp::Named("log_density") = lc::as_r_vector(found.log_density),
                              Rcpp::Named("chance") = lc::as_r_vector(found.chance));
  });
}

// The E step of Monte Carlo EM, with the Monte Carlo variances of its value and gradient.
// `sampling` has the number of `draws` for each cluster, their `seed`, whether `rejection` sampling
// is allowed, and the number of `threads`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_expectation_step(const Rcpp::List& problem, SEXP parameters,
                                const Rcpp::List& sampling) {
  return lc::with_workers(sampling["threads"], [&](const lc::Workers& workers) {
    BoundModel bound(problem, workers);
    const int draws = sampling["draws"];
    const auto seed = static_cast<std::uint64_t>(Rcpp::as<double>(sampling["seed"]));
    const bool rejection = Rcpp::as<bool>(sampling["rejection"]);
    const lc::Expectation step =
        lc::expectation_step(bound.model, lc::view_array(parameters), {draws, seed, rejection});
    Rcpp::List result = lc::as_r_list(step.at);
    result["complete_information"] = lc::as_r_matrix(step.complete_information);
    result["gradient_variance"] = lc::as_r_matrix(step.gradient_variance);
    result["value_variance"] = step.value_variance;
    result["rejection_clusters"] = static_cast<int>(step.rejection_clusters);
    return result;
  });
}

// The likelihood with random effects that have a discrete distribution.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_mass_points(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::MatrixView z = lc::view_matrix(lc::detail(problem, "z"));
  return lc::with_workers(task["threads"], [&](const lc::Workers& workers) {
    lc::MassPoints kernel(panel, z);
    lc::PanelLikelihood likelihood(panel, kernel, workers, Rcpp::as<bool>(task["scores"]));
    // with_centring() in R sets `centre` if the coefficients cannot absorb a shift of every point,
    // so that the points cannot be centred after the fit.
    if (Rcpp::as<bool>(lc::detail(problem, "centre"))) {
      lc::CentredPoints centred(likelihood, panel.x.cols(), z.rows());
      return lc::run_task(centred, task, lc::maximise_after_em);
    }
    return lc::run_task(likelihood, task, lc::maximise_after_em);
  });
}

// The most effects that a cluster can have before its Cholesky factor is made sparse.
// [[Rcpp::export(rng = false)]]
int cpp_largest_dense() { return lc::MixedModel::kLargestDense; }
