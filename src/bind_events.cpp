// Bindings for the models of recurrent events, in core/events/. One that takes a `task` maximises
// or evaluates its model's likelihood, as run_task() describes.
#include "bind.h"
#include "core/events/frailty_profile.h"
#include "core/events/history.h"
#include "core/events/joint_frailty.h"
#include "core/events/martingale_moments.h"
#include "core/events/poisson_process.h"
#include "core/numeric/products.h"

namespace lc = longcount;
using lc::Extra;

namespace {

// `list` has the fields of core/events/censoring.h, or is NULL.
lc::Censoring as_censoring(SEXP list) {
  const auto field = [&](const char* name) {
    return list == R_NilValue ? R_NilValue : lc::element(list, name);
  };
  return {lc::view_indices(field("edges")),    lc::view_array(field("time")),
          lc::view_array(field("uncensored")), lc::view_array(field("hazard")),
          lc::view_array(field("scale")),      lc::view_indices(field("last_time")),
          lc::view_array(field("censored"))};
}

// `rows` is a list of the fields of EventRows, sorted as core/events/history.h describes.
lc::EventRows as_event_rows(const Rcpp::List& rows) {
  return {lc::view_array(rows["start"]), lc::view_array(rows["stop"]),
          lc::view_array(rows["event"]), lc::view_indices(rows["edges"])};
}

}  // namespace

// The fields are in the order of core/events/risk_table.h, which describes them.
lc::RiskTable lc::as_risk_table(const Rcpp::List& problem) {
  const auto column = [&](const char* name) { return lc::view_array(lc::detail(problem, name)); };
  const auto indices = [&](const char* name) {
    return lc::view_indices(lc::detail(problem, name));
  };
  return {lc::view_packed(problem["x"]),
          column("start"),
          column("stop"),
          lc::view_array(problem["y"]),
          lc::view_array(problem["offset"]),
          column("row_weights"),
          indices("strata"),
          indices("leaving"),
          indices("subject"),
          lc::view_array(problem["weights"]),
          column("cohort"),
          as_censoring(lc::detail(problem, "censoring")),
          column("multiplier"),
          Rcpp::as<bool>(lc::detail(problem, "efron")),
          Rcpp::as<bool>(lc::detail(problem, "frequencies"))};
}

// Whether every interval has a positive length, and none overlaps its subject's previous one.
// [[Rcpp::export(rng = false)]]
bool cpp_plain_intervals(const Rcpp::List& rows) {
  return lc::plain_intervals(as_event_rows(rows));
}

// The `number` of the event that each row waits for, and the time of the event before (`origin`).
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_number_events(const Rcpp::List& rows, bool from_entry) {
  const lc::EventRows table = as_event_rows(rows);
  Rcpp::NumericVector number = Rcpp::no_init(table.stop.size());
  Rcpp::NumericVector origin = Rcpp::no_init(table.stop.size());
  lc::number_events(table, from_entry, number.begin(), origin.begin());
  return Rcpp::List::create(Rcpp::Named("number") = number, Rcpp::Named("origin") = origin);
}

// The partial likelihood of a Cox model.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_partial_likelihood(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::RiskTable table = lc::as_risk_table(problem);
  return lc::with_workers(task["threads"], [&](const lc::Workers& workers) {
    lc::PartialLikelihood likelihood(table, workers, Rcpp::as<bool>(task["scores"]));
    // The objective that run_task() passes is `likelihood`, whose own type is needed here.
    const auto optimiser = [&](lc::Objective&, const lc::Vector& start, const lc::Bounds& bounds,
                               const lc::Settings& settings) {
      return lc::maximise_partial(likelihood, start, bounds, settings);
    };
    return lc::run_task(likelihood, task, optimiser);
  });
}

// The RiskDetails of core/events/risk_table.h, where the offset is the linear predictor. They are
// the expected counts and the baseline's steps, and if `by_row` the rest.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_risk_details(const Rcpp::List& problem, bool by_row, int threads) {
  const lc::RiskTable table = lc::as_risk_table(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    lc::PartialLikelihood likelihood(table, workers);
    likelihood.sweep(table.offset, by_row ? Extra::kRows : Extra::kSteps);
    Rcpp::List result;
    const lc::RiskDetails& details = likelihood.details();
    result["expected"] = lc::as_r_vector(details.expected);
    result["log_hazard"] = lc::as_r_vector(details.log_hazard);
    result["step_variance"] = lc::as_r_vector(details.step_variance);
    result["left"] = lc::as_r_vector(details.left);
    if (by_row) {
      result["mean"] = lc::as_r_matrix(details.mean.transpose());
      result["hazard_mean"] = lc::as_r_matrix(details.hazard_mean.transpose());
      result["score"] = lc::as_r_matrix(details.score.transpose());
    }
    return result;
  });
}

