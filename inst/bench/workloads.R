# Each workload has: `data(size)`, where `size` multiplies the subjects; `ours(data)` and
# `peers`, each going from the data frame to standard errors; the `target` ratio of their times;
# `same = TRUE` where the model is the same, to compare their coefficients; perhaps the size that
# makes `ten_million` rows; and perhaps `prepare(data)`, whose result `ours` is given untimed.
# A peer's name begins with its package's.

workload <- function(data, ours, peers, target, same = FALSE, ten_million = NA,
                     prepare = identity) {
  as.list(environment())
}

simulated <- function(data, ...) workload(function(size) as_exported(data(size)), ...)

with_errors <- function(fit) {
  if (!is.object(fit)) {
    return(fit)
  }
  mixed <- inherits(fit, c("glmmTMB", "merMod", "MixMod"))
  estimate <- if (mixed) nlme::fixef(fit) else coef(fit)
  covariance <- vcov(fit)
  if (inherits(fit, "glmmTMB")) {
    estimate <- estimate$cond
    covariance <- covariance$cond
  }
  list(estimate = estimate, error = sqrt(diag(as.matrix(covariance)))[seq_along(estimate)])
}

with_terms <- function(terms, formula = covariates) update(formula, paste(". ~ . +", terms))

glmmtmb <- function(random, family = "poisson", formula = covariates, ...) {
  list(glmmTMB = function(data) {
    control <- glmmTMB::glmmTMBControl(parallel = 2L)
    family <- get(family, asNamespace("glmmTMB"))
    glmmTMB::glmmTMB(with_terms(random, formula), data, family, control = control, ...)
  })
}

# The gamma frailty and independent estimating equations, beside Poisson regression with errors by
# subject. With many sites, fixest absorbs them.
large_panel_workloads <- function(suffix, subjects, sites, targets, ten_million) {
  formula <- if (sites > 12L) y ~ arm * x5 + x2 + x3 + x4 | site else covariates
  peer <- list(fixest = function(data) fixest::fepois(formula, data, cluster = ~id, nthreads = 2L))
  data <- function(size) frailty_data(subjects * size, 10, 1, sites = sites)
  frailty <- function(data) mixpois(covariates, data, "id")
  equations <- function(data) countgee(covariates, data, "id")
  setNames(nm = paste0(c("mixpois", "countgee"), suffix), list(
    simulated(data, frailty, peer, targets[[1L]], ten_million = ten_million),
    simulated(data, equations, peer, targets[[2L]], same = TRUE, ten_million = ten_million)
  ))
}

corgamma_workload <- function(method, target = NA, rho = 0.8, scale = 1) {
  simulated(
    function(size) frailty_data(2000 * size, 12, rho, scale),
    function(data) corgamma(covariates, data, "id", "time", method = method),
    glmmtmb("ar1(0 + factor(time) | id)"), target
  )
}

nbmixed_workload <- function(random, data, target, peers = list()) {
  formula <- with_terms(random)
  peers <- c(glmmtmb(random, "nbinom2"), peers)
  simulated(data, function(data) nbmixed(formula, data), peers, target, same = TRUE)
}

glmmadaptive <- function(random) {
  list(GLMMadaptive = function(data) {
    GLMMadaptive::mixed_model(covariates, random, data, GLMMadaptive::negative.binomial())
  })
}

# geepack needs each subject's rows together and in order, with ids that are not text, and mets is
# far quicker with them so.
sorted <- function(data, time) {
  data$id <- match(data$id, unique(data$id))
  data[order(data$id, data[[time]]), ]
}

countgee_workload <- function(correlation) {
  simulated(
    function(size) frailty_data(2e4 * size, 10, 0.8),
    function(data) countgee(covariates, data, "id", "time", correlation = correlation),
    list(geepack = function(data) {
      data <- sorted(data, "time")
      eval(bquote(geepack::geeglm(.(covariates), poisson, data, id = id, corstr = .(correlation))))
    }), 30, same = TRUE, ten_million = 50
  )
}

