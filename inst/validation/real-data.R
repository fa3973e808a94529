# Fits public data sets that the package cannot ship, with default settings, and checks them
# against tests/testthat/fixtures/estimates.csv where it has values.
#
#   Rscript inst/validation/real-data.R --data=FOLDER
#
# The folder holds CSV exports of: blaTum (package spef), patents (pglm), macs_cd4 (catdata),
# fatalities (AER), hfaction (WA), readmission (frailtypack) and
# minnesota (the clinic data of Waller & Zelterman 1997).
source("inst/validation/common.R")
options(warn = 2L)

# Several of these models are fitted because a reference fits them, and the data do not support
# them. A fit rightly says so. That warning is shown, and any other stops the script.
globalCallingHandlers(longcount_misfit = function(condition) {
  cat("Misfit:", sub("\n.*", "", conditionMessage(condition)), "\n")
  invokeRestart("muffleWarning")
})

read <- function(name) read.csv(file.path(script_option("data", "."), paste0(name, ".csv")))
reference <- read.csv("tests/testthat/fixtures/estimates.csv")

report <- function(label, value, expected, tolerance) {
  cat(sprintf("%-42s %14.6f, expected %14.6f\n", label, value, expected))
  stopifnot(abs(value - expected) <= tolerance)
}

check_reference <- function(data, values) {
  for (i in which(reference$data == data)) {
    row <- reference[i, ]
    report(paste(data, row$quantity), values[[row$quantity]], row$value, row$tolerance)
  }
}

fit <- mixpois(count ~ time + log(time) + treatment + size + num, read("blaTum"), id, visit = time)
check_reference("blaTum", list(
  loglik = logLik(fit), treatment = coef(fit)[["treatment"]],
  "se treatment" = sqrt(vcov(fit)["treatment", "treatment"])
))

clinic <- count ~ factor(event) + factor(period) + (1 | id) + (1 | id:event) + (1 | id:period)
check_reference(
  "minnesota", list(loglik = logLik(nbmixed(clinic, read("minnesota"), family = "poisson")))
)
set.seed(1)
seconds <- system.time(nbmixed(clinic, read("minnesota"), method = "mcem"))[["elapsed"]]
cat("minnesota by Monte Carlo EM took", seconds, "seconds\n")

# mets breaks ties at random, so the times are parted first, and both packages see the same data.
suppressPackageStartupMessages(library(mets))
heart <- transform(read("hfaction"), stop = time, event = status == 1, death = status == 2, x = trt)
hospital <- transform(read("readmission"), stop = t.stop, x = as.numeric(chemo == "Treated"))
for (data in list(heart, hospital)) {
  data$stop <- data$stop + 1e-7 * seq_len(nrow(data))
  data <- transform(
    data, id = match(id, unique(id)), status = event + 2 * death,
    start = ave(stop, id, FUN = function(time) c(0, time)[seq_along(time)])
  )
  ours <- recurrent(Surv(start, stop, event) ~ x, data, id, model = "ghosh_lin", terminal = death)
  peer <- recreg(
    Event(start, stop, status) ~ x + cluster(id), data, cause = 1, death.code = 2, cens.code = 0
  )
  report("Ghosh-Lin coefficient, against mets", coef(ours), coef(peer), 1e-6)
  report("Ghosh-Lin standard error, against mets", sqrt(vcov(ours)), sqrt(vcov(peer)), 1e-4)
}

additions <- read.csv("tests/testthat/fixtures/additions.csv")
hospital <- transform(hospital, start = t.start / 365.25, stop = t.stop / 365.25)
heart$start <- ave(heart$stop, heart$id, FUN = function(time) c(0, time)[seq_along(time)])
for (name in c("readmission", "hfaction")) {
  for (held in c("alpha=1", "alpha free")) {
    fit <- suppressMessages(recurrent(
      Surv(start, stop, event) ~ x, if (name == "hfaction") heart else hospital, id,
      model = "joint", terminal = death, breaks = c(0.5, 1, 2, 3), alpha = if (held == "alpha=1") 1
    ))
    values <- c(
      recurrent = coef(fit)[["x"]], death = coef(fit, part = "terminal")[["x"]],
      setNames(fit$parameters$estimate, c("theta", "alpha")), logLik = logLik(fit),
      "se:recurrent" = sqrt(vcov(fit)[["x", "x"]]),
      "se:death" = sqrt(vcov(fit, part = "terminal")[["x", "x"]])
    )
    rows <- additions[startsWith(additions$data, name) & endsWith(additions$model, held), ]
    Map(report, paste(name, held, rows$quantity), values[rows$quantity], rows$value, 1e-3)
  }
}

