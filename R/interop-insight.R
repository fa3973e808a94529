# The generics of insight, through which parameters, performance, ggeffects, modelsummary and
# marginaleffects read a model.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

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
  names(parts)[names(parts) == "zero"] <- "zero_inflated"
  structure(c(formulas, parts), class = c("insight_formula", "list"))
}

# The fit's formula without its random effects and strata. An `offset` or an `exposure` argument is
# added as an offset() term, so that a grid of new data gets its column.
conditional_formula <- function(fit) {
  formula <- fit$formula
  fixed <- without_terms(formula[[3L]], function(term) is_bar(term) || is_strata(term))
  exposure <- fit$columns$exposure
  log_exposure <- if (is.null(exposure)) NULL else call("log", exposure)
  offsets <- lapply(c(fit$columns$offset, log_exposure), function(term) call("offset", term))
  formula[[3L]] <- add_terms(c(fixed %||% 1, offsets))
  formula
}

# The rows that were fitted, with the columns that the model uses. `additional_variables` names more
# columns, or is TRUE for all that the fit has.
#' @exportS3Method insight::get_data
get_data.longcount <- function(x, additional_variables = NULL, ...) {
  x <- upgrade_fit(x)
  data <- fitted_data(x)
  if (isTRUE(additional_variables)) {
    return(data)
  }
  part_terms <- lapply(x$parts, `[[`, "terms")
  expressions <- c(x$formula, x$columns, part_terms)
  variables <- unlist(lapply(expressions, all.vars))
  wanted <- c(variables, effect_groupings(x), additional_variables)
  data[names(data) %in% wanted]
}

# A data frame of the mean's coefficients that are not aliased.
#' @exportS3Method insight::get_parameters
get_parameters.longcount <- function(x, ...) {
  estimate <- coef(x, complete = FALSE)
  data.frame(Parameter = as.character(names(estimate)), Estimate = unname(estimate))
}

# The covariance of those coefficients.
#' @exportS3Method insight::get_varcov
get_varcov.longcount <- function(x, vcov = NULL, vcov_args = NULL, ...) {
  x <- upgrade_fit(x)
  estimated <- which(!is.na(coef(x)))
  covariance <- easystats_inference(x, vcov, vcov_args, ...)$covariance
  covariance[estimated, estimated, drop = FALSE]
}

# The inference() that easystats' arguments ask for. Its `vcov` may name a function of the package
# sandwich, with or without the prefix ("vcovHC" or "HC"). The type is then among the options, which
# come in the list `vcov_args` or in the dots. Anything else is as in requested_inference().
easystats_inference <- function(fit, vcov, vcov_args, ...) {
  given <- c(vcov_args, list(...))
  understood <- intersect(c("type", "correction", "cluster", "R"), names(given))
  options <- given[understood]
  if (is.character(vcov) && length(vcov) == 1L) {
    vcov <- sub("^vcov", "", vcov)
    if (vcov %in% c("HC", "CL", "CR")) {
      # These are the defaults of sandwich's vcovHC() and, for a model that is not linear, vcovCL().
      default_type <- if (vcov == "HC") "HC3" else "HC0"
      vcov <- options$type %||% default_type
      options$type <- NULL
    } else if (vcov %in% c("BS", "bootstrap")) {
      vcov <- vcovBS.longcount
    }
  }
  do.call(requested_inference, c(list(fit, vcov), options))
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

# A vector of predictions. If `ci` gives a confidence level, their standard errors and limits are in
# the attribute `ci_data`. They are population means unless `include_random` says whether to use the
# subject's effects or to set them to zero.
#' @exportS3Method insight::get_predicted
get_predicted.longcount <- function(x, data = NULL, predict = "expectation", ci = NULL, vcov = NULL,
                                    vcov_args = NULL, ..., include_random = NULL) {
  x <- upgrade_fit(x)
  asked <- choose_option(
    predict %||% "expectation", c("expectation", "response", "link"), "predict"
  )
  type <- if (asked == "link") "link" else "response"
  level <- "population"
  if (length(include_random) > 0L) {
    level <- ifelse(include_random[[1L]], "subject", "typical")
  }
  if (!is.null(vcov)) {
    vcov <- easystats_inference(x, vcov, vcov_args)$covariance
  }
  newdata <- data %||% list(...)[["newdata"]]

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
