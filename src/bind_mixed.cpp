#include <map>
#include <string>

#include "bind.h"
#include "core/mixed/accelerated_em.h"
#include "core/mixed/mass_points.h"
#include "core/mixed/monte_carlo.h"
#include "core/mixed/posterior.h"
#include "core/mixed/quadrature.h"

namespace lc = longcount;

namespace {

// `family` is a list from new_family() in R.
lc::Family as_family(const Rcpp::List& family) {
  const std::map<std::string, lc::Family> families{{"negbin2", lc::Family::kNegBin2},
                                                   {"negbin1", lc::Family::kNegBin1}};
  return families.at(Rcpp::as<std::string>(family["kernel"]));
}

lc::Response as_response(const Rcpp::List& problem, const lc::Panel& panel) {
  const bool is_hurdle = Rf_asLogical(lc::detail(problem, "hurdle")) == 1;
  lc::ResponseForm form;
  form.family = as_family(lc::detail(problem, "family"));
  if (panel.has(lc::kZero)) {
    form.zeros = is_hurdle ? lc::ZeroRule::kHurdle : lc::ZeroRule::kInflated;
  }
  form.lanes =
      std::max<lc::Index>(lc::view_matrix(lc::detail(problem, "z")).cols() / panel.y.size(), 1);
  return {panel, lc::view_array(lc::detail(problem, "variance")), form};
}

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

Rcpp::List as_r_plan(const std::pair<const lc::Index, lc::Elimination>& entry) {
  const lc::Elimination& plan = entry.second;
  return Rcpp::List::create(
      Rcpp::Named("cluster") = static_cast<int>(entry.first), Rcpp::Named("place") = plan.place,
      Rcpp::Named("work") = plan.work, Rcpp::Named("head") = plan.head,
      Rcpp::Named("row_start") = std::vector<double>(plan.row_start.begin(), plan.row_start.end()),
      Rcpp::Named("column") = plan.column);
}

// Owns what a MixedModel refers to.
struct BoundModel {
  BoundModel(const Rcpp::List& problem, int threads, double most_work = lc::kInfinity)
      : panel(lc::as_panel(problem)),
        workers(lc::as_workers(threads)),
        model(panel, lc::as_effects(problem), as_response(problem, panel), workers,
              as_plans(problem)),
        planned(model.plan(most_work)) {}

  lc::Panel panel;
  lc::Workers workers;
  lc::MixedModel model;
  bool planned;
};

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::IntegerVector cpp_find_clusters(const Rcpp::List& groups) {
  std::vector<lc::IndexView> factors;
  std::transform(groups.begin(), groups.end(), std::back_inserter(factors), lc::view_indices);
  Rcpp::IntegerVector clusters = Rcpp::no_init(factors.front().size());
  lc::find_clusters(factors, clusters.begin());
  return clusters;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_effect_layout(const Rcpp::List& groups, SEXP sizes, SEXP order, SEXP edges) {
  const lc::IndexView size = lc::view_indices(sizes);
  Rcpp::IntegerMatrix index(size.sum(), Rf_length(order));
  Rcpp::IntegerVector dimension(Rf_length(edges) - 1);
  for (lc::Index t = 0; t < size.size(); ++t) {
    lc::lay_out_term({lc::view_indices(groups[t]), size.head(t).sum(), size[t]},
                     lc::view_indices(order), lc::view_indices(edges),
                     {index.begin(), index.nrow(), index.ncol()}, dimension.begin());
  }
  return Rcpp::List::create(Rcpp::Named("index") = index, Rcpp::Named("dimension") = dimension);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_hermite_grid(int nodes, int dimension) {
  const lc::HermiteGrid grid = lc::hermite_grid(nodes, dimension);
  return Rcpp::List::create(Rcpp::Named("positions") = lc::as_r_matrix(grid.nodes),
                            Rcpp::Named("weight") = lc::as_r_vector(grid.weight));
}

// A problem's `plans`, or NULL if a factorisation would take more work than `cap`.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_plan_eliminations(const Rcpp::List& problem, double cap) {
  const BoundModel bound(problem, 1, cap);
  if (!bound.planned) {
    return R_NilValue;
  }
  Rcpp::List plans(bound.model.plans().size());
  std::transform(bound.model.plans().begin(), bound.model.plans().end(), plans.begin(), as_r_plan);
  return static_cast<SEXP>(plans);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_mixed_quadrature(const Rcpp::List& problem, const Rcpp::List& task, int nodes) {
  BoundModel bound(problem, Rcpp::as<int>(task["threads"]));
  lc::AdaptiveQuadrature kernel(bound.model, nodes);
  return lc::run_task(bound.panel, kernel, bound.workers, task);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_independent_rows(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  lc::IndependentRows kernel(panel, as_response(problem, panel));
  return lc::run_task(panel, kernel, lc::task_workers(task), task);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_draw_effects(const Rcpp::List& problem, double seed) {
  BoundModel bound(problem, 1);
  bound.model.set_parameters(lc::view_array(lc::detail(problem, "own")));
  lc::Random random(static_cast<std::uint64_t>(seed));
  return lc::as_r_vector(lc::draw_effects(bound.model, random));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_effects_posterior(const Rcpp::List& problem, SEXP own, int threads) {
  BoundModel bound(problem, threads);
  bound.model.set_parameters(lc::view_array(own));
  const lc::EffectsPosterior posterior = lc::effects_posterior(bound.model);
  return Rcpp::List::create(Rcpp::Named("mean") = lc::as_r_matrix(posterior.mean),
                            Rcpp::Named("sd") = lc::as_r_matrix(posterior.deviation),
                            Rcpp::Named("standard") = lc::as_r_matrix(posterior.standard),
                            Rcpp::Named("weight") = lc::as_r_vector(posterior.row_weight),
                            Rcpp::Named("variance") = lc::as_r_vector(posterior.row_variance));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_expectation_step(const Rcpp::List& problem, SEXP parameters,
                                const Rcpp::List& sampling) {
  BoundModel bound(problem, Rcpp::as<int>(sampling["threads"]));
  const lc::Expectation step =
      lc::expectation_step(bound.model, lc::view_array(parameters),
                           {Rcpp::as<int>(sampling["draws"]),
                            static_cast<std::uint64_t>(Rcpp::as<double>(sampling["seed"])),
                            Rcpp::as<bool>(sampling["rejection"])});
  Rcpp::List result = lc::as_r_list(step.at);
  result["complete_information"] = lc::as_r_matrix(step.complete_information);
  result["gradient_variance"] = lc::as_r_matrix(step.gradient_variance);
  result["value_variance"] = step.value_variance;
  result["rejection_clusters"] = static_cast<int>(step.rejection_clusters);
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_mass_points(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::MatrixView z = lc::view_matrix(lc::detail(problem, "z"));
  const lc::Workers workers = lc::task_workers(task);
  lc::MassPoints kernel(panel, z);
  lc::PanelLikelihood likelihood(panel, kernel, workers, Rcpp::as<bool>(task["scores"]));
  lc::CentredPoints centred(likelihood, panel.x.cols(), z.rows());
  lc::Objective& objective = Rcpp::as<bool>(lc::detail(problem, "centre"))
                                 ? static_cast<lc::Objective&>(centred)
                                 : likelihood;
  return lc::run_task(objective, task, lc::maximise_after_em);
}

// [[Rcpp::export(rng = false)]]
int cpp_largest_dense() { return lc::MixedModel::kLargestDense; }