over_time <- read.csv("tests/testthat/fixtures/over-time.csv")
serial <- function(formula, ...) {
  rows <- subset(heart, start < stop)
  recurrent(formula, rows, id, model = "corgamma", breaks = c(0.5, 1, 2, 3), ...)
}
shared <- serial(Surv(start, stop, event) ~ trt, rho = 1)
fit <- serial(Surv(start, stop, event) ~ trt + (1 | id))
estimates <- variance_parameters(fit)$estimate
rows <- over_time[startsWith(over_time$data, "hfaction"), ]
values <- c(logLik(shared), logLik(fit), coef(fit)[["trt"]], estimates[2:3])
invisible(Map(report, paste("hfaction, serial", rows$quantity), values, rows$value, 1e-4))
report("hfaction, serial intercept's variance", estimates[[1L]], 0, 0)

alive <- function(horizon, weighting = "exposure") {
  suppressMessages(while_alive_rate(
    Surv(stop, event) ~ x, heart, id, terminal = death, horizon = horizon, weighting = weighting
  ))
}
check_addition <- function(model, values, tolerance) {
  rows <- additions[endsWith(additions$model, model), ]
  Map(report, names(values), values, rows$value[match(names(values), rows$quantity)], tolerance)
  invisible()
}
check_addition("exact RMST", setNames(alive(2)$estimate[1:2], c("rate0", "rate1")), 1e-6)

# WA 1.0 ends each arm at its last event or death before the horizon, and so leaves out the time
# alive after that: 0.03 years at a horizon of 3.5. Each arm is compared at the horizon that WA
# really uses. What remains, about 0.002, comes from its taking S(t) for S(t-).
for (horizon in c(2, 3.5)) {
  seen <- subset(heart, (event | death) & stop <= horizon)
  ends <- tapply(seen$stop, seen$x, max)
  rates <- rbind(alive(ends[["0"]])[1L, ], alive(ends[["1"]])[2L, ])
  logs <- log(rates$estimate)
  errors <- rates$std.error / rates$estimate
  values <- c(
    log_rate0 = logs[[1L]], log_ratio = diff(logs),
    "se:log_rate0" = errors[[1L]], "se:log_ratio" = sqrt(sum(errors^2))
  )
  check_addition(paste0("rate, tau=", horizon), values, 0.003)
}
values <- unlist(alive(2, "patient")[1:2, c("estimate", "std.error")])
names(values) <- paste0(rep(c("", "se:"), each = 2L), "patient_weighted", 0:1)
check_addition("mets", values, 0.001)

# The chain is reversible, so each fit must have the same likelihood backwards.
fits <- list(
  patents = corgamma(patents ~ log(rd) + scisect + factor(year), read("patents"), cusip, year),
  macs_cd4 = corgamma(cd4 ~ time + drugs + packs + cesd + age, read("macs_cd4"), person, time),
  fatalities = corgamma(
    fatal ~ beertax + unemp + factor(year), read("fatalities"), state, year, exposure = pop
  )
)
for (name in names(fits)) {
  backwards <- fits[[name]]$call
  backwards$time <- call("-", backwards$time)
  report(paste(name, "loglik, reversed"), logLik(eval(backwards)), logLik(fits[[name]]), 1e-6)
}

# The conditional model, against fixest 0.14.2: fepois() with an effect for each firm, and errors by
# firm with no small-sample factor.
within_firms <- suppressMessages(
  mixpois(patents ~ log(rd) + factor(year), read("patents"), cusip, conditional = TRUE)
)
report("patents conditional log(rd)", coef(within_firms)[[1L]], 0.38030591, 1e-7)
report("patents conditional se", sqrt(vcov(within_firms)[[1L]]), 0.06517655, 1e-7)

# A lasting effect can only raise each of those likelihoods.
for (fit in fits) {
  lasting <- update(fit, as.formula(paste(". ~ . + (1 |", deparse(fit$call$id), ")")))
  gain <- as.numeric(logLik(lasting) - logLik(fit))
  cat(sprintf("A lasting effect of %s gains %.2f\n", deparse(fit$call$id), gain))
  stopifnot(gain > -1e-6, lasting$convergence$converged)
}
