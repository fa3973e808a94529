# What a user can read from a saved fit. tools/save-fits.R stores these beside each fit.
fit_readings <- function(fit) {
  list(
    table = as.data.frame(tidy(fit, conf.int = TRUE))[c("term", "estimate", "conf.low")],
    parameters = variance_parameters(fit)$estimate, covariance = vcov(fit), nobs = nobs(fit),
    predicted = predict(fit), residuals = residuals(fit), matrix = unname(model.matrix(fit)[1:3, ])
  )
}

# The numbers in a result of any shape.
result_numbers <- function(x) {
  if (is.list(x)) {
    return(as.double(unlist(lapply(unclass(x), result_numbers))))
  }
  if (is.numeric(x) || is.logical(x)) as.double(x)
}

printed_numbers <- function(x) {
  withr::local_options(width = 100)
  text <- capture.output(print(x))
  as.double(unlist(regmatches(text, gregexpr("-?[0-9]+(\\.[0-9]+)?(e[-+]?[0-9]+)?", text))))
}

# The panels' estimates. Their bins and bands are a matter of drawing.
plot_readings <- function(panels) {
  lapply(panels[names(panels) != "counts"], function(panel) {
    panel[!names(panel) %in% c("lower", "upper", "std.error")]
  })
}

# The numbers that a saved result prints. Its class may have been given to another package since.
result_readings <- function(result) {
  if (inherits(result, "correlogram")) result_numbers(result) else printed_numbers(result)
}

# A call of every method and exported function that reads a fit.
fit_calls <- alist(
  print = printed_numbers(fit), coef = coef(fit), fixef = fixef(fit), nobs = nobs(fit),
  summary = summary(fit)[c("coefficients", "rate_ratios", "variance_parameters", "pearson")],
  logLik = c(logLik(fit), attr(logLik(fit), "df")), AIC = AIC(fit), BIC = BIC(fit),
  extractAIC = extractAIC(fit), formula = length(all.vars(formula(fit))),
  terms = attr(terms(fit), "order"), model.frame = dim(model.frame(fit)),
  model.matrix = colSums(model.matrix(fit)),
  family = if (!is.null(family(fit)$variance)) family(fit)$variance(2),
  vcov = vcov(fit, full = TRUE), robust = vcov(fit, "robust", full = TRUE),
  corrected = vcov(fit, correction = "md"), rate_ratios = rate_ratios(fit),
  variance_parameters = variance_parameters(fit), confint = confint(fit),
  profile = confint(fit, c(names(coef(fit))[[1]], head(variance_parameters(fit)$term, 1)), 0.9,
    method = "profile"
  ),
  anova = anova(fit), drop1 = drop1(fit), variance_test = variance_test(fit),
  dependence_test = dependence_test(fit, replicates = 3)[c("statistic", "p.value")],
  proportionality_test = proportionality_test(fit), pool_events = pool_events(fit),
  compare_fits = compare_fits(fit, term = names(coef(fit))[[1]]),
  bootstrap_fit = bootstrap_fit(fit, 3)$replicates,
  predict = predict(fit, new, "rate", se.fit = TRUE, interval = "confidence"),
  subject = predict(fit, new, level = "subject", se.fit = TRUE),
  curve = predict(fit, new, times = 1, replicates = 3), fitted = fitted(fit),
  residuals = residuals(fit, "response"), quantile = residuals(fit, "quantile"),
  schoenfeld = residuals(fit, "schoenfeld"), dfbeta = dfbeta(fit),
  cooks.distance = cooks.distance(fit), ranef = ranef(fit),
  VarCorr = if (inherits(fit, "nbmixed")) VarCorr(fit),
  mass_points = mass_points(fit), simulate = simulate(fit),
  forecast_counts = forecast_counts(fit, new), composite_loglik = composite_loglik(fit),
  correlogram = correlogram(fit, replicates = 3), count_correlation = count_correlation(fit),
  working_correlation = working_correlation(fit), qic = qic(fit), risk_sets = risk_sets(fit),
  empirical_rate = empirical_rate(fit)[c("start", "end", "subjects", "empirical", "fitted")],
  plot = plot_readings(plot(fit)),
  tidy = tidy(fit, conf.int = TRUE, effects = c("fixed", "ran_pars")), glance = glance(fit),
  augment = augment(fit)[c(".fitted", ".resid")]
)

# The numbers from each of those calls that the fit's model answers.
method_readings <- function(fit) {
  withr::local_pdf(NULL)
  withr::local_options(cli.progress_show_after = Inf)
  new <- data.frame(
    id = 1:2, treatment = c("placebo", "progabide"), baseline = 20, period = 5, weeks = 2,
    arm = 0:1, event_number = 1
  )
  readings <- lapply(fit_calls, function(call) {
    withr::with_seed(1, tryCatch(
      result_numbers(suppressMessages(suppressWarnings(eval(call, list(fit = fit, new = new))))),
      longcount_error = function(error) NULL
    ))
  })
  Filter(Negate(is.null), readings)
}
