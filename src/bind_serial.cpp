// Bindings for events under a serially correlated frailty, in core/serial/. A `problem` has the
// details that serial_details() describes, in R. One that takes a `task` maximises or evaluates its
// likelihood, as run_task() describes. The others take the problem's offset as its linear
// predictor, and its detail `auxiliary` as the parameters.
#include "bind.h"
#include "core/serial/serial_draw.h"
#include "core/serial/step_profile.h"

namespace lc = longcount;

namespace {

lc::SerialRows as_serial_rows(const Rcpp::List& problem) {
  return {lc::view_array(lc::detail(problem, "start")),
          lc::view_array(lc::detail(problem, "stop")),
          lc::view_array(problem["y"]),
          lc::view_indices(problem["edges"]),
          lc::view_indices(lc::detail(problem, "entry")),
          lc::view_indices(lc::detail(problem, "exit"))};
}

lc::KnownRows as_known_rows(const Rcpp::List& problem) {
  return {as_serial_rows(problem), lc::view_array(problem["offset"])};
}

lc::SerialModel as_serial_model(const Rcpp::List& problem) {
  const lc::DecayScale scale{Rcpp::as<double>(lc::detail(problem, "span")),
                             Rcpp::as<double>(lc::detail(problem, "gap"))};
  lc::SerialModel model(scale, lc::view_array(lc::detail(problem, "jump_times")),
                        lc::view_array(lc::detail(problem, "log_jumps")));
  const lc::ArrayView parameters = lc::view_array(lc::detail(problem, "auxiliary"));
  if (parameters.size() > 0) {
    model.set_parameters(parameters);
  }
  return model;
}

// Calls work(profile, model) for the problem's step baseline.
SEXP with_step_profile(const Rcpp::List& problem, int threads,
                       const std::function<SEXP(lc::StepProfile&, lc::SerialModel&)>& work) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::SerialRows rows = as_serial_rows(problem);
  const lc::ArrayView events = lc::view_array(lc::detail(problem, "jump_events"));
  lc::SerialModel model = as_serial_model(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    lc::StepProfile profile(panel, model, rows, events, workers);
    return work(profile, model);
  });
}

}  // namespace

// The likelihood, with any step baseline held.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_serial_likelihood(const Rcpp::List& problem, const Rcpp::List& task) {
  const lc::Panel panel = lc::as_panel(problem);
  const lc::SerialRows rows = as_serial_rows(problem);
  lc::SerialModel model = as_serial_model(problem);
  return lc::with_workers(task["threads"], [&](const lc::Workers& workers) {
    lc::SerialLikelihood kernel(model, rows, workers);
    return lc::run_task(panel, kernel, workers, task);
  });
}

// The likelihood with a step baseline profiled out. The result has the `log_jumps` too.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_serial_profile(const Rcpp::List& problem, const Rcpp::List& task) {
  const auto work = [&](lc::StepProfile& profile, lc::SerialModel& model) -> SEXP {
    Rcpp::List result = lc::run_task(profile, task);
    if (Rcpp::as<bool>(task["maximise"])) {
      // The optimiser's last evaluation may have been for a difference.
      profile.evaluate(lc::view_array(result["parameters"]));
    }
    result["log_jumps"] = lc::as_r_vector(model.log_jumps());
    return result;
  };
  return with_step_profile(problem, task["threads"], work);
}

// Each subject's scores along some `directions` in the log jumps, at all the `parameters`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_serial_jump_scores(const Rcpp::List& problem, SEXP parameters,
                                           SEXP directions, int threads) {
  const auto work = [&](lc::StepProfile& profile, lc::SerialModel& /*model*/) -> SEXP {
    const lc::Vector at = lc::view_array(parameters);
    return lc::as_r_matrix(profile.scores_along(at, lc::view_matrix(directions)));
  };
  return with_step_profile(problem, threads, work);
}

// The expected events in each row, given all its subject's events.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_serial_expected(const Rcpp::List& problem, int threads) {
  const lc::SerialModel model = as_serial_model(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    return lc::as_r_vector(lc::expected_in_rows(model, as_known_rows(problem), workers));
  });
}

// See frailty_moments(), in core/serial/serial_posterior.h.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_serial_moments(const Rcpp::List& problem, SEXP subjects, SEXP times,
                                       bool past_only, int threads) {
  const lc::SerialModel model = as_serial_model(problem);
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    return lc::as_r_matrix(lc::frailty_moments(model, as_known_rows(problem),
                                               lc::view_indices(subjects), lc::view_array(times),
                                               past_only, workers));
  });
}

// See window_distributions(), in the same file. `windows` is a problem too, and `points` is a
// matrix whose two columns are the real and the imaginary parts.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_serial_windows(const Rcpp::List& problem, const Rcpp::List& windows,
                                       SEXP subjects, SEXP points, double largest_count,
                                       int threads) {
  const lc::SerialModel model = as_serial_model(problem);
  lc::WindowRequest request{as_known_rows(windows), lc::view_indices(subjects), {}, largest_count};
  const lc::MatrixView parts = lc::view_matrix(points);
  for (lc::Index i = 0; i < parts.rows(); ++i) {
    request.points.emplace_back(parts(i, 0), parts(i, 1));
  }
  return lc::with_workers(threads, [&](const lc::Workers& workers) {
    const lc::KnownRows history = as_known_rows(problem);
    return lc::as_r_matrix(lc::window_distributions(model, history, request, workers));
  });
}

// The `row` and the `time` of each of a draw of new events.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_draw_serial_events(const Rcpp::List& problem, double seed) {
  const lc::SerialModel model = as_serial_model(problem);
  lc::Random random(static_cast<std::uint64_t>(seed));
  return lc::with_workers(1, [&](const lc::Workers& workers) {
    const lc::DrawnEvents drawn =
        lc::draw_serial_events(model, as_known_rows(problem), random, workers);
    return Rcpp::List::create(Rcpp::Named("row") = drawn.row, Rcpp::Named("time") = drawn.time);
  });
}
