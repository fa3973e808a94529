# Methods for the package parameters. Its default methods treat a model as a glm(), and would give
# other numbers than the fit's.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The table of tidy(), with the column names and attributes that the package parameters prints.
#' @exportS3Method parameters::model_parameters
model_parameters.longcount <- function(model, ci = 0.95, ci_method = NULL, exponentiate = FALSE,
                                       effects = "fixed", p_adjust = NULL, keep = NULL, drop = NULL,
                                       vcov = NULL, vcov_args = NULL, bootstrap = FALSE,
                                       standardize = NULL, ...) {
  model <- upgrade_fit(model)
  screen_dots(..., .advice = c(component = "Every part has its rows."))
  check_unused(bootstrap, FALSE)
  check_unused(standardize, NULL)
  check_flag(exponentiate)
  choose_option(ci_method %||% "wald", c("wald", "normal"), "ci_method")
  effects <- choose_option(effects, c("fixed", "random", "all"))
  tidy_effects <- switch(effects,
    fixed = "fixed",
    random = "ran_pars",
    all = if (has_random_effects(model)) c("fixed", "ran_pars") else "fixed"
  )
  level <- ci %||% 0.95
  chosen <- easystats_inference(model, vcov, vcov_args, ...)
  rows <- tidy_table(model, chosen, level, exponentiate, tidy_effects)
  table <- easystats_table(rows, level, chosen$df, exponentiate, p_adjust)
  table <- table[is_kept_parameter(table$Parameter, keep, drop), ]
  coefficient_name <- if (exponentiate) model$spec$ratio else paste0("Log-", model$spec$ratio)
  structure(
    table,
    class = c("parameters_model", "see_parameters_model", "data.frame"),
    ci = level, exponentiate = exponentiate, model_class = class(model), p_adjust = p_adjust,
    coefficient_name = coefficient_name, digits = 2L, ci_digits = 2L, p_digits = 3L,
    pretty_names = setNames(nm = table$Parameter), no_caption = is.null(rows$component)
  )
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
    Parameter = rows$term, Coefficient = rows$estimate, SE = rows$std.error, CI = level,
    CI_low = rows$conf.low, CI_high = rows$conf.high, z = rows$statistic, df_error = df,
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
    table$Component <- easystats_parts[rows$component]
  }
  table
}

# What the tables of easystats call each part.
easystats_parts <- c(
  mean = "conditional", zero = "zero_inflated", dispersion = "dispersion", terminal = "death"
)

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
