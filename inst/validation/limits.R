# Tries each stated limit from both sides, and interrupts each kind of long work. Every case runs in
# a process of its own, with 4 GB of memory and 60 seconds. Needs a Unix shell.
#
#   Rscript inst/validation/limits.R
source("inst/validation/common.R")

panel <- function(subjects, visits, mean = 4) {
  data <- data.frame(id = rep(seq_len(subjects), each = visits), time = seq_len(visits))
  transform(
    data, x = rnorm(nrow(data)), y = c(t(rcorgamma(subjects, rep(mean, visits), 0.05, 0.8)))
  )
}
crossed <- function(levels) {
  data <- data.frame(
    id = sample(levels, 30 * levels, TRUE), item = sample(levels, 30 * levels, TRUE)
  )
  transform(
    data, y = rpois(nrow(data), exp(1 + rnorm(levels, 0, 0.4)[id] + rnorm(levels, 0, 0.4)[item]))
  )
}
nested <- function(wards) {
  data <- panel(10 * wards, 4)
  transform(data, site = (id - 1) %/% wards)
}
events <- function(subjects, rate) simulate_events(data.frame(x = rnorm(subjects)), rate, 1)

exact <- function(data, ...) corgamma(y ~ x, data, "id", "time", ...)
renewal <- function(data) exact(data, method = "twostage", process = "renewal")
slopes <- function(nodes) function(data) nbmixed(y ~ x + (1 + x + time | id), data, nodes = nodes)
two_way <- function(data) nbmixed(y ~ (1 | id) + (1 | item), data, family = "poisson")
nested_mcem <- function(data) {
  nbmixed(y ~ (1 | site / id), data, method = "mcem", control = list(mc_tolerance = 0.1))
}
shared <- function(data) mixpois(y ~ x + time, data, "id")
by_subject <- function(data) countgee(y ~ x + factor(id), data, "id")
lags <- function(fit) correlogram(fit, time = "time", replicates = 0)
unstructured <- function(data) countgee(y ~ x, data, "id", "time", correlation = "unstructured")
wlw <- function(data) recurrent(Surv(start, stop, event) ~ x, data, "id", model = "wlw")
serial <- function(data, ...) {
  recurrent(Surv(start, stop, event) ~ x, data, "id", model = "corgamma", ...)
}
in_centres <- function(data) {
  recurrent(Surv(start, stop, event) ~ x + factor(id %% 300), data, "id")
}
steps <- function(data) serial(data, baseline = "nonparametric")

