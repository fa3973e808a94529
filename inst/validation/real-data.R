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

# A lasting effect can only raise each of those likelihoods.
for (fit in fits) {
  lasting <- update(fit, as.formula(paste(". ~ . + (1 |", deparse(fit$call$id), ")")))
  gain <- as.numeric(logLik(lasting) - logLik(fit))
  cat(sprintf("A lasting effect of %s gains %.2f\n", deparse(fit$call$id), gain))
  stopifnot(gain > -1e-6, lasting$convergence$converged)
}
