# The coverage of curves and rates when patients die, and dropout differs by arm.
#
#   Rscript inst/validation/death.R [--replicates=1000]
source("inst/validation/common.R")
source("inst/validation/calibration-designs.R")
options(longcount.check = FALSE, longcount.threads = 1L)

# At time 2, in the treated arm of events_and_death(on_death = 0).
rate <- 2 * exp(-0.3)
survival <- function(t) (1 + 0.5 * 0.4 * t)^-2
mean_events <- rate / 0.4 * (1 - survival(2))
truth <- c(
  "Ghosh-Lin mean" = mean_events, "Joint model's mean" = mean_events,
  "Joint model's survival" = survival(2),
  "While alive, by exposure" = mean_events / integrate(survival, 0, 2)$value,
  "While alive, by patient" = rate, "Their ratio, by exposure" = exp(-0.3)
)

covered <- for_each_seed(script_option("replicates", 1000L), function(i) {
  data <- events_and_death(on_death = 0)(400L)
  formula <- Surv(start, stop, event) ~ arm
  fit <- function(...) recurrent(formula, data, "id", terminal = "death", ...)
  alive <- function(...) while_alive_rate(formula, data, "id", terminal = "death", horizon = 2, ...)
  treated <- data.frame(arm = 1)
  joint <- fit(model = "joint")
  rows <- list(
    predict(fit(model = "ghosh_lin", censoring = ~arm), treated, times = 2),
    predict(joint, treated, times = 2), predict(joint, treated, "survival", times = 2),
    alive()[2L, ], alive(weighting = "patient")[2L, ], alive()[4L, ]
  )
  mapply(function(row, value) row$conf.low <= value && value <= row$conf.high, rows, truth)
})
coverage <- 100 * colMeans(do.call(rbind, covered))
save_results(data.frame(interval = names(truth), coverage, replicates = length(covered)), "death")
stopifnot(coverage >= 93, coverage <= 97)
