#include "bind.h"
#include "core/events/frailty_profile.h"
#include "core/events/history.h"
#include "core/events/joint_frailty.h"
#include "core/events/poisson_process.h"

namespace lc = longcount;
using lc::Extra;

namespace {

lc::RiskTable as_risk_table(const Rcpp::List& problem) {
  const auto column = [&](const char* name) { return lc::view_array(lc::detail(problem, name)); };
  return {lc::view_packed(problem["x"]),
          column("start"),
          column("stop"),
          lc::view_array(problem["y"]),
          lc::view_array(problem["offset"]),
          column("row_weights"),
          lc::view_indices(lc::detail(problem, "strata")),
          lc::view_indices(lc::detail(problem, "leaving")),
          lc::view_indices(lc::detail(problem, "subject")),
          lc::view_array(problem["weights"]),
          column("cohort"),
          column("discount"),
          column("multiplier"),
          Rcpp::as<bool>(lc::detail(problem, "efron")),
          Rcpp::as<bool>(lc::detail(problem, "frequencies"))};
}

lc::EventRows as_event_rows(const Rcpp::List& rows) {
  return {lc::view_array(rows["start"]), lc::view_array(rows["stop"]),
          lc::view_array(rows["event"]), lc::view_indices(rows["edges"])};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
bool cpp_plain_intervals(const Rcpp::List& rows) {
  return lc::plain_intervals(as_event_rows(rows));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_number_events(const Rcpp::List& rows, bool from_entry) {
  const lc::EventRows table = as_event_rows(rows);
  Rcpp::NumericVector number = lc::new_r_vector(table.stop.size());
  Rcpp::NumericVector origin = lc::new_r_vector(table.stop.size());
  lc::number_events(table, from_entry, number.begin(), origin.begin());
  return Rcpp::List::create(Rcpp::Named("number") = number, Rcpp::Named("origin") = origin);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_partial_likelihood(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::RiskTable table = as_risk_table(problem);
  const lc::Workers workers = lc::task_workers(task);
  lc::PartialLikelihood likelihood(table, workers, Rcpp::as<bool>(task["scores"]));
  return lc::run_task(likelihood, task, [&](lc::Objective&, const auto&... settings) {
    return lc::maximise_partial(likelihood, settings...);
  });
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_risk_details(const Rcpp::List& problem, SEXP coefficients, bool by_row,
                            int threads) {
  const lc::RiskTable table = as_risk_table(problem);
  const lc::Workers workers = lc::as_workers(threads);
  lc::PartialLikelihood likelihood(table, workers);
  Rcpp::List result =
      lc::as_r_list(likelihood.sweep(likelihood.linear_predictor(lc::view_array(coefficients)),
                                     by_row ? Extra::kBaseline : Extra::kScores));
  if (by_row) {
    const lc::RiskDetails& details = likelihood.details();
    result["expected"] = lc::as_r_vector(details.expected);
    result["log_hazard"] = lc::as_r_vector(details.log_hazard);
    result["step_variance"] = lc::as_r_vector(details.step_variance);
    result["mean"] = lc::as_r_matrix(details.mean.transpose());
    result["hazard_mean"] = lc::as_r_matrix(details.hazard_mean.transpose());
    result["score"] = lc::as_r_matrix(details.score.transpose());
  }
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_frailty_profile(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::RiskTable table = as_risk_table(problem);
  const lc::Workers workers = lc::task_workers(task);
  lc::PartialLikelihood partial(table, workers);
  lc::FrailtyProfile profile(partial);
  Rcpp::List result = lc::run_task(profile, task);
  if (!Rcpp::as<bool>(task["maximise"])) {
    result["subject_values"] = lc::as_r_vector(profile.subject_values());
    result["expected"] = lc::as_r_vector(profile.expected());
  }
  if (Rcpp::as<bool>(task["scores"])) {
    result["scores"] = lc::as_r_matrix(profile.subject_scores());
  }
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_poisson_process(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  lc::PoissonProcess kernel(panel, lc::view_array(lc::detail(problem, "start")),
                            Rcpp::as<bool>(lc::detail(problem, "weibull")));
  return lc::run_task(panel, kernel, lc::task_workers(task), task);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_joint_frailty(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  lc::JointFrailty kernel(panel, {lc::view_array(lc::detail(problem, "start")),
                                  lc::view_array(lc::detail(problem, "death")),
                                  lc::view_array(lc::detail(problem, "observed")),
                                  lc::view_array(lc::detail(problem, "at_risk")),
                                  Rcpp::as<bool>(lc::detail(problem, "weibull"))});
  return lc::run_task(panel, kernel, lc::task_workers(task), task);
}

// `histories` has the columns events, deaths, rate and hazard. The result's are the log of each
// one's integral, and the posterior mean of the frailty.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_joint_integrals(SEXP histories, double xi, double alpha, int threads) {
  const lc::MatrixView given = lc::view_matrix(histories);
  const lc::JointIntegral integral(xi, alpha);
  lc::Matrix found(given.rows(), 2);
  lc::as_workers(threads).for_each(given.rows(), [&](lc::Index i) {
    const lc::JointTerms terms = integral({given(i, 0), given(i, 1), given(i, 2), given(i, 3)});
    found.row(i) << terms.value, terms.frailty;
  });
  return lc::as_r_matrix(found);
}