# dejaVu takes the arm alone.
impute_trial <- function(data) {
  fit <- nbmixed(y ~ arm, data, exposure = "years")
  impute_dropouts(fit, "arm", "control", planned = 1, strategy = "jump", imputations = 1000)
}

# dejaVu wants the times of the events, though its result does not depend on them.
dejavu_trial <- function(data, imputations = 1000) {
  arms <- data.frame(Id = seq_len(nrow(data)), arm = as.numeric(data$arm == "treated"))
  times <- Map(function(y, years) years * seq_len(y) / (y + 1), data$y, data$years)
  trial <- dejaVu::ImportSim(
    dejaVu::MakeDejaData(arms, "arm", "Id"), times, "dropout", study.time = 1,
    censored.time = data$years
  )
  imputed <- dejaVu::Impute(dejaVu::Simfit(trial), dejaVu::weighted_j2r(0), imputations)
  pooled <- summary(dejaVu::Simfit(imputed, family = "negbin"))
  list(estimate = log(pooled$treatment.effect), error = pooled$se)
}

count_workloads <- function() {
  with_intercept <- with_terms("(1 | id)")
  crossed <- "(1 | id) + (1 | item)"
  independent <- function(data) countgee(covariates, data, "id")
  list(
    correction_md = simulated(
      function(size) frailty_data(1e5 * size, 10, 1),
      function(fit) list(estimate = coef(fit), error = sqrt(diag(vcov(fit, correction = "md")))),
      list("longcount fit" = independent), 0.5, prepare = independent
    ),
    one_count = simulated(
      function(size) trial_data(400 * size),
      function(data) nbmixed(covariates, data, exposure = "years"),
      list(MASS = function(data) MASS::glm.nb(with_terms("offset(log(years))"), data)), 5, TRUE
    ),
    corgamma_exact = corgamma_workload("exact", 100),
    corgamma_high_counts = corgamma_workload("exact", rho = 0.999, scale = 1e4),
    corgamma_lasting = simulated(
      function(size) lasting_data(1000 * size),
      function(data) corgamma(with_intercept, data, time = "time"),
      glmmtmb("(1 | id) + ar1(0 + factor(time) | id)"), 25
    ),
    corgamma_pairwise = corgamma_workload("pairwise"),
    corgamma_twostage = corgamma_workload("twostage"),
    nbmixed_intercept = nbmixed_workload(
      "(1 | id)", function(size) mixed_data(1000 * size, 0), 150, glmmadaptive(~ 1 | id)
    ),
    nbmixed_slope = nbmixed_workload(
      "(1 + x5 | id)", function(size) mixed_data(1000 * size, 0.4), 70, glmmadaptive(~ x5 | id)
    ),
    nbmixed_poisson = simulated(
      function(size) mixed_data(1000 * size, 0, theta = 1e8),
      function(data) nbmixed(with_intercept, data, family = "poisson"),
      list(lme4 = function(data) lme4::glmer(with_intercept, data, poisson)), 60, same = TRUE
    ),
    nbmixed_inflated = simulated(
      inflated_data, function(data) nbmixed(with_intercept, data, zero = ~arm),
      glmmtmb("(1 | id)", "nbinom2", ziformula = ~arm), 50, same = TRUE
    ),
    nbmixed_nested = nbmixed_workload("(1 | clinic / id)", nested_data, 10),
    nbmixed_crossed = nbmixed_workload(
      crossed, crossed_data, 100,
      list(lme4 = function(data) lme4::glmer.nb(with_terms(crossed), data))
    ),
    countgee_exchangeable = countgee_workload("exchangeable"),
    countgee_ar1 = countgee_workload("ar1"),
    impute_dropouts = simulated(
      function(size) trial_data(650 * size), impute_trial, list(dejaVu = dejavu_trial), 10
    )
  )
}

