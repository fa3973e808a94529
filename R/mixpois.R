#' Poisson regression with a shared gamma frailty
#'
#' Each subject has one frailty, a gamma variable with mean 1 and variance `xi`, which multiplies
#' all of its Poisson rates (Thall 1988). The counts are then negative binomial, and any two from
#' one subject are correlated however far apart they are. The likelihood has a closed form, and is
#' maximised by Newton steps that need no starting values.
#'
#' @param formula A formula, `count ~ terms`, as for [glm()]. It may hold `offset()` terms.
#' @param data A data frame with a row for each count, in any order. Without it, variables come from
#'   the formula's environment.
#' @param id The column that tells subjects apart: text, a factor or numbers. Like the other column
#'   arguments, it is evaluated in `data`, and may be a name in quotes.
#' @param ... Must be empty: the arguments after it are given by name.
#' @param visit The column of visit times, if each row counts the events since the subject's
#'   previous visit. See the section below.
#' @param since Where counting began, with `visit`. One number, or a column that is constant within
#'   subjects, gives the start of each subject's first interval; the default is 0. A column that
#'   varies within subjects gives the start of every row's interval, which allows gaps.
#' @param rate How a rate that changes with time gives an interval's mean: `"midpoint"` takes its
#'   value in the middle, as Thall does, and `"integrated"` its integral.
#' @param xi `NULL` to estimate the frailty's variance, or one number at which to hold it. Zero
#'   gives the Poisson model.
#' @param subset A logical vector or row numbers: the rows to fit.
#' @param weights A numeric column, the same in all of a subject's rows: its frequency. A weight of
#'   2 equals having that subject twice.
#' @param cluster A column of groups of whole subjects, such as sites. Robust errors by cluster then
#'   become the default, and tests, corrections and the bootstrap follow the clusters.
#' @param sampling_weights A numeric column, the same in all of a subject's rows: a survey or
#'   inverse-probability weight, on any scale. Robust errors then become the default, and there is
#'   no likelihood or AIC. The weights are taken as known.
#' @param offset A numeric column that is added to the log mean.
#' @param exposure A numeric column, such as the time at risk, to which the mean is proportional.
#'   A row with zero exposure and no events is left out, with a message.
#' @param na.action A function for rows with missing values, as for [glm()].
#' @param contrasts A named list of contrasts for factors, as for [glm()].
#' @param control Settings from [longcount_control()].
#' @param conditional One logical. `TRUE` fits the conditional Poisson model in place of the
#'   frailty. See the section on comparisons within subjects.
#'
#' @section Comparisons within subjects:
#' With `conditional = TRUE`, each subject is compared only with itself. This is the fixed-effects
#' Poisson model (Hausman, Hall & Griliches 1984), and with the periods' lengths as `exposure` it is
#' the self-controlled case series. Whatever is constant within a subject, measured or not, then
#' cannot confound the estimates. Errors are robust by default, so the counts need not be Poisson.
#'
#' Terms that are constant within subjects have the coefficient `NA`, and there is no intercept.
#' Subjects with no events or with one row are left out. A message names both.
#'
#' The estimates are biased if a subject's counts affect its later exposure, or whether it stays in
#' the study. There is no rate for a population, and no AIC to compare with other models. Fitted
#' values, residuals and simulations are given each subject's total, and a prediction for new rows
#' needs `level = "subject"`.
#'
#' @section Counts between irregular visits:
#' With `visit = week`, the model is for a rate per unit of time, and `week` in the formula stands
#' for running time: `count ~ week + log(week) + treatment` is Thall's model. Any function of time
#' may be used, in interactions too. Dates need `since`, and running time is then in days from the
#' subject's first `since`.
#'
#' Intervals are formed before `subset` and `na.action` remove rows, so a missing count does not
#' lengthen the next interval.
#'
#' Integration is adaptive, to a relative error near 1e-9. It copes with steps and with `log(week)`
#' at zero, and an integral that diverges there is an error.
#'
#' @return A fit of class `c("mixpois", "longcount")`: a list of plain data that survives
#'   [saveRDS()]. Read it with [summary()][summary.longcount], [rate_ratios()],
#'   [variance_parameters()] and the [other extractors][longcount-parts]. The coefficients describe
#'   both a subject's rate and the population's.
#' @references Thall, P. F. (1988). Mixed Poisson likelihood regression models for longitudinal
#'   interval count data. *Biometrics* 44, 197-209.
#'
#'   Hausman, J., Hall, B. H. and Griliches, Z. (1984). Econometric models for count data with an
#'   application to the patents-R&D relationship. *Econometrica* 52, 909-938.
#' @seealso [empirical_rate()] to check the rate, and [corgamma()] for a frailty that changes.
#' @examples
#' fit <- mixpois(count ~ log(baseline / 4) * treatment + log(age), seizures, id = id)
#' summary(fit)
#'
#' # Counts between visits, with a rate that changes over time.
#' visits <- transform(seizures, week = 2 * period)
#' fit <- mixpois(count ~ log(week) + treatment, visits, id = id, visit = week, rate = "integrated")
#' summary(fit, form = "thall")
#'
#' # Whether the change over time differs between the arms, within patients.
#' rate_ratios(mixpois(count ~ period + period:treatment, seizures, id = id, conditional = TRUE))
#' @export
mixpois <- function(formula, data = NULL, id, ..., visit, since, rate = c("midpoint", "integrated"),
                    xi = NULL, subset, weights, offset, exposure, na.action = NULL,
                    contrasts = NULL, control = longcount_control(), cluster, sampling_weights,
                    conditional = FALSE) {
  check_dots(..., .advice = c(time = paste(
    "A shared frailty needs no times. Use `visit` only if each count is of the events since the",
    "last visit, and corgamma() for a frailty that changes with time."
  )))
  rate <- choose_option(rate)
  check_number(xi, 0, null = TRUE)
  check_flag(conditional)
  control <- as_control(control)
  call <- written_call("mixpois")
  request <- data_request(call, formula, data, na.action, parent.frame())
  spec <- if (conditional) {
    conditional_spec(xi)
  } else {
    new_spec("mixpois", "mixpois", "full", held = list(xi = xi))
  }

  if (!is.null(request$columns$visit)) {
    spec$options$rate <- rate
  } else if (rate == "integrated") {
    abort("argument", "`rate` describes intervals between visits, so give `visit` too.")
  }
  frame <- count_frame(request)
  if (conditional) {
    frame <- informative_subjects(frame)
  }
  check_design_size(terms(frame), frame, control)
  design <- in_visit_order(count_design(frame, contrasts = contrasts), frame)
  if (is.null(xi)) {
    check_subjects(design, frame)
  }

  estimate <- if (rate == "integrated") {
    estimate_integrated(spec, design, frame, control)
  } else {
    estimate_panel(spec, design, control)
  }
  fit <- finish_fit(estimate, spec, fitted_columns(design, spec), frame, request, call, control)
  if (conditional) {
    report_dropped_terms(fit)
  }
  checked_fit(fit, design, estimate)
}

