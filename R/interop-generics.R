# tidy(), glance() and augment(): the generics of broom, which the package generics defines.

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' A fit as data frames
#'
#' The methods of broom's generics, through which `mice::pool()` and `modelsummary()` read a fit.
#'
#' @param x A fit.
#' @param conf.int,exponentiate One logical each: whether to add Wald intervals, and whether to turn
#'   the coefficients and their limits into ratios.
#' @param conf.level One number: the confidence level.
#' @param effects `"fixed"` for the coefficients, `"ran_pars"` for the variance parameters, or both.
#' @param type,correction,df,cluster As for [vcov.longcount()].
#' @param vcov `NULL`, or a covariance matrix of the coefficients to use in place of the fit's, as
#'   `modelsummary()` gives one. It must cover every coefficient that is shown.
#' @param component `"all"`, or the one linear predictor whose rows are wanted, by its name here or
#'   in glmmTMB or easystats, such as `"zero"` or `"zi"`.
#' @param data `NULL` for the model frame, or the data frame that was fitted.
#' @param newdata `NULL`, or a data frame to predict for.
#' @param type.predict One string: the `type` of [predict.longcount()].
#' @param se_fit One logical: whether to add `.se.fit`.
#' @param ... Other packages pass arguments that are meant for other models. One that would change a
#'   number there, and a misspelling of one above, is an error; the rest are ignored.
#'
#' @return `tidy()` returns a row for each term and, if the model has several linear predictors, a
#'   column `component` that names the term's. `glance()` returns one row, with `NA` for a
#'   likelihood that does not exist; its `df.residual` is that of [df.residual()][longcount-parts].
#'   `augment()` returns the data with `.fitted` and, for fitted rows, the default residual
#'   `.resid`.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' tidy(fit, conf.int = TRUE, exponentiate = TRUE)
#' glance(fit)
#' head(augment(fit, seizures, type.predict = "response"))
#' @export
tidy.longcount <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE,
                           effects = "fixed", ..., type = NULL, correction = "none", df = NULL,
                           cluster = NULL, vcov = NULL, component = "all") {
  x <- upgrade_fit(x)
  advice <- c(
    conf.method = "For profile intervals, use confint().", robust = "Use `type = \"robust\"`.",
    se.type = "Use `type`.", scales = "These are variances."
  )
  neutral <- list(conf.method = "Wald", robust = FALSE, se.type = NULL, scales = NULL)
  screen_dots(..., .advice = advice, .neutral = neutral)
  check_flag(conf.int)
  check_flag(exponentiate)
  level <- conf.level %||% 0.95
  check_level(level, "conf.level")
  effects <- vapply(effects, choose_option, "", c("fixed", "ran_pars"), "effects")

  # Only the options that the user gave are passed on, since `vcov` may conflict with them.
  options <- list(type = type, correction = correction, df = df, cluster = cluster)
  is_given <- c(!is.null(type), !missing(correction), !is.null(df), !is.null(cluster))
  chosen <- do.call(requested_inference, c(list(x, vcov), options[is_given]))

  table <- tidy_table(x, chosen, level, exponentiate, effects, partner_parts(x, component))
  if (!conf.int) {
    table[c("conf.low", "conf.high")] <- NULL
  }
  table
}

#' The table of tidy(), with its intervals
#'
#' @param fit A fit.
#' @param chosen A list from `inference()`.
#' @param level One number: the confidence level.
#' @param exponentiate One logical: whether to turn the coefficients and their limits into ratios.
#' @param effects A character vector of "fixed", "ran_pars" or both, in the order of the rows.
#' @param parts Character: the parts whose rows are wanted.
#' @noRd
tidy_table <- function(fit, chosen, level, exponentiate, effects, parts) {
  if ("fixed" %in% effects) {
    check_covered(fit, chosen, partner_coefficients(fit, parts)$position)
  }
  coefficients <- coefficient_table(fit, chosen, level)
  if (exponentiate) {
    coefficients <- exponentiate_table(coefficients)
  }
  # The variance parameters have no Wald tests.
  parameters <- parameter_intervals(fit, chosen, level)
  parameters$statistic <- rep(NA_real_, nrow(parameters))
  parameters$p.value <- rep(NA_real_, nrow(parameters))
  if (length(fit$parts) > 0L) {
    # A column names each row's part, so the terms do not need it as a prefix.
    coefficients <- cbind(component = fit$part_of, coefficients)
    terms <- Map(bare_names, fit$part_of, coefficients$term)
    coefficients$term <- unlist(terms, use.names = FALSE)
    parameters$component <- rep("mean", nrow(parameters))
  }
  tables <- list(fixed = coefficients, ran_pars = parameters[names(coefficients)])
  table <- do.call(rbind, unname(tables[effects]))
  if (length(fit$parts) > 0L) {
    table <- table[table$component %in% parts, ]
    row.names(table) <- NULL
  }
  table
}

#' @rdname tidy.longcount
#' @export
glance.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  from_likelihood <- function(extract) if (has_likelihood(x)) as.numeric(extract(x)) else NA_real_
  data.frame(
    nobs = nobs(x),
    subjects = sum(subject_frequencies(x$subjects)),
    logLik = from_likelihood(logLik),
    AIC = from_likelihood(AIC),
    BIC = from_likelihood(BIC),
    df.residual = residual_df(x),
    converged = x$convergence$converged
  )
}

#' @rdname tidy.longcount
#' @export
augment.longcount <- function(x, data = NULL, newdata = NULL, type.predict = "link", se_fit = FALSE,
                              ...) {
  x <- upgrade_fit(x)
  advice <- "Use predict() and residuals()."
  screen_dots(
    ..., .advice = c(type.residuals = advice, interval = advice, re.form = advice, level = advice),
    .neutral = list(type.residuals = NULL, interval = "none", level = "population")
  )
  check_flag(se_fit)
  predicted <- row_predictions(x, newdata, type.predict, se.fit = se_fit)
  added <- if (se_fit) {
    list(.fitted = predicted$fit, .se.fit = predicted$se.fit)
  } else {
    list(.fitted = predicted)
  }
  if (!is.null(newdata)) {
    newdata[names(added)] <- lapply(added, unname)
    return(newdata)
  }

  added$.resid <- residuals(x)
  if (is.null(data)) {
    # The frame holds the column arguments under names in parentheses. Only the id is shown.
    columns <- names(x$model)
    data <- x$model[!startsWith(columns, "(") | columns == "(id)"]
  }
  # Rows are matched by name, and those that were not fitted get NA.
  rows <- match(row.names(data), names(added$.resid))
  matched_count <- sum(!is.na(added$.resid[rows]))
  if (matched_count != nrow(x$model)) {
    abort(
      "data",
      "`data` lacks rows that were fitted. Give the data frame that was fitted, or `newdata`."
    )
  }
  data[names(added)] <- lapply(added, function(column) unname(column[rows]))
  data
}
