# The catalogue of methods. Each call is evaluated beside the `fit` and the values of its case: see
# `new_case()`. A result that has a method of `print()` or `plot()` is printed and plotted too.

#' Describe a call
#'
#' @param call The call.
#' @param ... Strings: what its numbers rightly depend on. A coding that changes one of these does
#'   not compare them. They are the "coefficients" (the origin of a covariate, or a reference
#'   level), what an arm's "main effect" is in an interaction, the "unit" of time,
#'   the "calendar" rule that the day of entry is day 1, how follow-up is cut into "rows", the list
#'   of "subjects", the "order" of a subject's rows in a simulation with a fixed seed, and any other
#'   random "draws".
#' @param shape One string: the shape of table that it is for, or `NULL` for both.
law_call <- function(call, ..., shape = NULL) {
  list(call = substitute(call), depends_on = c(...), shape = shape)
}

extractor_calls <- list(
  print = law_call(print(fit), "coefficients", "unit", "rows", "subjects"),
  counts = law_call(printed_counts(fit)),
  summary = law_call(summary(fit), "coefficients", "unit"),
  thall = law_call(summary(fit, form = "thall")$thall, "coefficients", "unit", shape = "counts"),
  coef = law_call(c(coef(fit), fixef(fit), coef(fit, complete = FALSE)), "coefficients", "unit"),
  vcov = law_call(vcov(fit, full = TRUE, complete = FALSE), "coefficients", "unit"),
  ratio = law_call(arm_row(rate_ratios(fit)), "main effect"),
  robust = law_call(arm_row(rate_ratios(fit, type = "robust", correction = "df")), "main effect"),
  clustered = law_call(arm_row(rate_ratios(fit, cluster = ~area, data = table)), "main effect"),
  leverage = law_call(
    lapply(c("kc", "md"), \(x) arm_row(rate_ratios(fit, correction = x))), "main effect"
  ),
  diagonal = law_call(
    lapply(c("df", "kc", "md", "fg"), \(x) vcov(fit, correction = x)), "coefficients", "unit"
  ),
  confint = law_call(confint(fit), "coefficients", "unit"),
  profile = law_call(confint(fit, arm_row(tidy(fit))$term, method = "profile"), "main effect"),
  parameters = law_call(variance_parameters(fit), "unit"),
  varcorr = law_call(VarCorr(fit)),
  likelihood = law_call(c(logLik(fit), AIC(fit), BIC(fit), extractAIC(fit)), "unit"),
  deviance = law_call(deviance(fit), "unit"),
  sizes = law_call(c(nobs(fit), df.residual(fit)), "rows"),
  family = law_call(family(fit)$family),
  formula = law_call(list(formula(fit, fixed.only = TRUE), terms(fit), getCall(fit), labels(fit))),
  names = law_call(lengths(list(case.names(fit), variable.names(fit))), "rows", "subjects"),
  frame = law_call(c(nrow(model.frame(fit)), sum(weights(fit))), "rows", "subjects"),
  matrix = law_call(model.matrix(fit)[fitted_rows, ], "coefficients", "unit", "rows"),
  tidy = law_call(
    tidy(fit, conf.int = TRUE, exponentiate = TRUE, effects = c("fixed", "ran_pars")),
    "coefficients", "unit"
  ),
  glance = law_call(glance(fit), "unit", "rows"),
  augment = law_call(
    augment(fit, table, se_fit = TRUE)[rows, c(".fitted", ".se.fit", ".resid")],
    "coefficients", "unit", "rows"
  ),
  sigma = law_call(sigma(fit)),
  hatvalues = law_call(hatvalues(fit)),
  rstandard = law_call(rstandard(fit)),
  rstudent = law_call(rstudent(fit))
)