# The design with the columns that the spec's model has coefficients for.
fitted_columns <- function(design, spec) {
  if (spec$likelihood == "conditional") without_intercept(design) else design
}

# Estimates either model from a design that has all the columns of the formula.
estimate_panel <- function(spec, design, control) {
  spec_engine(spec)$fitting$estimate(spec, fitted_columns(design, spec), control)
}

# Estimates the coefficients and xi by maximum likelihood, starting from the Poisson fit.
estimate_mixpois <- function(spec, design, control) {
  problem <- panel_problem(design, control)
  poisson <- fit_poisson(problem, control)
  run <- fit_gamma_frailty(problem, poisson, spec$held$xi, per_row = FALSE, control)
  new_estimate(run, problem, xi_parameter(run$auxiliary, run$state))
}

# As estimate_panel(), for a rate that is integrated over each interval. How finely an interval
# must be cut depends on the coefficients, so fitting and cutting alternate until no piece is cut
# again.
estimate_integrated <- function(spec, design, frame, control) {
  # A chosen limit. After the first round the coefficients, and so the pieces, change little.
  most_rounds <- 5L
  contrasts <- attr(design$x, "contrasts")
  pieces <- whole_intervals(frame, design)
  for (round in seq_len(most_rounds)) {
    design$slices <- piece_slices(pieces, frame, contrasts)
    check_growth_at_zero(design, frame)
    estimate <- estimate_panel(spec, design, control)
    # The conditional model has no intercept, which is the first column.
    absent_intercept <- numeric(ncol(design$x) - length(estimate$coefficients))
    finer <- refine_pieces(pieces, frame, contrasts, c(absent_intercept, estimate$coefficients))
    if (length(finer$row) == length(pieces$row)) {
      return(estimate)
    }
    pieces <- finer
  }
  warn(
    "convergence", "The integrals of the rate had not settled after ", most_rounds, " fits, so ",
    "the estimates may be inexact. Compare them with those of `rate = \"midpoint\"`."
  )
  estimate
}

