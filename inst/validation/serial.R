# The serial frailty for event times: the coverage of its intervals, the size of its tests, and its
# forecasts.
#
#   Rscript inst/validation/serial.R [--replicates=1000] [--data=FOLDER]
#
# The folder holds hfaction.csv, an export of `hfaction_cpx12` from the package WA. Without it, the
# held-out forecasts are of the readmissions alone.
source("inst/validation/common.R")
options(longcount.check = FALSE, longcount.threads = 1L)
replicates <- script_option("replicates", 1000L)
month <- 30 / 365.25

#' Draw a trial, with none of the package's code
#'
#' The frailty takes exact steps of its Markov chain every 0.01 years, and is constant between them.
#'
#' @param design A list of the number of `subjects`, the control arm's `rate`, the `ratio`, `xi`,
#'   `rho`, the `variance` of a normal intercept, and the range of the uniform `follow_up`.
#' @return A data frame with a row for each event and for each exit.
draw_trial <- function(design) {
  step <- 0.01
  count <- design$subjects
  arm <- seq_len(count) %% 2L
  exit <- runif(count, design$follow_up[[1L]], design$follow_up[[2L]])
  rate <- design$rate * design$ratio^arm * exp(rnorm(count, 0, sqrt(design$variance)))
  shape <- 1 / design$xi
  frailty <- if (design$xi > 0) rgamma(count, shape, shape) else rep(1, count)
  kept <- design$rho^step
  events <- list()
  for (from in seq(0, max(exit), step)) {
    id <- rep(seq_len(count), rpois(count, rate * frailty * step))
    events[[length(events) + 1L]] <- cbind(id, time = from + step * runif(length(id)))
    if (design$xi > 0 && kept < 1) {
      scale <- shape / (1 - kept)
      frailty <- rgamma(count, shape + rpois(count, scale * kept * frailty), scale)
    }
  }
  events <- as.data.frame(do.call(rbind, events))
  events <- events[events$time < exit[events$id], ]
  rows <- rbind(cbind(events, event = 1), data.frame(id = seq_len(count), time = exit, event = 0))
  cbind(rows, arm = arm[rows$id])
}

usual <- list(
  subjects = 300L, rate = 0.8, ratio = 0.75, xi = 2.5, rho = 0.25, variance = 0, follow_up = c(1, 4)
)
varied <- function(...) utils::modifyList(usual, list(...))
plain <- Surv(time, event) ~ arm
with_intercept <- Surv(time, event) ~ arm + (1 | id)
serial <- function(data, formula = plain, ...) {
  recurrent(formula, data, "id", model = "corgamma", ...)
}

# Whether each Wald interval covers, and each profile interval. A parameter on a boundary has no
# Wald interval, which counts as a miss. A profile interval covers if the likelihood ratio test of
# the true value does not reject.
covers <- function(design, formula = plain, profiles = TRUE) {
  data <- draw_trial(design)
  fit <- serial(data, formula)
  intervals <- rbind(rate_ratios(fit)[2L, 3:4], utils::tail(variance_parameters(fit), 2L)[4:5])
  truth <- unlist(design[c("ratio", "xi", "rho")])
  wald <- (intervals$conf.low <= truth & truth <= intervals$conf.high) %in% TRUE
  found <- setNames(wald, paste("Wald interval for", c("the ratio", "xi", "rho"), "covers"))
  if (profiles) {
    held <- list(serial(data, xi = design$xi), serial(data, rho = design$rho))
    statistics <- 2 * (logLik(fit) - vapply(held, logLik, 0))
    found[paste("Profile interval for", c("xi", "rho"), "covers")] <- statistics < qchisq(0.95, 1)
    found["rho is estimated as 1"] <- isTRUE(variance_parameters(fit)$estimate[[2L]] == 1)
  }
  checks <- check_model(fit)
  c(found, "A check fails" = !all(checks$holds))
}

studies <- list(
  "300 subjects" = function() covers(usual),
  "128 subjects, like cgd" = function() {
    covers(
      varied(subjects = 128L, rate = 1, ratio = 0.35, xi = 0.9, rho = 0.5, follow_up = c(0.5, 1.1))
    )
  },
  "300 subjects, with (1 | id)" = function() {
    design <- varied(variance = 0.8, rate = 0.55, rho = 0.02)
    warning <- tryCatch(
      serial(draw_trial(design), control = list(check = TRUE)), longcount_misfit = identity
    )
    c(
      covers(design, with_intercept, profiles = FALSE),
      "The fit without it warns" = inherits(warning, "warning")
    )
  },
  "rho is 1" = function() {
    data <- draw_trial(varied(xi = 1, rho = 1))
    checks <- check_model(recurrent(plain, data, "id", model = "frailty"))
    c(
      "The test of rho = 1 rejects at 5%" = dependence_test(serial(data))$p.value < 0.05,
      "A check of the shared frailty fails" = !all(checks$holds)
    )
  },
  "xi is 0" = function() {
    fit <- serial(draw_trial(varied(xi = 0)))
    c("The test of xi = 0 rejects at 5%" = dependence_test(fit, xi = 0)$p.value < 0.05)
  }
)