// The shared gamma frailty model, with its baseline profiled out. The result also has each
// subject's log-likelihood and expected count, at the parameters that it ends with.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_frailty_profile(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::RiskTable table = lc::as_risk_table(problem);
  return lc::with_workers(task["threads"], [&](const lc::Workers& workers) {
    lc::PartialLikelihood partial(table, workers);
    lc::FrailtyProfile profile(partial);
    const auto optimiser = [](lc::Objective& objective, const lc::Vector& start,
                              const lc::Bounds& bounds, lc::Settings settings) {
      settings.hessian_last = true;
      return lc::maximise(objective, start, bounds, settings);
    };
    Rcpp::List result = lc::run_task(profile, task, optimiser);
    if (Rcpp::as<bool>(task["maximise"])) {
      profile.evaluate(lc::view_array(result["parameters"]));
    }
    result["subject_values"] = lc::as_r_vector(profile.subject_values());
    result["expected"] = lc::as_r_vector(profile.expected());
    if (Rcpp::as<bool>(task["scores"])) {
      result["scores"] = lc::as_r_matrix(profile.subject_scores());
    }
    return result;
  });
}

// The `slopes` of core/events/frailty_slopes.h for some `right_sides`, the subjects' `scores` with
// those as covariates, and the slopes' weighted `cross` products with minus the gradients of the
// expected counts. The problem's offset is the whole linear predictor, with the log frailties.
// `fixed_point` has `xi`, and each subject's `frailty` and its `expected` count with that frailty.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_frailty_slopes(const Rcpp::List& problem, const Rcpp::List& fixed_point,
                              SEXP right_sides, int threads) {
  const lc::RiskTable table = lc::as_risk_table(problem);
  const lc::FixedPoint at{fixed_point["xi"], table.offset, lc::view_array(fixed_point["frailty"]),
                          lc::view_array(fixed_point["expected"])};
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    lc::PartialLikelihood partial(table, workers);
    const lc::Matrix slopes =
        lc::frailty_slopes(partial, lc::Spells(table), at, lc::view_matrix(right_sides));
    const lc::Matrix scores = lc::slope_scores(partial, at, slopes, lc::ScoreTerms::kAll);
    const lc::Packed gradients =
        partial.sweep(at.eta, Extra::kScores, lc::ScoreTerms::kExpected).scores;
    lc::Matrix cross = lc::Matrix::Zero(slopes.cols(), table.x.cols());
    lc::add_cross(lc::PackedView::of(slopes), table.frequency, gradients.view(), cross);
    return Rcpp::List::create(Rcpp::Named("slopes") = lc::as_r_matrix(slopes),
                              Rcpp::Named("scores") = lc::as_r_matrix(scores),
                              Rcpp::Named("cross") = lc::as_r_matrix(cross));
  });
}

// The `variance` and `covariance` of core/events/martingale_moments.h. `rows` and each of the
// `integrals` are lists with the fields that are described there.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_martingale_moments(const Rcpp::List& rows, const Rcpp::List& integrals, SEXP weights,
                                  SEXP other) {
  const lc::GridRows grid_rows{lc::view_indices(rows["entry"]), lc::view_indices(rows["exit"]),
                               lc::view_indices(rows["subject"])};
  std::vector<lc::MartingaleIntegral> views;
  for (const Rcpp::List integral : integrals) {
    const auto field = [&](const char* name) { return lc::view_array(integral[name]); };
    views.push_back({field("event"), field("score"), field("integrand"), field("compensator"),
                     field("multiplier")});
  }
  return lc::with_workers(1, [&](const lc::Workers& workers) {
    const lc::MartingaleMoments found = lc::martingale_moments(
        grid_rows, views, lc::view_array(weights), lc::view_matrix(other), workers);
    return Rcpp::List::create(Rcpp::Named("variance") = lc::as_r_vector(found.variance),
                              Rcpp::Named("covariance") = lc::as_r_matrix(found.covariance));
  });
}

// A Poisson process with a parametric baseline.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_poisson_process(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::ArrayView start = lc::view_array(lc::detail(problem, "start"));
  const bool is_weibull = Rcpp::as<bool>(lc::detail(problem, "weibull"));
  lc::PoissonProcess kernel(panel, start, is_weibull);
  return lc::run_task(panel, kernel, task);
}

// The joint frailty model of recurrent events and death.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_joint_frailty(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  const auto column = [&](const char* name) { return lc::view_array(lc::detail(problem, name)); };
  const bool is_weibull = Rcpp::as<bool>(lc::detail(problem, "weibull"));
  lc::JointFrailty kernel(
      panel, {column("start"), column("death"), column("observed"), column("at_risk"), is_weibull});
  return lc::run_task(panel, kernel, task);
}

// Integrates over the joint model's frailty for each row of `histories`, whose columns are the
// events, the deaths, the cumulative rate and the cumulative hazard. The result's two columns are
// the log of the integral, and the posterior mean of the frailty.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_joint_integrals(SEXP histories, double xi, double alpha, int threads) {
  const lc::MatrixView given = lc::view_matrix(histories);
  const lc::JointIntegral integral(xi, alpha);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    lc::Matrix found(given.rows(), 2);
    workers.for_each(given.rows(), [&](lc::Index i) {
      const lc::JointTerms terms = integral({given(i, 0), given(i, 1), given(i, 2), given(i, 3)});
      found.row(i) << terms.value, terms.frailty;
    });
    return lc::as_r_matrix(found);
  });
}
