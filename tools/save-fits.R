# Saves a fit of every model and method, and each other kind of result, as the test fixture for the
# installed package's format version. Run from the package's root, until that version is released.
library(longcount)
source("tests/testthat/helper-saved-fits.R")
set.seed(1)

released_formats <- 1:2

# Twenty patients keep the fixture small. `site` stands for a cluster, and `share` for a sampling
# weight.
counts <- subset(seizures, id %in% c(1:10, 29:38))
counts$site <- counts$id %% 7L
counts$share <- 1 + counts$id %% 3L
# These rows stand for missed visits, whose counts are to be imputed.
missed <- counts[1:2, ]

# A factor of this many levels is packed.
many_centres <- data.frame(id = rep(1:120, each = 2L), period = 1:2, count = 1:240 %% 7L)
many_centres$centre <- factor(many_centres$id %% 40L)

# The subjects differ in their chance of an excess zero, as well as in their counts.
zeros <- data.frame(id = rep(1:40, each = 6L), arm = rep(0:1, each = 120L))
zeros$count <- local({
  rate <- exp(1.5 + rnorm(40L, 0, 0.4))
  poisson_counts <- rpois(240L, rate[zeros$id])
  chance_at_risk <- plogis(rnorm(40L, 1))
  at_risk <- rbinom(240L, 1L, chance_at_risk[zeros$id])
  poisson_counts * at_risk
})

people <- data.frame(arm = rep(0:1, 15L))
events <- simulate_events(people, 2, runif(30L, 1, 2), xi = 0.5, death_rate = 0.3)

# The formulas for counts, for counts with a random intercept, and for event times.
counted <- count ~ treatment + log(baseline)
mixed <- count ~ treatment + log(baseline) + (1 | id)
timed <- Surv(start, stop, event) ~ arm

fits <- list(
  mixpois = mixpois(counted, counts, id = id, exposure = weeks),
  surveyed = mixpois(counted, counts, id = id, cluster = site, sampling_weights = share),
  centres = countgee(count ~ period + centre, many_centres, id = id),
  integrated = mixpois(count ~ log(period), counts, id = id, visit = period, rate = "integrated"),
  exact = corgamma(counted, counts, id = id, time = period),
  lasting = corgamma(mixed, counts, time = period),
  pairwise = corgamma(counted, counts, id = id, time = period, method = "pairwise"),
  twostage = corgamma(counted, counts, id, period, method = "twostage", process = "renewal"),
  quadrature = nbmixed(mixed, counts),
  laplace = nbmixed(update(mixed, . ~ . + (1 | period)), counts, method = "laplace"),
  nested = nbmixed(count ~ treatment + (1 | site / id), counts),
  mcem = nbmixed(mixed, counts, method = "mcem", control = list(mc_tolerance = 0.2)),
  npml = nbmixed(mixed, counts, method = "npml", points = 2),
  pql = nbmixed(mixed, counts, method = "pql"),
  mql = nbmixed(mixed, counts, method = "mql"),
  regression = nbmixed(counted, counts, subset = period == 4),
  inflated = nbmixed(mixed, counts, family = "poisson", zero = ~1),
  hurdle = nbmixed(mixed, counts, family = "negbin1", zero = ~1, hurdle = TRUE, dispersion = ~1),
  zero_effect = nbmixed(count ~ arm + (1 | id), zeros, family = "poisson", zero = ~ (1 | id)),
  gee = countgee(counted, counts, id = id, time = period, correlation = "ar1", family = "negbin"),
  unstructured = countgee(counted, counts, id = id, time = period, correlation = "unstructured"),
  ag = recurrent(timed, events, id = id),
  wlw = recurrent(timed, events, id = id, model = "wlw", by_event = TRUE, max_events = 2),
  pwp_total = recurrent(timed, events, id = id, model = "pwp_total", max_events = 2),
  pwp_gap = recurrent(timed, events, id = id, model = "pwp_gap", max_events = 2),
  poisson = recurrent(timed, events, id = id, model = "poisson", baseline = "weibull"),
  frailty = recurrent(timed, events, id = id, model = "frailty"),
  ghosh_lin = recurrent(timed, events, id = id, model = "ghosh_lin", terminal = death),
  by_arm = recurrent(timed, events, id, model = "ghosh_lin", terminal = death, censoring = ~arm),
  joint = recurrent(timed, events, id = id, model = "joint", terminal = death, alpha = 1),
  serial = recurrent(update(timed, ~ . + (1 | id)), events, model = "corgamma"),
  serial_steps = recurrent(timed, events, id = id, model = "corgamma", baseline = "nonparametric")
)
records <- data.frame(id = 1, onset = c(3, 9))
subjects <- data.frame(id = 1:2, exit = 20)
results <- list(
  event_table(records, subjects, id, onset = onset, exit = exit),
  predict(fits$joint, events[1, ], type = "survival"),
  summary(fits$exact), bootstrap_fit(fits$mixpois, 20), correlogram(fits$exact),
  empirical_rate(count ~ treatment, counts, id = id, visit = period), VarCorr(fits$quadrature),
  mass_points(fits$npml), mean_cumulative(timed, events, id = id), pool_events(fits$wlw),
  rate_test(timed, events, id = id), compare_fits(shared = fits$mixpois, exact = fits$exact),
  check_model(fits$mixpois), marginal_rates(fits$mixpois, treatment),
  impute_dropouts(fits$mixpois, treatment, "placebo", newdata = missed, imputations = 3),
  tipping_point(fits$mixpois, treatment, "placebo", newdata = missed, deltas = 1:2, imputations = 3)
)

format_version <- fits$mixpois$format_version
path <- sprintf("tests/testthat/fixtures/format-%d.rds", format_version)
if (format_version %in% released_formats) {
  stop(path, " is of a released format, whose fixture is never remade.")
}
fixture <- list(fits = fits, readings = lapply(fits, fit_readings), results = results)
saveRDS(fixture, path, compress = "xz", version = 3L)