outcomes <- lapply(names(studies), function(name) {
  warned <- function(warning) {
    message(name, ": ", conditionMessage(warning))
    invokeRestart("muffleWarning")
  }
  # A random intercept makes a fit 20 times as slow.
  replicates <- if (grepl("(1 | id)", name, fixed = TRUE)) replicates %/% 2L else replicates
  found <- for_each_seed(replicates, \(i) withCallingHandlers(studies[[name]](), warning = warned))
  percent <- 100 * colMeans(do.call(rbind, found))
  data.frame(design = name, outcome = names(percent), percent, replicates)
})
save_results(do.call(rbind, outcomes), "serial")

#' Forecast windows of 30 days from the events before each
#'
#' @param fit A fit to `Surv(time, event) ~ arm`.
#' @param data A table like the fitted one.
#' @param windows A data frame of each window's `id` and `start`.
#' @return A data frame of the `count` in each window, its forecast `probability`, and `p_event`.
forecast_windows <- function(fit, data, windows) {
  windows$window <- seq_len(nrow(windows))
  pairs <- merge(windows, data[data$event == 1, ])
  in_window <- pairs$time > pairs$start & pairs$time <= pairs$start + month
  count <- tabulate(pairs$window[in_window], nrow(windows))
  earlier <- pairs[pairs$time <= pairs$start, ]
  ends <- data.frame(
    id = windows$window, time = windows$start, event = 0, arm = data$arm[match(windows$id, data$id)]
  )
  history <- rbind(transform(earlier, id = earlier$window)[names(ends)], ends)
  future <- transform(ends, time = ends$time + month)
  forecast <- forecast_counts(fit, future, history, probs = numeric(), counts = 0:max(count))
  probability <- forecast$probability[cbind(seq_along(count), count + 1L)]
  data.frame(count, probability, p_event = forecast$p_event)
}

# One window for each of 100,000 new subjects, from a fit to so many others that the error of its
# estimates is small beside that of the deciles.
set.seed(1)
fit <- serial(draw_trial(varied(subjects = 50000L)))
others <- draw_trial(varied(subjects = 100000L))
exits <- others[others$event == 0, ]
windows <- data.frame(id = exits$id, start = runif(nrow(exits), 0, exits$time - month))
found <- forecast_windows(fit, others, windows)
decile <- ceiling(10 * rank(found$p_event, ties.method = "first") / nrow(found))
observed <- c(tapply(found$count > 0, decile, mean))
save_results(data.frame(
  decile = 1:10, forecast = 100 * c(tapply(found$p_event, decile, mean)), observed = 100 * observed,
  error = 100 * sqrt(observed * (1 - observed) / tabulate(decile))
), "serial-deciles")

# The mean log score of each whole 30 days of follow-up, for subjects who were held out of the fit
# in ten folds. The error is that of the difference from the shared frailty, with subjects as the
# units.
held_out_scores <- function(name, data) {
  exits <- tapply(data$time, data$id, max)
  months <- floor(exits / month)
  windows <- data.frame(id = rep(names(exits), months), start = month * (sequence(months) - 1))
  data$id <- as.character(data$id)
  fold <- function(id) match(id, names(exits)) %% 10L
  models <- list(
    "Shared frailty" = list(rho = 1), "Serial frailty" = list(),
    "Serial frailty with (1 | id)" = list(formula = with_intercept)
  )
  scores <- vapply(models, function(arguments) {
    by_fold <- for_each_seed(10L, function(k) {
      training <- data[fold(data$id) != k - 1L, ]
      fit <- suppressMessages(
        do.call(serial, c(list(training, breaks = c(0.5, 1, 2, 3)), arguments))
      )
      held_out <- windows[fold(windows$id) == k - 1L, ]
      log(suppressMessages(forecast_windows(fit, data, held_out))$probability)
    })
    unsplit(by_fold, fold(windows$id))
  }, numeric(nrow(windows)))
  gains <- scores - scores[, 1L]
  by_subject <- rowsum(sweep(gains, 2L, colMeans(gains)), windows$id)
  data.frame(
    data = name, model = names(models), windows = nrow(windows), score = colMeans(scores),
    gain = colMeans(gains), error = sqrt(colSums(by_subject^2)) / nrow(windows)
  )
}

tables <- list(readmissions = with(readmissions, data.frame(
  id, time = stop / 365.25, event, arm = as.integer(chemotherapy == "yes")
)))
if (nzchar(script_option("data", ""))) {
  heart <- read.csv(file.path(script_option("data", ""), "hfaction.csv"))
  tables$hfaction <- with(heart, data.frame(id, time, event = as.integer(status == 1), arm = trt))
}
save_results(do.call(rbind, Map(held_out_scores, names(tables), tables)), "serial-scores")