test_calls <- list(
  anova = law_call(anova(fit, test = "wald")),
  drop1 = law_call(drop1(fit), "unit"),
  score = law_call(drop1(fit, "arm", test = "score"), shape = "counts"),
  add1 = law_call(add1(fit, "I(share > 2)", data = table)[c("Df", "Chisq")]),
  variance_test = law_call(variance_test(fit)),
  dependence = law_call(dependence_test(fit, method = "likelihood")$p.value),
  no_frailty = law_call(dependence_test(fit, xi = 0, method = "likelihood")$p.value),
  monte_carlo = law_call(
    dependence_test(fit, method = "monte_carlo", replicates = 2), "draws", "unit"
  ),
  composite = law_call(composite_loglik(fit), shape = "counts"),
  check = law_call(checks(fit, simulated = FALSE)),
  simulated = law_call(checks(fit, simulated = TRUE), "order", shape = "counts"),
  compare = law_call(compare_fits(fit, term = arm_row(tidy(fit))$term), "unit", "main effect"),
  qic = law_call(qic(fit), "unit", shape = "counts"),
  bootstrap = law_call(confint(bootstrap_fit(fit, 2, type = "subject")), "draws", "coefficients"),
  parametric = law_call(
    bootstrap_fit(fit, 2, type = "parametric"), "draws", "coefficients", "unit"
  ),
  proportionality = law_call(proportionality_test(fit), shape = "events"),
  transforms = law_call(
    lapply(c("identity", "log"), \(x) proportionality_test(fit, transform = x)), shape = "events"
  ),
  pool = law_call(pool_events(fit), "coefficients", shape = "events"),
  influence = law_call(list(dfbeta(fit), cooks.distance(fit)), "coefficients", "unit", "subjects")
)

prediction_calls <- list(
  fitted = law_call(fitted(fit)[rows], "rows"),
  typical = law_call(fitted(fit, level = "typical")[rows], "rows"),
  conditional = law_call(fitted(fit, level = "subject")[rows], "rows"),
  link = law_call(predict(fit, new, se.fit = TRUE, level = "typical"), "coefficients", "unit"),
  rate = law_call(
    predict(fit, new, type = "rate", interval = "confidence"), "coefficients", "unit"
  ),
  subject = law_call(
    predict(fit, new, type = "response", level = "subject", interval = "confidence"),
    shape = "counts"
  ),
  parts = law_call(
    lapply(c("count", "zero"), \(x) predict(fit, new, type = x, se.fit = TRUE)), shape = "counts"
  ),
  excess = law_call(predict(fit, new, type = "excess"), shape = "counts"),
  dispersion = law_call(predict(fit, new, type = "dispersion"), shape = "counts"),
  curve = law_call(predict(fit, new, times = times), shape = "events"),
  survival = law_call(predict(fit, new, type = "survival", times = times), shape = "events"),
  history = law_call(predict(fit, history = history, times = times), shape = "events"),
  residuals = law_call(residuals(fit, type = "response")[rows], "rows"),
  pearson = law_call(sort(residuals(fit, type = "pearson")), "subjects"),
  quantile = law_call(residuals(fit, type = "quantile"), "draws"),
  martingale = law_call(sort(residuals(fit, by_subject = TRUE)), "subjects", shape = "events"),
  scores = law_call(
    residuals(fit, type = "score", by_subject = TRUE), "subjects", "coefficients", "unit",
    shape = "events"
  ),
  schoenfeld = law_call(
    colSums(residuals(fit, type = "schoenfeld")^2), "subjects", "coefficients", shape = "events"
  ),
  ranef = law_call(ranef(fit), "subjects"),
  past_frailty = law_call(
    list(
      ranef(fit, times = times, given = "past"),
      plot(fit, "past_frailty", id = history$id[[1L]])$past_frailty
    ),
    "subjects", shape = "events"
  ),
  subject_rate = law_call(
    predict(fit, new, type = "rate", level = "subject", interval = "confidence"),
    "coefficients", "unit", shape = "events"
  ),
  windows = law_call(forecast_counts(fit, future, history, counts = 0:2), shape = "events"),
  mass_points = law_call(mass_points(fit), "subjects", shape = "counts"),
  simulate = law_call(simulate(fit, 2), "draws"),
  forecast = law_call(forecast_counts(fit, future, counts = 0:1), shape = "counts"),
  correlogram = law_call(
    correlogram(fit, time = time, data = table, replicates = 0), shape = "counts"
  ),
  envelope = law_call(correlogram(fit, time = time, data = table), "draws", shape = "counts"),
  correlation = law_call(sort(count_correlation(fit)), shape = "counts"),
  working = law_call(working_correlation(fit), shape = "counts"),
  empirical = law_call(empirical_rate(fit, by = arm), "unit", shape = "counts"),
  risk_sets = law_call(nrow(risk_sets(fit)), "rows", "subjects", shape = "events"),
  plot = law_call(plot(fit), "draws"),
  residual_plot = law_call(plot(fit, "fitted"), "draws"),
  autoplot = law_call(drawn_by_ggplot2(fit), "draws"),
  profiles = law_call(
    plot(fit, "profiles", time = time, data = table)$profiles[c("time", "count")], "subjects",
    shape = "counts"
  )
)