# Each case is its data, the fit, what should happen, and the `seconds` that it may take.
case <- function(data, fit, expected, seconds = if (expected == "fits") 60 else 1) {
  list(data = substitute(data), fit = fit, expected = expected, seconds = seconds)
}
cases <- list(
  "exact filter, totals near 5e7" = case(panel(20, 5, 1e7), exact, "fits"),
  "exact filter, counts of 1e9" = case(panel(20, 5, 1e9), exact, "refuses"),
  "renewal, counts near 10,000" = case(panel(10, 3, 1e4), renewal, "fits"),
  "renewal, counts of 1e5" = case(panel(10, 3, 1e5), renewal, "refuses"),
  "quadrature, 185,193 points" = case(panel(12, 6), slopes(57), "fits"),
  "quadrature, 8 million points" = case(panel(12, 6), slopes(201), "refuses"),
  "crossed, 2,000 by 2,000 levels" = case(crossed(2000), two_way, "fits"),
  "crossed, 6,000 by 6,000 levels" = case(crossed(6000), two_way, "refuses"),
  "crossed, 30,000 by 30,000 levels" = case(crossed(30000), two_way, "refuses", seconds = 15),
  "Monte Carlo EM, 30 effects in a cluster" = case(nested(29), nested_mcem, "fits"),
  "Monte Carlo EM, 31 effects in a cluster" = case(nested(30), nested_mcem, "refuses"),
  "unstructured, 200 times" = case(panel(2000, 200), unstructured, "fits"),
  "unstructured, 3,000 times" = case(panel(20, 3000), unstructured, "refuses"),
  "WLW, 20,000 subjects by 45 events" = case(events(2e4, 22), wlw, "fits"),
  "WLW, 5,000 subjects by 5,000 events" = case(events(5000, c(5000, rep(1, 4999))), wlw, "refuses"),
  "serial frailty, 1,800 events in a subject" = case(
    events(50, c(1800, rep(2, 49))), serial, "fits"
  ),
  "serial frailty, 5,000 events in a subject" = case(events(50, 5000), serial, "refuses"),
  "serial frailty, 1,500 steps" = case(events(1500, 1), steps, "fits"),
  "serial frailty, 20,000 steps" = case(events(2e4, 1), steps, "refuses"),
  "correlogram, 18 million pairs" = case(shared(panel(9, 2000)), lags, "fits"),
  "correlogram, 200 million pairs" = case(shared(panel(100, 2000)), lags, "refuses"),
  "count_correlation(), 5,000 rows" = case(shared(panel(2, 5000)), count_correlation, "fits"),
  "count_correlation(), 5,001 rows" = case(shared(panel(2, 5001)), count_correlation, "refuses"),
  "simulate_events(), 1e9 events" = case(1000, function(n) events(n, 1e6), "refuses"),
  "a factor of 2,000 levels" = case(panel(2000, 10), by_subject, "fits"),
  "a factor of 20,000 levels" = case(panel(20000, 10), by_subject, "refuses"),
  "interrupt the exact filter" = case(panel(5e4, 10, 100), exact, "stops"),
  "interrupt renewal pairs" = case(panel(50, 10, 1e4), renewal, "stops"),
  "interrupt quadrature" = case(panel(2000, 6), slopes(41), "stops"),
  "interrupt crossed effects" = case(crossed(3000), two_way, "stops"),
  "interrupt the ordering of crossed effects" = case(crossed(30000), two_way, "stops"),
  "interrupt Monte Carlo EM" = case(
    panel(200, 6),
    function(data) {
      nbmixed(y ~ (1 | id), data, method = "mcem", control = list(mc_tolerance = 1e-4))
    }, "stops"
  ),
  "interrupt the serial frailty" = case(events(4000, 1), steps, "stops"),
  "interrupt a Cox model's correction" = case(
    in_centres(events(3e4, 3)), function(fit) vcov(fit, correction = "md"), "stops"
  ),
  "interrupt subjects' intervals" = case(
    corgamma(y ~ x + (1 | id), panel(5000, 12), time = "time"),
    function(fit) predict(fit, level = "subject", interval = "confidence"), "stops"
  ),
  "interrupt the frailty model" = case(
    events(2.5e5, 4),
    function(data) recurrent(Surv(start, stop, event) ~ x, data, "id", model = "frailty"), "stops"
  )
)

# Prints the outcome and its seconds: from the signal, for an interrupt.
run_case <- function(case) {
  set.seed(1)
  data <- eval(case$data)
  loadNamespace("reformulas")
  delay <- if (case$expected == "stops") 2 else 0
  if (delay > 0) {
    system(paste("(sleep", delay, "; kill -INT", Sys.getpid(), ")"), wait = FALSE)
  }
  began <- Sys.time()
  failed <- function(result) inherits(result, "longcount") && !result$convergence$converged
  outcome <- tryCatch(
    if (failed(suppressWarnings(case$fit(data)))) "fails" else "fits",
    longcount_limit = function(e) "refuses", longcount_unsupported = function(e) "refuses",
    interrupt = function(i) "stops"
  )
  seconds <- as.numeric(Sys.time() - began, units = "secs") - delay
  stopifnot(mixpois(count ~ 1, longcount::seizures, "id")$convergence$converged)
  cat(outcome, seconds, "\n")
}

if (script_option("case", 0L) > 0L) {
  run_case(cases[[script_option("case", 0L)]])
  quit()
}
results <- do.call(rbind, lapply(seq_along(cases), function(i) {
  command <- paste0(
    "ulimit -v 4000000; exec ", file.path(R.home("bin"), "Rscript"),
    " inst/validation/limits.R --case=", i
  )
  output <- suppressWarnings(
    system2("sh", c("-c", shQuote(command)), stdout = TRUE, stderr = FALSE, timeout = 60)
  )
  words <- strsplit(c(output, "killed NA")[[1L]], " ")[[1L]]
  data.frame(
    case = names(cases)[[i]], outcome = words[[1L]],
    seconds = type.convert(words[[2L]], as.is = TRUE) + 0
  )
}))
save_results(results, "limits")
stopifnot(
  results$outcome == vapply(cases, `[[`, "", "expected"),
  results$seconds < vapply(cases, `[[`, 0, "seconds")
)
