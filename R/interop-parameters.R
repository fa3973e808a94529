# Methods for the package parameters. Its default methods treat a model as a glm(), and would give
# other numbers than the fit's.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The table of tidy(), with the column names and attributes that the package parameters prints.
#' @exportS3Method parameters::model_parameters
model_parameters.longcount <- function(model, ci = 0.95, ci_method = NULL, exponentiate = FALSE,
                                       effects = "fixed", p_adjust = NULL, keep = NULL, drop = NULL,
                                       vcov = NULL, vcov_args = NULL, bootstrap = FALSE,
                                       standardize = NULL, ..., component = "all") {
  model <- upgrade_fit(model)
  screen_dots(...)
  parts <- partner_parts(model, component)
  check_unused(bootstrap, FALSE)
  check_unused(standardize, NULL)
  # easystats has this value for a table of several models, and none here is Gaussian.
  if (identical(exponentiate, "nongaussian")) {
    exponentiate <- TRUE
  }
  check_flag(exponentiate)
  effects <- choose_option(effects, c("fixed", "random", "all"))
  tidy_effects <- switch(effects,
    fixed = "fixed",
    random = "ran_pars",
    all = if (has_random_effects(model)) c("fixed", "ran_pars") else "fixed"
  )
  level <- ci %||% 0.95
  chosen <- partner_inference(model, vcov, c(vcov_args, list(...)))
  chosen <- with_method_df(chosen, model, ci_method, dof = NULL, "ci_method")
  rows <- tidy_table(model, chosen, level, exponentiate, tidy_effects, parts)
  table <- easystats_table(rows, level, chosen$df, exponentiate, p_adjust)
  table <- table[is_kept_parameter(table$Parameter, keep, drop), ]
  table <- structure(
    table,
    class = c("parameters_model", "see_parameters_model", "data.frame"),
    ci = level, exponentiate = exponentiate, model_class = class(model), p_adjust = p_adjust,
    digits = 2L, ci_digits = 2L, p_digits = 3L, pretty_names = setNames(nm = table$Parameter),
    no_caption = is.null(rows$component)
  )
  with_ratio_headings(table, model, parts, exponentiate)
}

# Sets the attributes by which parameters heads the estimates in a `table` of some `parts`. It has
# one heading for the zero part, and one for all others. If those differ, as the parts for events
# and for death do, they are named at the foot.
with_ratio_headings <- function(table, fit, parts, exponentiate) {
  heading <- function(ratio) if (exponentiate) ratio else paste0("Log-", ratio)
  # Among several parts, parameters always heads the dispersion's estimates "Coefficient".
  sharing <- if (length(parts) == 1L) parts else setdiff(parts, c("zero", "dispersion"))
  ratios <- vapply(sharing, partner_ratio, "", fit = fit)
  attr(table, "coefficient_name") <- heading(if (length(ratios) == 1L) ratios[[1L]] else "Ratio")
  attr(table, "zi_coefficient_name") <- heading(partner_ratio(fit, "zero"))
  if (length(ratios) > 1L) {
    kinds <- paste0(tolower(ratios), "s in the ", easystats_parts[sharing], " part")
    attr(table, "footer_text") <- paste0("The ratios are ", enumerate(kinds), ".")
  }
  table
}

#' @exportS3Method parameters::standard_error
standard_error.longcount <- function(model, effects = "fixed", component = "all", vcov = NULL,
                                     vcov_args = NULL, ...) {
  fit <- upgrade_fit(model)
  choose_option(effects, "fixed")
  wald <- wald_rows(fit, component, partner_inference(fit, vcov, c(vcov_args, list(...))))
  easystats_rows(fit, wald, SE = wald$std.error)
}

#' @exportS3Method parameters::p_value
p_value.longcount <- function(model, dof = NULL, method = NULL, component = "all", vcov = NULL,
                              vcov_args = NULL, ...) {
  fit <- upgrade_fit(model)
  chosen <- partner_inference(fit, vcov, c(vcov_args, list(...)))
  wald <- wald_rows(fit, component, with_method_df(chosen, fit, method, dof))
  easystats_rows(fit, wald, p = wald$p.value)
}

# The intervals at each of the levels `ci`, one table below another.
#' @exportS3Method parameters::ci
ci.longcount <- function(x, ci = 0.95, dof = NULL, method = NULL, component = "all", vcov = NULL,
                         vcov_args = NULL, ...) {
  fit <- upgrade_fit(x)
  chosen <- partner_inference(fit, vcov, c(vcov_args, list(...)))
  chosen <- with_method_df(chosen, fit, method, dof)
  tables <- lapply(ci, function(level) {
    check_level(level, "ci")
    wald <- wald_rows(fit, component, chosen, level)
    easystats_rows(fit, wald, CI = level, CI_low = wald$conf.low, CI_high = wald$conf.high)
  })
  do.call(rbind, tables)
}

# An `inference`, with the degrees of freedom that parameters' `dof` or `method` asks for. `name`
# is what the user's call has for the latter.
with_method_df <- function(inference, fit, method, dof, name = "method") {
  check_number(dof, 0, open = TRUE, infinite = TRUE, null = TRUE)
  method <- choose_option(method %||% "wald", c("wald", "normal", "residual"), name)
  of_method <- switch(method, wald = inference$df, normal = Inf, residual = residual_df(fit))
  inference$df <- dof %||% of_method
  inference
}

#' A table from tidy_table(), with the columns that easystats expects
#'
#' @param rows That table.
#' @param level,df One number each: the confidence level, and the tests' degrees of freedom.
#' @param exponentiate One logical: whether the coefficients in `rows` are ratios.
#' @param p_adjust `NULL`, or a method of `p.adjust()`.
#' @noRd
easystats_table <- function(rows, level, df, exponentiate, p_adjust) {
  table <- data.frame(
    Parameter = rows$term, Coefficient = rows$estimate, SE = rows$std.error,
    CI = rep(level, nrow(rows)), CI_low = rows$conf.low, CI_high = rows$conf.high,
    z = rows$statistic, df_error = rep(df, nrow(rows)),
    p = p.adjust(rows$p.value, p_adjust %||% "none")
  )
  if (exponentiate) {
    # easystats shows the standard error of the ratio. By the delta method, that is the ratio times
    # the error of its log. The rows with no p-value are not finite ratios, and are left alone.
    is_ratio <- !is.na(rows$p.value)
    table$SE[is_ratio] <- table$SE[is_ratio] * table$Coefficient[is_ratio]
  }
  if (is.finite(df)) {
    names(table)[names(table) == "z"] <- "t"
  }
  if (!is.null(rows$component)) {
    table$Component <- unname(easystats_parts[rows$component])
  }
  table
}

# Whether each of the `terms` matches one of the regular expressions in `keep`, and none of those in
# `drop`. Either may be NULL, which sets no condition.
is_kept_parameter <- function(terms, keep, drop) {
  matches_any <- function(patterns) grepl(paste(patterns, collapse = "|"), terms)
  kept <- rep(TRUE, length(terms))
  if (!is.null(keep)) {
    kept <- matches_any(keep)
  }
  if (!is.null(drop)) {
    kept <- kept & !matches_any(drop)
  }
  kept
}

# nolint end