trial_calls <- list(
  rates = law_call(standardised(fit, arm, times), "unit", "reference"),
  rate_ratio = law_call(arm_ratio(standardised(fit, arm, times))),
  reference = law_call(ratios_to(fit, as.character(new$arm[[1L]]), times)),
  subgroups = law_call(arm_ratio(standardised(fit, arm, times, within = region, data = table))),
  forest = law_call(
    read_subgroups_table(standardised(fit, arm, times, subgroups = c(region), data = table))
  ),
  population = law_call(arm_ratio(standardised(fit, arm, times, newdata = new))),
  rate_autoplot = law_call(drawn_by_ggplot2(standardised(fit, arm, times)), "unit", "reference"),
  rate_plots = law_call(
    lapply(c("difference", "ratio"), \(x) plot(standardised(fit, arm, times), quantity = x)),
    "unit", "reference"
  ),
  impute = law_call(
    read_imputation(imputed(impute_dropouts, fit, new, future, strategy = "jump")), "draws",
    shape = "counts"
  ),
  imputed_rates = law_call(
    marginal_rates(imputed(impute_dropouts, fit, new, future)), "draws", shape = "counts"
  ),
  resampled = law_call(
    list(
      imputed(impute_dropouts, fit, new, future, strategy = "copy", method = "bootstrap"),
      imputed(tipping_point, fit, new, future, deltas = 2, strategy = "copy", method = "bootstrap")
    ),
    "draws", shape = "counts"
  ),
  tipping = law_call(
    imputed(tipping_point, fit, new, future, deltas = 2, strategy = "jump", margin = 1.2), "draws",
    shape = "counts"
  ),
  power = law_call(
    power_rate_test(
      100, ratio = NULL, follow_up = follow_up, power = 0.8, direction = "higher", pilot = fit,
      by = arm
    )$ratio,
    "reference", "rows"
  )
)

# These take the fit's table of events, and no fit.
table_calls <- list(
  episodes = law_call(episode_totals(table), "subjects", "unit", "calendar", shape = "events"),
  periods = law_call(period_totals(table, times), "subjects", "unit", shape = "events")
)

law_calls <- c(extractor_calls, test_calls, prediction_calls, trial_calls, table_calls)

# These take no fit and no table.
free_calls <- alist(
  dcorgamma(1:2, 2, 0.5, 0.5, log = TRUE), rcorgamma(2, 1:2, 0.5, 0.5),
  simulate_events(2, 1, 1), simulate_events(2, 1, 1, xi = 1, rho = 0.5),
  plot(mean_cumulative(Surv(time, event) ~ 1, attacks, id), at_risk = FALSE),
  drawn_by_ggplot2(mean_cumulative(Surv(time, event) ~ 1, attacks, id)),
  longcount_control(check = FALSE)
)

