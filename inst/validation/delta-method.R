# Measures the intervals that are found without a bootstrap or refits: the frailty model's rates and
# mean function, and the envelope of a correlogram.
#
#   Rscript inst/validation/delta-method.R [--replicates=1000]
source("inst/validation/common.R")
options(longcount.check = FALSE)

replicates <- script_option("replicates", 1000L)

covers <- function(table, truth) table$conf.low <= truth & truth <= table$conf.high

# The rate is 2 exp(0.5 x) for a standard normal x, and treatment multiplies it by 0.7.
frailty_run <- function(i, subjects) {
  people <- data.frame(arm = rep_len(0:1, subjects), x = rnorm(subjects))
  rates <- 2 * exp(0.5 * people$x) * 0.7^people$arm
  events <- simulate_events(people, rates, runif(subjects, 0.5, 2), xi = 0.8)
  fit <- recurrent(Surv(start, stop, event) ~ arm + x, events, "id", model = "frailty")
  control_rate <- 2 * exp(0.5^2 / 2)
  truth <- c(control_rate, 0.7 * control_rate, -0.3 * control_rate, 0.7)
  found <- lapply(c("model", "robust"), function(type) {
    table <- marginal_rates(fit, "arm", times = 1, type = type)
    table <- table[order(match(table$quantity, c("rate", "difference", "ratio"))), ]
    whole <- predict(fit, data.frame(arm = 0, x = 0), type = "response", vcov = type)
    late <- whole[findInterval(1.5, whole$time), ]
    setNames(
      c(covers(table, truth)[-2L], covers(late, 2 * 1.5)),
      paste0("Frailty model, ", type, ": ", c("rate", "difference", "ratio", "mean function"))
    )
  })
  unlist(found)
}

# The proportion of a correlogram's lags at which the envelope from one table holds the empirical
# correlation of another, under the true variance and correlation.
envelope_run <- function(i, subjects) {
  correlations <- function(replicates) {
    data <- data.frame(id = rep(seq_len(subjects), each = 5L), time = 1:5)
    data$centre <- factor(data$id %% 5L)
    data$y <- c(t(rcorgamma(subjects, rep(4, 5L), 0.5, 0.7)))
    fit <- corgamma(y ~ centre + factor(time), data, "id", "time", xi = 0.5, rho = 0.7)
    correlogram(fit, replicates = replicates)
  }
  envelope <- correlations(NULL)
  empirical <- correlations(0L)$empirical
  c("Correlogram's envelope" = mean(envelope$lower <= empirical & empirical <= envelope$upper))
}

measure <- function(run, subjects, count) {
  covered <- do.call(cbind, for_each_seed(count, function(i) run(i, subjects)))
  data.frame(
    interval = rownames(covered), subjects, coverage = 100 * rowMeans(covered), replicates = count
  )
}

save_results(rbind(
  measure(frailty_run, 100L, replicates), measure(frailty_run, 400L, replicates),
  measure(envelope_run, 60L, replicates %/% 2L), measure(envelope_run, 1000L, replicates %/% 4L)
), "delta-method")
