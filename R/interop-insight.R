# The generics of insight, through which parameters, performance, ggeffects, modelsummary and
# marginaleffects read a model.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# What the tables of easystats call each part.
easystats_parts <- c(
  mean = "conditional", zero = "zero_inflated", dispersion = "dispersion", terminal = "death"
)

# What insight reads from the family, and what the family does not show: the model's other parts.
#' @exportS3Method insight::model_info
model_info.longcount <- function(x, ...) {
  fit <- upgrade_fit(x)
  info <- NextMethod()
  parts <- partner_parts(fit)
  # insight counts a hurdle as a kind of zero inflation. It is the kind whose mean is not
  # proportional to the exposure.
  info$is_zero_inflated <- "zero" %in% parts
  info$is_zeroinf <- info$is_zero_inflated
  info$is_hurdle <- info$is_zero_inflated && !engine(fit)$prediction$proportional
  info$is_dispersion <- "dispersion" %in% parts
  info
}

# A list of formulas under the names that insight uses: the `conditional` one of the fixed effects,
# any `random` ones, and one for each other part.
#' @exportS3Method insight::find_formula
find_formula.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  formulas <- list(conditional = conditional_formula(x))

  bars <- unname(formula_bars(x$formula[[3L]]))
  random <- lapply(bars, function(bar) as.formula(call("~", bar)))
  if (length(random) == 1L) {
    formulas$random <- random[[1L]]
  } else if (length(random) > 1L) {
    formulas$random <- random
  }

  parts <- lapply(x$parts, function(part) formula(part$terms))
  names(parts)[names(parts) == "zero"] <- easystats_parts[["zero"]]
  structure(c(formulas, parts), class = c("insight_formula", "list"))
}

# The fit's formula without its random effects and strata. An `offset` or an `exposure` argument is
# added as an offset() term, and any extra column of a prediction as a plain term, so that a grid of
# new data has them.
conditional_formula <- function(fit) {
  formula <- fit$formula
  fixed <- without_terms(formula[[3L]], function(term) is_bar(term) || is_strata(term))
  exposure <- fit$columns$exposure
  log_exposure <- if (is.null(exposure)) NULL else call("log", exposure)
  offsets <- lapply(c(fit$columns$offset, log_exposure), function(term) call("offset", term))
  extra <- lapply(names(partner_columns(fit)), as.symbol)
  formula[[3L]] <- add_terms(c(fixed %||% 1, extra, offsets))
  formula
}

# The rows that were fitted, with the columns that the model uses. `additional_variables` names more
# columns, or is TRUE for all that the fit has.
#' @exportS3Method insight::get_data
get_data.longcount <- function(x, additional_variables = NULL, ...) {
  x <- upgrade_fit(x)
  data <- partner_data(x)
  if (isTRUE(additional_variables)) {
    return(data)
  }
  part_terms <- lapply(x$parts, `[[`, "terms")
  expressions <- c(x$formula, x$columns, part_terms)
  variables <- unlist(lapply(expressions, all.vars))
  wanted <- c(variables, effect_groupings(x), names(partner_columns(x)), additional_variables)
  data[names(data) %in% wanted]
}

#' A table of some parts' coefficients, in the form that easystats uses
#'
#' @param fit A fit.
#' @param coefficients A data frame from `partner_coefficients()`.
#' @param ... The named columns to put between `Parameter` and, for a model with parts, `Component`.
#' @noRd
easystats_rows <- function(fit, coefficients, ...) {
  table <- data.frame(Parameter = coefficients$term, ..., row.names = NULL)
  if (length(fit$parts) > 0L) {
    table$Component <- unname(easystats_parts[coefficients$part])
  }
  table
}

# A named list of each part's terms.
#' @exportS3Method insight::find_parameters
find_parameters.longcount <- function(x, component = "all", flatten = FALSE, ...) {
  fit <- upgrade_fit(x)
  parts <- partner_parts(fit, component)
  terms <- lapply(parts, function(part) as.character(names(part_coefficients(fit, part))))
  if (flatten) unique(unlist(terms)) else setNames(terms, easystats_parts[parts])
}

#' @exportS3Method insight::get_parameters
get_parameters.longcount <- function(x, component = "all", effects = "fixed", ...) {
  fit <- upgrade_fit(x)
  choose_option(effects, c("fixed", "all"))
  coefficients <- partner_coefficients(fit, partner_parts(fit, component))
  easystats_rows(fit, coefficients, Estimate = coefficients$estimate)
}