checks <- function(fit, simulated) {
  table <- check_model(fit)
  table[startsWith(table$test, "Simulated") == simulated, ]
}

# The first row of a table of coefficients that is about the arm.
arm_row <- function(table) table[grep("^arm", table$term)[1L], ]

# The same for any names of the arms, whichever is the reference.
arm_ratio <- function(rates) {
  ratios <- as.data.frame(rates)[rates$quantity == "ratio", ]
  list(sort(abs(log(ratios$estimate)), na.last = TRUE), sort(ratios$p.value, na.last = TRUE))
}

# Each ratio to the arm that is named as the `reference`, whichever level comes first.
ratios_to <- function(fit, reference, times) {
  rates <- as.data.frame(standardised(fit, arm, times, reference = reference))
  rates[rates$quantity == "ratio", c("estimate", "conf.low", "conf.high", "p.value")]
}

# The numbers that autoplot() draws. Building its layers finds any that cannot be drawn.
drawn_by_ggplot2 <- function(x) {
  if (!requireNamespace("ggplot2", quietly = TRUE)) {
    return(numeric())
  }
  figure <- ggplot2::autoplot(x)
  ggplot2::ggplot_build(figure)
  figure$data
}

# A table of subgroups through each of its methods. Its numbers do not depend on the reference.
read_subgroups_table <- function(rates) {
  format(rates, wide = TRUE)
  utils::capture.output(print(rates))
  ratios <- tidy(rates)[rates$quantity == "ratio", ]
  if (any(is.finite(log(ratios$estimate)))) {
    plot(rates)
  }
  c(arm_ratio(rates), list(attr(rates, "interactions")$p.value))
}

# Takes a table apart into records and subjects, and adds up what event_table() makes of those.
episode_totals <- function(table) {
  table <- table[order(table$id, table$start, table$stop), ]
  subjects <- table[!duplicated(table$id), c("id", "start")]
  subjects$stop <- table$stop[!duplicated(table$id, fromLast = TRUE)]
  subjects$died <- subjects$id %in% table$id[table$death == 1]
  records <- table[table$event == 1, c("id", "stop")]
  episodes <- event_table(
    records, subjects, "id", onset = "stop", entry = "start", exit = "stop", death = "died",
    gap = 0.05, pause = TRUE
  )
  utils::capture.output(print(episodes[, ]))
  colSums(count_events(episodes)[c("events", "at_risk", "follow_up", "death")])
}

period_totals <- function(table, times) {
  counts <- count_events(table[c("id", "start", "stop", "event", "death")], breaks = times)
  rowsum(counts[c("events", "at_risk", "death")], counts$period)
}

standardised <- function(fit, by, times, ...) {
  if (!inherits(fit, "recurrent")) {
    return(marginal_rates(fit, "arm", ...))
  }
  marginal_rates(fit, "arm", times = times, ...)
}

# The numbers of events and deaths that a fit says that it stands for.
printed_counts <- function(fit) {
  text <- paste(utils::capture.output(print(fit)), collapse = " ")
  last_count <- function(noun) {
    found <- regmatches(text, gregexpr(paste0("[0-9,]+ +", noun), text))[[1L]]
    as.double(gsub("[^0-9]", "", utils::tail(found, 1L)))
  }
  c(last_count("events"), last_count("deaths"))
}

has_one_count_each <- function(fit) !"id" %in% all.vars(stats::getCall(fit))

# With one count for each patient the time that was planned is missing, and otherwise visits are.
imputed <- function(impute, fit, new, future, ...) {
  reference <- as.character(new$arm[[1L]])
  if (has_one_count_each(fit)) {
    return(impute(fit, "arm", reference, planned = 3, imputations = 2, ...))
  }
  impute(fit, "arm", reference, newdata = future, imputations = 2, ...)
}

read_imputation <- function(x) {
  list(
    x, coef(x), vcov(x), confint(x), summary(x), tidy(x, conf.int = TRUE), rate_ratios(x),
    as.data.frame(x)$.imputed
  )
}
