# The size of a 5% test of treatment in a trial of 20 subjects, under each small-sample correction.
#
#   Rscript inst/validation/small-trials.R [--replicates=4000]
source("inst/validation/common.R")
# A trial whose fit warns of a misfit must still count, since its test is the robust one.
options(longcount.check = FALSE)

counts <- function(mean, xi, treated = 10) {
  data <- data.frame(id = rep(1:20, each = 4), time = 1:4, arm = rep(1:20 <= treated, each = 4))
  cbind(data, y = c(t(rcorgamma(20, rep(mean, 4), xi, 0.8))))
}
events <- function() simulate_events(data.frame(arm = 1:20 <= 10), 4, runif(20, 0.5, 1.5), xi = 0.5)
gee <- function(data, correlation) {
  countgee(y ~ arm + time, data, "id", "time", correlation = correlation)
}

designs <- list(
  "GEE, independence" = function() gee(counts(4, 0.5), "independence"),
  "GEE, exchangeable" = function() gee(counts(4, 0.5), "exchangeable"),
  "GEE, AR(1)" = function() gee(counts(4, 0.5), "ar1"),
  "GEE, AR(1), mean 1" = function() gee(counts(1, 0.5), "ar1"),
  "GEE, AR(1), xi = 1" = function() gee(counts(4, 1), "ar1"),
  "GEE, AR(1), 7 treated" = function() gee(counts(4, 0.5, 7), "ar1"),
  "mixpois" = function() mixpois(y ~ arm + time, counts(4, 0.5), "id"),
  "corgamma, pairwise" = function() {
    corgamma(y ~ arm + time, counts(4, 0.5), "id", "time", method = "pairwise")
  },
  "nbmixed" = function() nbmixed(y ~ arm + time + (1 | id), counts(4, 0.5)),
  "Andersen-Gill" = function() recurrent(Surv(start, stop, event) ~ arm, events(), "id")
)
corrections <- c("none", "df", "kc", "fg", "md")

rejections <- function(design) {
  fit <- tryCatch(
    design(), longcount_error = function(e) NULL, longcount_warning = function(w) NULL
  )
  vapply(corrections, function(correction) {
    if (is.null(fit)) {
      return(NA)
    }
    ratios <- rate_ratios(fit, type = "robust", correction = correction)
    ratios$p.value[ratios$term == "armTRUE"] < 0.05
  }, NA)
}

results <- do.call(rbind, lapply(names(designs), function(name) {
  rejected <- do.call(rbind, for_each_seed(
    script_option("replicates", 4000L), function(i) rejections(designs[[name]])
  ))
  data.frame(
    design = name, t(100 * colMeans(rejected, na.rm = TRUE)), failed = sum(is.na(rejected[, 1L])),
    replicates = nrow(rejected)
  )
}))
save_results(results, "small-trials")
stopifnot(results$md >= 3.5, results$md <= 6.5)