# The covariance of the coefficients. As in vcov(), their names have the prefix of their part unless
# that part stands alone.
#' @exportS3Method insight::get_varcov
get_varcov.longcount <- function(x, vcov = NULL, vcov_args = NULL, ..., component = "conditional") {
  fit <- upgrade_fit(x)
  parts <- partner_parts(fit, component)
  coefficients <- partner_coefficients(fit, parts)
  chosen <- partner_inference(fit, vcov, c(vcov_args, list(...)))
  covariance <- partner_covariance(fit, chosen, coefficients$position)
  if (length(parts) == 1L) {
    dimnames(covariance) <- list(coefficients$term, coefficients$term)
  }
  covariance
}

#' @exportS3Method insight::get_statistic
get_statistic.longcount <- function(x, component = "all", ...) {
  fit <- upgrade_fit(x)
  wald <- wald_rows(fit, component, inference(fit))
  structure(easystats_rows(fit, wald, Statistic = wald$statistic), statistic = "z-statistic")
}

# The partner_coefficients() of a `component`, with the other columns of their coefficient_table().
wald_rows <- function(fit, component, inference, level = 0.95) {
  coefficients <- partner_coefficients(fit, partner_parts(fit, component))
  check_covered(fit, inference, coefficients$position)
  table <- coefficient_table(fit, inference, level)[coefficients$position, ]
  cbind(coefficients, table[setdiff(names(table), names(coefficients))])
}

#' @exportS3Method insight::find_statistic
find_statistic.longcount <- function(x, ...) {
  # This is called only for its error, if a newer version of the package saved the fit.
  upgrade_fit(x)
  "z-statistic"
}

# The degrees of freedom of some `type`. Those for tests are infinite, since by default the Wald
# tests use the normal distribution.
#' @exportS3Method insight::get_df
get_df.longcount <- function(x, type = "residual", ...) {
  x <- upgrade_fit(x)
  type <- choose_option(type, c("residual", "analytical", "wald", "normal", "any", "model"))
  if (type == "model") {
    parameter_count(x)
  } else if (type %in% c("residual", "analytical")) {
    residual_df(x)
  } else {
    Inf
  }
}

# The `type` of predict() that each of insight's values of `predict` stands for.
insight_predictions <- c(
  expectation = "response", response = "response", link = "link", rate = "rate",
  conditional = "count", count = "count", zprob = "excess", zero = "excess"
)

# A vector of predictions. If `ci` gives a confidence level, their standard errors and limits are in
# the attribute `ci_data`. They are population means unless `include_random` says whether to use the
# subject's effects or to set them to zero.
#' @exportS3Method insight::get_predicted
get_predicted.longcount <- function(x, data = NULL, predict = "expectation", ci = NULL, vcov = NULL,
                                    vcov_args = NULL, ..., include_random = NULL) {
  x <- upgrade_fit(x)
  model_types <- c("link", "response", "rate", names(engine(x)$prediction$quantities))
  available <- insight_predictions[insight_predictions %in% model_types]
  type <- available[[choose_option(predict %||% "expectation", names(available), "predict")]]
  level <- "population"
  if (length(include_random) > 0L) {
    level <- ifelse(include_random[[1L]], "subject", "typical")
  }
  if (!is.null(vcov)) {
    vcov <- partner_inference(reparameterised_fit(x), vcov, vcov_args)$covariance
  }
  newdata <- data %||% list(...)[["newdata"]]
  x <- without_padding(x)

  if (is.null(ci)) {
    estimate <- row_predictions(x, newdata, type, level = level, vcov = vcov)
    limits <- NULL
  } else {
    predicted <- row_predictions(
      x, newdata, type,
      level = level, se.fit = TRUE, interval = "confidence", conf.level = ci, vcov = vcov
    )
    estimate <- predicted$fit[, "fit"]
    limits <- data.frame(
      SE = predicted$se.fit, CI_low = predicted$fit[, "lwr"], CI_high = predicted$fit[, "upr"]
    )
  }
  structure(
    unname(estimate),
    ci_data = limits, data = data, predict = predict, ci = ci,
    class = c("get_predicted", "numeric")
  )
}

# nolint end
