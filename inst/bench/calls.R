# Times the calls that follow a fit, and the fits with hundreds of levels, beside the plain fit.
#
#   Rscript inst/bench/calls.R [--only=PATTERN]
#
# Each row is timed in a process of its own, with default arguments. A time is the median of up to
# five runs, and memory is the peak above that in use beforehand. With no pattern it saves the
# table.
source("inst/validation/common.R")
source("inst/bench/data.R")
source("inst/bench/memory.R")

events <- update(covariates, Surv(start, stop, event) ~ .)
with_intercept <- update(covariates, . ~ . + (1 | id))

# `call` is evaluated beside the table `data` and its `fit`, and may take `target` times as long.
timed_call <- function(data, fit, call, target) {
  list(data = substitute(data), fit = substitute(fit), call = substitute(call), target = target)
}

with_centres <- function(data, centres = 300L) {
  data$centre <- sprintf("centre %03d", sample(centres, max(data$id), TRUE))[data$id]
  data
}

in_centres <- update(events, . ~ . + centre)

next_visits <- function(data) transform(data[data$time == 1, ], time = max(data$time) + 1)

calls <- list(
  "Rates, frailty model" = timed_call(
    event_data(5000), recurrent(events, data, id, model = "frailty"),
    marginal_rates(fit, arm, times = 1), 5
  ),
  "Rates, joint model" = timed_call(
    death_data(0.5), recurrent(events, data, id, model = "joint", terminal = death),
    marginal_rates(fit, arm, times = 1), 3
  ),
  "Rates, joint model, 50,000 subjects" = timed_call(
    death_data(5), recurrent(events, data, id, model = "joint", terminal = death),
    marginal_rates(fit, arm, times = 1), 3
  ),
  "Correlogram" = timed_call(
    frailty_data(1000, 12, 0.8), corgamma(covariates, data, id, time), correlogram(fit), 20
  ),
  "Plot, corgamma()" = timed_call(
    frailty_data(1000, 12, 0.8), corgamma(covariates, data, id, time), plot(fit), 10
  ),
  "Check, corgamma()" = timed_call(
    frailty_data(1000, 12, 0.8), corgamma(covariates, data, id, time), check_model(fit), 10
  ),
  "Subjects' intervals, corgamma() with an intercept" = timed_call(
    lasting_data(1000), corgamma(with_intercept, data, time = time),
    predict(fit, type = "response", level = "subject", interval = "confidence"), 2
  ),
  "Subjects' intervals, nbmixed()" = timed_call(
    mixed_data(1e4, 0, visits = 12), nbmixed(with_intercept, data),
    predict(fit, type = "response", level = "subject", interval = "confidence"), 5
  ),
  "Forecasts, nbmixed()" = timed_call(
    mixed_data(1e4, 0, visits = 12), nbmixed(with_intercept, data),
    forecast_counts(fit, next_visits(data)), 5
  ),
  "Mean function with death" = timed_call(
    death_data(5), recurrent(Surv(start, stop, event) ~ arm, data, id),
    mean_cumulative(Surv(start, stop, event) ~ arm, data, id, terminal = death), 5
  ),
  "Ghosh-Lin, 300 centres" = timed_call(
    with_centres(death_data(5)), recurrent(events, data, id, model = "ghosh_lin", terminal = death),
    recurrent(in_centres, data, id, model = "ghosh_lin", terminal = death), 5
  ),
  "Frailty model, 300 centres" = timed_call(
    with_centres(event_data(5e4)), recurrent(events, data, id, model = "frailty"),
    recurrent(in_centres, data, id, model = "frailty"), 5
  ),
  "Mancl-DeRouen, Andersen-Gill, 300 centres" = timed_call(
    with_centres(event_data(3000)), recurrent(Surv(start, stop, event) ~ arm + centre, data, id),
    vcov(fit, correction = "md"), 20
  ),
  "corgamma(), a level for each of 365 days" = timed_call(
    frailty_data(200, 365, 0.95), corgamma(covariates, data, id, time),
    corgamma(update(covariates, . ~ . + factor(time)), data, id, time), 5
  )
)

# The median seconds of some runs of `code`, and the first run's value and peak in megabytes.
median_run <- function(code, env) {
  run <- function() suppressWarnings(suppressMessages(eval(code, env)))
  invisible(gc())
  before <- reset_peak_memory()
  seconds <- system.time(value <- run())[["elapsed"]]
  megabytes <- peak_memory() - before
  while (length(seconds) < 5L && sum(seconds) < 4) {
    seconds <- c(seconds, system.time(run())[["elapsed"]])
  }
  list(value = value, seconds = median(seconds), megabytes = megabytes)
}

time_call <- function(name) {
  entry <- calls[[name]]
  grDevices::pdf(NULL)
  env <- list2env(list(data = as_exported(eval(entry$data))))
  fitted <- median_run(entry$fit, env)
  env$fit <- fitted$value
  called <- median_run(entry$call, env)
  data.frame(
    call = name, fit_seconds = fitted$seconds, seconds = called$seconds,
    times_fit = called$seconds / fitted$seconds, target = entry$target, mb = called$megabytes
  )
}

# A forked process would use only one thread, so the script starts itself again for each row.
in_new_process <- function(row) {
  file <- tempfile()
  arguments <- c("inst/bench/calls.R", paste0("--row=", row), paste0("--result=", file))
  system2(file.path(R.home("bin"), "Rscript"), shQuote(arguments))
  readRDS(file)
}

row <- script_option("row", NULL)
if (is.null(row)) {
  pattern <- script_option("only", "")
  table <- do.call(rbind, lapply(grep(pattern, names(calls)), in_new_process))
  if (nzchar(pattern)) print(table, digits = 3L) else save_results(table, "calls")
} else {
  # Loading code is no part of a call's time.
  invisible(eapply(asNamespace("longcount"), force))
  saveRDS(time_call(names(calls)[[row]]), script_option("result", NULL))
}
