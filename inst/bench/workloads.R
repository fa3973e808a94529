# Each workload has: `data(size)`, where `size` multiplies the subjects; `ours(data)` and
# `peers`, each going from the data frame to standard errors; the `target` ratio of their times;
# `same = TRUE` where the model is the same, to compare their coefficients; and perhaps the size
# that makes `ten_million` rows.

workload <- function(data, ours, peers, target, same = FALSE, ten_million = NA) {
  as.list(environment())
}

with_errors <- function(fit) {
  if (!is.object(fit)) {
    return(fit)
  }
  tmb <- inherits(fit, "glmmTMB")
  covariance <- if (tmb) vcov(fit)$cond else vcov(fit)
  list(
    estimate = if (tmb) fixef(fit)$cond else if (isS4(fit)) fixef(fit) else coef(fit),
    error = sqrt(diag(as.matrix(covariance)))
  )
}

glmmtmb <- function(formula, random, family = poisson) {
  formula <- update(formula, paste(". ~ . +", random))
  list(glmmTMB = function(data) glmmTMB::glmmTMB(formula, data, family = eval(family)))
}

corgamma_workload <- function(method, rho = 0.8, scale = 1, target = 20) {
  workload(
    function(size) frailty_data(2000 * size, 12, rho, scale),
    function(data) corgamma(covariates, data, "id", "time", method = method),
    glmmtmb(covariates, "ar1(0 + factor(time) | id)"), target
  )
}

nbmixed_workload <- function(random, data, target, with_lme4 = FALSE) {
  formula <- update(covariates, paste(". ~ . +", random))
  peers <- glmmtmb(covariates, random, quote(glmmTMB::nbinom2))
  if (with_lme4) {
    peers$lme4 <- function(data) lme4::glmer.nb(formula, data)
  }
  workload(data, function(data) nbmixed(formula, data), peers, target, same = TRUE)
}

countgee_workload <- function(correlation) {
  workload(
    function(size) frailty_data(2e4 * size, 10, 0.8),
    function(data) countgee(covariates, data, "id", "time", correlation = correlation),
    list(geepack = function(data) {
      eval(bquote(geepack::geeglm(.(covariates), poisson, data, id = id, corstr = .(correlation))))
    }), 20, same = TRUE, ten_million = 50
  )
}

real_workload <- function(folder, name, formula, id, time, structure) {
  workload(
    function(size) real_data(folder, name, time),
    function(data) eval(bquote(corgamma(formula, data, .(id), .(time)))),
    glmmtmb(formula, sprintf("%s(0 + occasion | %s)", structure, id)), 1
  )
}

impute_trial <- function(data) {
  fit <- nbmixed(y ~ x1, data, exposure = "years")
  impute_dropouts(fit, "x1", 0, planned = 1, strategy = "jump", imputations = 1000)
}

# dejaVu wants the times of the events, though its result does not depend on them.
dejavu_trial <- function(data) {
  patients <- dejaVu::MakeDejaData(data.frame(Id = data$id, arm = data$x1), "arm", "Id")
  times <- Map(function(y, years) years * seq_len(y) / (y + 1), data$y, data$years)
  trial <- dejaVu::ImportSim(
    patients, times, "dropout", study.time = 1, censored.time = data$years
  )
  imputed <- dejaVu::Impute(dejaVu::Simfit(trial), dejaVu::weighted_j2r(0), 1000)
  pooled <- summary(dejaVu::Simfit(imputed, family = "negbin"))
  list(estimate = log(pooled$treatment.effect), error = pooled$se)
}

simulated_workloads <- function() {
  events <- Surv(start, stop, event) ~ x1 + x2 + x3 + x4
  with_intercept <- update(covariates, . ~ . + (1 | id))
  list(
    mixpois = workload(
      function(size) frailty_data(1e5 * size, 10, 1),
      function(data) mixpois(covariates, data, "id"),
      list(glm = function(data) glm(covariates, poisson, data)), 5, ten_million = 10
    ),
    corgamma_exact = corgamma_workload("exact"),
    corgamma_high_counts = corgamma_workload("exact", rho = 0.999, scale = 1e4, target = NA),
    corgamma_lasting = workload(
      function(size) lasting_data(1000 * size),
      function(data) corgamma(with_intercept, data, time = "time"),
      glmmtmb(covariates, "(1 | id) + ar1(0 + factor(time) | id)"), 10
    ),
    corgamma_pairwise = corgamma_workload("pairwise"),
    corgamma_twostage = corgamma_workload("twostage"),
    nbmixed_intercept = nbmixed_workload(
      "(1 | id)", function(size) mixed_data(1000 * size, 0), 100
    ),
    nbmixed_slope = nbmixed_workload(
      "(1 + x5 | id)", function(size) mixed_data(1000 * size, 0.4), 30
    ),
    nbmixed_inflated = workload(
      inflated_data, function(data) nbmixed(with_intercept, data, zero = ~x1),
      list(glmmTMB = function(data) {
        glmmTMB::glmmTMB(with_intercept, data, glmmTMB::nbinom2, ziformula = ~x1)
      }), 50, same = TRUE
    ),
    impute_dropouts = workload(trial_data, impute_trial, list(dejaVu = dejavu_trial), 10),
    nbmixed_nested = nbmixed_workload("(1 | site / id)", nested_data, 10),
    nbmixed_crossed = nbmixed_workload("(1 | id) + (1 | item)", crossed_data, 5, with_lme4 = TRUE),
    countgee_exchangeable = countgee_workload("exchangeable"),
    countgee_ar1 = countgee_workload("ar1"),
    recurrent_joint = workload(
      death_data, function(data) recurrent(events, data, "id", model = "joint", terminal = "death"),
      list(frailty = function(data) recurrent(events, data, "id", model = "frailty")), 0.1
    ),
    recurrent_ag = workload(
      function(size) event_data(1e5 * size),
      function(data) recurrent(events, data, "id"),
      list(mets = function(data) {
        mets::phreg(Surv(start, stop, event) ~ x1 + x2 + x3 + x4 + cluster(id), data)
      }), 5, same = TRUE
    )
  )
}

real_workloads <- function(folder) {
  list(
    patents = real_workload(
      folder, "patents", patents ~ log(rd) + scisect + year, "cusip", "year", "ar1"
    ),
    fatalities = real_workload(
      folder, "fatalities", fatal ~ beertax + unemp + year + offset(log(pop)), "state", "year",
      "ar1"
    ),
    macs_cd4 = real_workload(
      folder, "macs_cd4", cd4 ~ time + drugs + packs + cesd, "person", "time", "ou"
    )
  )
}
