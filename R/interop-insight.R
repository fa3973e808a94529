# The generics of insight, through which parameters, performance, ggeffects, modelsummary and
# marginaleffects read a model.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# An `offset` or an `exposure` is shown as a term, so that a grid of new data gets its column.
#' @exportS3Method insight::find_formula
find_formula.longcount <- function(x, ...) {
  x <- upgrade_fit(x)
  formula <- x$formula
  exposure <- if (!is.null(x$columns$exposure)) call("log", x$columns$exposure)
  offsets <- lapply(c(x$columns$offset, exposure), function(term) call("offset", term))
  fixed <- without_terms(formula[[3L]], function(term) is_bar(term) || is_strata(term))
  formula[[3L]] <- add_terms(c(fixed %||% 1, offsets))
  random <- lapply(unname(formula_bars(x$formula[[3L]])), function(bar) as.formula(call("~", bar)))
  parts <- lapply(x$parts, function(part) formula(part$terms))
  names(parts)[names(parts) == "zero"] <- "zero_inflated"
  formulas <- c(
    list(conditional = formula),
    if (length(random) > 0L) list(random = if (length(random) > 1L) random else random[[1L]]), parts
  )
  structure(formulas, class = c("insight_formula", "list"))
}

# The rows that were fitted, with the columns that the model uses unless more are asked for.
#' @exportS3Method insight::get_data
get_data.longcount <- function(x, additional_variables = NULL, ...) {
  x <- upgrade_fit(x)
  data <- fitted_data(x)
  expressions <- c(x$formula, x$columns, lapply(x$parts, `[[`, "terms"))
  used <- c(unlist(lapply(expressions, all.vars)), effect_groupings(x))
  used <- c(used, additional_variables)
  if (isTRUE(additional_variables)) data else data[names(data) %in% used]
}

#' @exportS3Method insight::get_parameters
get_parameters.longcount <- function(x, ...) {
  estimate <- coef(x, complete = FALSE)
  data.frame(Parameter = as.character(names(estimate)), Estimate = unname(estimate))
}

#' @exportS3Method insight::get_varcov
get_varcov.longcount <- function(x, vcov = NULL, vcov_args = NULL, ...) {
  x <- upgrade_fit(x)
  known <- which(!is.na(coef(x)))
  easystats_inference(x, vcov, vcov_args, ...)$covariance[known, known, drop = FALSE]
}

# easystats names sandwich's functions with or without their prefix, and gives the type apart.
easystats_inference <- function(fit, vcov, vcov_args, ...) {
  options <- c(vcov_args, list(...))
  options <- options[intersect(c("type", "correction", "cluster", "R"), names(options))]
  if (is.character(vcov) && length(vcov) == 1L) {
    vcov <- sub("^vcov", "", vcov)
    if (vcov %in% c("HC", "CL", "CR")) {
      vcov <- options$type %||% if (vcov == "HC") "HC3" else "HC0"
      options$type <- NULL
    } else if (vcov %in% c("BS", "bootstrap")) {
      vcov <- vcovBS.longcount
    }
  }
  do.call(requested_inference, c(list(fit, vcov), options))
}

#' @exportS3Method insight::find_statistic
find_statistic.longcount <- function(x, ...) {
  upgrade_fit(x)
  "z-statistic"
}

#' @exportS3Method insight::get_df
get_df.longcount <- function(x, type = "residual", ...) {
  x <- upgrade_fit(x)
  switch(choose_option(type, c("residual", "analytical", "wald", "normal", "any", "model")),
    model = parameter_count(x), residual = , analytical = residual_df(x), Inf
  )
}

#' @exportS3Method insight::get_predicted
get_predicted.longcount <- function(x, data = NULL, predict = "expectation", ci = NULL, vcov = NULL,
                                    vcov_args = NULL, ..., include_random = NULL) {
  x <- upgrade_fit(x)
  type <- choose_option(predict %||% "expectation", c("expectation", "response", "link"), "predict")
  level <- c(c("typical", "subject")[include_random + 1L], "population")[[1L]]
  if (!is.null(vcov)) {
    vcov <- easystats_inference(x, vcov, vcov_args)$covariance
  }
  found <- row_predictions(
    x, data %||% list(...)[["newdata"]], if (type == "link") "link" else "response",
    level = level, se.fit = !is.null(ci), interval = if (is.null(ci)) "none" else "confidence",
    conf.level = ci %||% 0.95, vcov = vcov
  )
  limits <- if (!is.null(ci)) {
    data.frame(SE = found$se.fit, CI_low = found$fit[, "lwr"], CI_high = found$fit[, "upr"])
  }
  structure(
    unname(if (is.null(ci)) found else found$fit[, "fit"]), ci_data = limits, data = data,
    predict = predict, ci = ci, class = c("get_predicted", "numeric")
  )
}

#' @exportS3Method ggeffects::get_predictions
get_predictions.longcount <- function(model, data_grid = NULL, ci_level = 0.95, type = "fixed",
                                      vcov = NULL, vcov_args = NULL, interval = "confidence",
                                      bias_correction = FALSE, ...) {
  model <- upgrade_fit(model)
  type <- choose_option(type, c("fixed", "random", "zero_inflated"))
  choose_option(interval, "confidence")
  check_unused(bias_correction, FALSE)
  found <- get_predicted.longcount(
    model, data_grid, ci = if (isTRUE(ci_level > 0)) ci_level, vcov = vcov, vcov_args = vcov_args,
    include_random = if (type == "random") TRUE
  )
  limits <- attr(found, "ci_data")
  data_grid[c("predicted", "conf.low", "conf.high")] <- list(
    as.double(found), limits$CI_low %||% NA_real_, limits$CI_high %||% NA_real_
  )
  # ggeffects shows errors on the scale of the link.
  structure(data_grid, std.error = limits$SE / as.double(found))
}

# nolint end