# The engine of a shared frailty model, which is the correlated frailty model with rho = 1.
model_engine.longcount_mixpois <- function(spec) { # nolint: object_name_linter.
  new_engine(
    fitting = new_fitting(mixpois_design, estimate_mixpois, same_spec, every_row),
    prediction = log_linear_prediction(mixpois_rows, shared_effect),
    report = count_report(
      mixpois_title, frailty_notes, mixpois_plots, poisson_given_frailty, mixpois_summary_fields
    ),
    comparison = new_comparison(
      count_outcome, mixpois_nesting, implied = c(rho = 1), embed_regression, already_aligned
    ),
    checks = new_checks(mixpois_assumptions, caveat = nothing, count_confounding),
    likelihood = exact_likelihood(sample_size = nobs),
    counts = new_count_distribution(
      variance = frailty_variance,
      covariance = function(fit, design, first, second) parameter_value(fit, "xi"),
      tails = shared_tails, simulate = simulate_shared, subject_sampler = poisson_sampler,
      stand_in = nothing, zeros_remedy = call_with_zero_part, pearson = TRUE
    ),
    subjects = new_subject_effects(
      ranef = function(fit) shared_frailty_ranef(fit, subject_frailties(fit)),
      quantiles = function(fit, rows, probs) {
        shared_frailty_quantiles(fit, subject_frailties(fit), rows$frame, probs)
      }
    ),
    forecast = new_forecast(shared_forecast, id_argument_variables),
    imputation = new_imputation(
      draw_multipliers = function(fit, past, future) {
        draw_shared_multipliers(parameter_value(fit, "xi"), past, future)
      },
      whole_frame = new_whole_frame
    ),
    simulate_design = simulate_count_design,
    dependence = shared_dependence
  )
}

# Rebuilds the design that was fitted, with any intervals between visits.
mixpois_design <- function(fit) {
  design <- count_design(fit$model, fit$terms, fit_contrasts(fit))
  with_fitted_intervals(fit, design, fit$model)
}

# The panels that plot() adds: the frailties and, for counts between visits, the rate over time.
mixpois_plots <- function(fit) {
  plots <- list(effects = plot_effects)
  if (has_intervals(fit$model)) {
    plots$rate <- plot_rate
  }
  plots
}

# What two fits must have in common to be nested.
mixpois_nesting <- function(fit, design) {
  list(
    family = "gamma frailty", method = "exact", subjects = subject_pattern(design),
    "form of the rate" = identical(fit$spec$options$rate, "integrated")
  )
}

mixpois_title <- function(fit) "Shared gamma frailty model, by maximum likelihood"

# The summary gains the field `thall`, and a table of it, if the user asks for that `form`.
mixpois_summary_fields <- function(fit, covariance, form) {
  if (form != "thall") {
    return(NULL)
  }
  thall <- thall_form(fit, covariance)
  table <- list(
    title = "Thall's form, in which b takes the intercept's place", values = thall$parameters,
    note = sprintf("-2L without the factorials: %.2f", thall$deviance)
  )
  list(thall = thall, model_table = table)
}

# The fit as Thall (1988) reports it. His `parameters` are a = -log(xi) and b = intercept + log(xi),
# whose errors come from the estimates' `covariance` by the delta method. His `deviance` is minus
# twice the log-likelihood without its terms -log(y!).
thall_form <- function(fit, covariance) {
  xi <- parameter_value(fit, "xi")
  if (!"(Intercept)" %in% names(fit$coefficients) || xi == 0) {
    abort("unsupported", "Thall's (a, b) form needs an intercept, and a value of `xi` above zero.")
  }
  covariance <- covariance[c("(Intercept)", "xi"), c("(Intercept)", "xi")]
  if (parameter_state(fit, "xi") == "fixed") {
    covariance["xi", ] <- 0
    covariance[, "xi"] <- 0
  }
  estimates <- c(a = -log(xi), b = fit$coefficients[["(Intercept)"]] + log(xi))
  jacobian <- rbind(a = c(0, -1 / xi), b = c(1, 1 / xi))
  variances <- rowSums((jacobian %*% covariance) * jacobian)
  log_factorials <- sum(row_weights(fit) * lfactorial(fit$y))
  list(
    parameters = cbind(Estimate = estimates, SE = sqrt(variances)),
    deviance = -2 * (fit$objective + log_factorials)
  )
}
