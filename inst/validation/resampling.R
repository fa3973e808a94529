# Measures the intervals that rest on draws: the bootstrap of subjects for mass points, and
# forecasts from a small trial.
#
#   Rscript inst/validation/resampling.R [--replicates=100]
source("inst/validation/common.R")
source("inst/validation/wrong-designs.R")
options(longcount.check = FALSE, cli.progress_show_after = Inf)
invisible(loadNamespace("reformulas"))

replicates <- script_option("replicates", 100L)

covers <- function(limits, truth) mean(limits[, 1L] <= truth & truth <= limits[, 2L])

# With 39 refits, the 95% percentile interval runs from the least to the greatest.
mass_point_run <- function(i) {
  fit <- suppressWarnings(fit_mass_points(mass_point_data(100L, 0.36)))
  resampled <- suppressWarnings(bootstrap_fit(fit, 39L, type = "subject"))
  c(covers(confint(fit, "arm"), -0.3), covers(confint(resampled, "arm"), -0.3))
}

# Ten subjects are fitted, and the counts of 200 new ones are forecast.
forecast_run <- function(i) {
  draw <- function(subjects) {
    data <- trial_visits(subjects, 4L)
    with_counts(data, gamma_level(data), mean = 100)
  }
  fit <- mixpois(y ~ arm * time, draw(10L), "id")
  new <- subset(draw(200L), time == 1L)
  arms <- data.frame(id = 0L, time = 1L, arm = 0:1)
  vapply(c(0L, 200L), function(draws) {
    covers(forecast_counts(fit, arms, draws = draws)[new$arm + 1L, c("q2.5", "q97.5")], new$y)
  }, 0)
}

measure <- function(interval, run, count) {
  coverage <- 100 * rowMeans(do.call(cbind, for_each_seed(count, run)))
  data.frame(interval, coverage, replicates = count)
}

save_results(rbind(
  measure(paste("Mass points:", c("Wald", "bootstrap of subjects")), mass_point_run, replicates),
  measure(paste("Forecast:", c("at the estimates", "with draws")), forecast_run, 2L * replicates)
), "resampling")
