# Three whole analyses, from the raw table to the reported numbers, as workloads (see workloads.R).
# Each side returns the estimates that both report alike, so that they can be compared.

# marginaleffects expects this operator, which base R has only from 4.4.
`%||%` <- rlang::`%||%`

# nolint start: object_usage_linter.
reported <- function(estimate, error) {
  list(estimate = setNames(estimate, seq_along(estimate)), error = unname(error))
}

# Episodes from records, a negative binomial model, standardised rates, two subgroup analyses, and
# 100 imputations by jump to reference. dejaVu takes the arm alone, so both sides impute from that.
trial_analysis <- function(records) {
  episodes <- event_table(
    records, attr(records, "subjects"), "id",
    onset = "onset", end = "end", exit = "exit", gap = 6, pause = TRUE
  )
  counts <- count_events(episodes)
  fit <- nbmixed(events ~ arm + x2 + sex + region, counts, exposure = at_risk)
  rates <- marginal_rates(fit, arm, per = 365, subgroups = c(sex, region))
  plain <- nbmixed(events ~ arm, counts, exposure = follow_up)
  impute_dropouts(plain, arm, "control", planned = 365, strategy = "jump", imputations = 100)
  overall <- rates[rates$quantity == "rate" & is.na(rates$variable), ]
  reported(overall$estimate, overall$std.error)
}

peer_trial_analysis <- function(records) {
  subjects <- attr(records, "subjects")
  table <- paused_by_tmerge(records)
  totals <- rowsum(cbind(y = table$infect, at_risk = table$tstop - table$tstart), table$id)
  counts <- cbind(subjects, totals[subjects$id, ])
  formula <- y ~ arm + x2 + sex + region + offset(log(at_risk))
  yearly <- transform(counts, at_risk = 365)
  compared <- function(fit, by = TRUE) {
    contrast <- function(scale) {
      marginaleffects::avg_comparisons(fit, yearly, "arm", by = by, comparison = scale)
    }
    lapply(c("differenceavg", "lnratioavg"), contrast)
    marginaleffects::avg_predictions(fit, yearly, "arm", by = c("arm", if (!isTRUE(by)) by))
  }
  rates <- compared(MASS::glm.nb(formula, counts))
  for (by in c("sex", "region")) {
    compared(MASS::glm.nb(update(formula, paste(". ~ . + arm:", by)), counts), by)
  }
  dejavu_trial(transform(counts, years = exit / 365), imputations = 100)
  reported(rates$estimate, rates$std.error)
}

# A mixed model, its check by simulation, marginal means, and each row's prediction for its subject
# with a standard error.
panel_analysis <- function(data) {
  fit <- nbmixed(with_terms("(1 | id)"), data)
  check_model(fit)
  summary(emmeans::emmeans(fit, "arm", type = "response"))
  predict(fit, level = "subject", se.fit = TRUE)
  fit
}

# The check compares the spread and the zeros with those of 250 simulations, as DHARMa does.
peer_panel_analysis <- function(data) {
  fit <- glmmtmb("(1 | id)", "nbinom2")$glmmTMB(data)
  simulated <- as.matrix(simulate(fit, 250L))
  list(apply(simulated, 2L, var), colSums(simulated == 0))
  summary(emmeans::emmeans(fit, "arm", type = "response", data = data))
  predict(fit, se.fit = TRUE)
  fit
}

# The mean function in each arm, the Ghosh-Lin model, and the while-alive rate to one year.
death_analysis <- function(data) {
  by_arm <- Surv(start, stop, event) ~ arm
  mean_cumulative(by_arm, data, id, terminal = death)
  while_alive_rate(by_arm, data, id, terminal = death, horizon = 1)
  formula <- update(covariates, Surv(start, stop, event) ~ .)
  recurrent(formula, data, id, model = "ghosh_lin", terminal = death)
}

peer_death_analysis <- function(data) {
  data <- transform(sorted(data, "stop"), status = event + 2 * death)
  events <- mets::phreg(Surv(start, stop, event) ~ strata(arm) + cluster(id), data)
  deaths <- mets::phreg(Surv(start, stop, death) ~ strata(arm) + cluster(id), data)
  mets::recurrentMarginal(events, deaths)
  summary(WA::LRfit(data$id, data$stop, data$status, data$arm), tau = 1)
  formula <- with_terms("cluster(id)", update(covariates, Event(start, stop, status) ~ .))
  mets::recreg(formula, data, cause = 1, death.code = 2)
}
# nolint end

analysis_workloads <- function() {
  list(
    analysis_trial = workload(
      trial_record_data, trial_analysis, list("MASS and others" = peer_trial_analysis), 20, TRUE
    ),
    analysis_panel = simulated(
      function(size) mixed_data(1000 * size, 0), panel_analysis,
      list("glmmTMB and emmeans" = peer_panel_analysis), 20, TRUE
    ),
    analysis_death = simulated(
      function(size) death_data(size / 2), death_analysis,
      list("mets and WA" = peer_death_analysis), 20, TRUE
    )
  )
}