paused_table <- function(records) {
  table <- event_table(
    records, attr(records, "subjects"), "id",
    onset = "onset", end = "end", exit = "exit", gap = 6, pause = TRUE
  )
  table_totals(table$event, table$stop - table$start)
}

# The recipe in ?survival::rhDNase, which needs records that do not overlap.
# nolint start: object_usage_linter.
paused_by_tmerge <- function(records) {
  subjects <- attr(records, "subjects")
  table <- survival::tmerge(subjects, subjects, id = id, tstop = exit)
  table <- survival::tmerge(
    table, records, id = id, infect = event(onset), paused = cumtdc(onset),
    resumed = cumtdc(end + 6)
  )
  table[table$paused == table$resumed, ]
}
# nolint end

tmerge_table <- function(records) {
  table <- paused_by_tmerge(records)
  table_totals(table$infect, table$tstop - table$tstart)
}

# What two tables must agree in, as estimates whose errors are one.
table_totals <- function(events, time) {
  list(
    estimate = c(rows = length(events), events = sum(events), time = sum(time)), error = rep(1, 3)
  )
}

event_workloads <- function() {
  events <- update(covariates, Surv(start, stop, event) ~ .)
  shared <- list(
    "longcount frailty" = function(data) recurrent(events, data, "id", model = "frailty")
  )
  list(
    event_table = workload(
      record_data, paused_table, list(survival = tmerge_table), 5, same = TRUE
    ),
    recurrent_ag = simulated(
      function(size) event_data(1e5 * size), function(data) recurrent(events, data, "id"),
      list(
        mets = function(data) mets::phreg(with_terms("cluster(id)", events), sorted(data, "stop")),
        survival = function(data) survival::coxph(events, data, timefix = FALSE)
      ), 10, same = TRUE
    ),
    recurrent_joint = simulated(
      death_data, function(data) recurrent(events, data, "id", model = "joint", terminal = "death"),
      shared, 0.1
    ),
    recurrent_serial = simulated(
      burst_data, function(data) recurrent(events, data, "id", model = "corgamma"), shared, 0.1
    ),
    recurrent_serial_intercept = simulated(
      function(size) burst_data(size, spread = 0.6),
      function(data) recurrent(with_terms("(1 | id)", events), data, model = "corgamma"), shared,
      0.02
    )
  )
}

# The conditional model on a million rows, beside Poisson regression with an effect for each
# subject.
conditional_workload <- function() {
  within <- y ~ x3 + x4 + x5 + factor(time)
  peer <- list(fixest = function(data) {
    fixest::fepois(
      y ~ x3 + x4 + x5 + factor(time) | id, data, cluster = ~id, nthreads = 2L, notes = FALSE
    )
  })
  ours <- function(data) suppressMessages(mixpois(within, data, "id", conditional = TRUE))
  simulated(function(size) frailty_data(1e5 * size, 10, 1), ours, peer, 2, same = TRUE)
}

simulated_workloads <- function() {
  c(
    list(mixpois_conditional = conditional_workload()),
    large_panel_workloads("", 1e5, 12L, c(3, 3), 10),
    large_panel_workloads("_centres", 2e4, 300L, c(0.5, 1.2), NA), count_workloads(),
    event_workloads(),
    analysis_workloads()
  )
}

real_workloads <- function(folder) {
  real <- function(name, formula, id, time, structure) {
    workload(
      function(size) real_data(folder, name, time),
      function(data) eval(bquote(corgamma(formula, data, .(id), .(time)))),
      glmmtmb(sprintf("%s(0 + occasion | %s)", structure, id), formula = formula), 1
    )
  }
  list(
    patents = real("patents", patents ~ log(rd) + scisect + year, "cusip", "year", "ar1"),
    fatalities = real(
      "fatalities", fatal ~ beertax + unemp + year + offset(log(pop)), "state", "year", "ar1"
    ),
    macs_cd4 = real("macs_cd4", cd4 ~ time + drugs + packs + cesd, "person", "time", "ou")
  )
}
