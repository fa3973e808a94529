# Methods for the packages parameters and performance. Their default methods treat a model as a
# glm(), and would give other numbers than the fit's.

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

# The squared correlation of the counts with their population means (Zheng & Agresti 2000). It is
# taken as zero if the means are all equal.
#' @exportS3Method performance::r2
r2.longcount <- function(model, ci = NULL, ...) {
  model <- count_fit_argument(model)
  check_unused(ci, NULL)
  mean <- count_moments(model, fit_design(model))$mean
  covariance <- cov.wt(cbind(model$y, mean), row_weights(model))$cov
  means_vary <- diff(range(mean)) > 0
  r_squared <- if (means_vary) covariance[1L, 2L]^2 / prod(diag(covariance)) else 0
  structure(list(R2 = c(R2 = r_squared)), class = "r2_generic")
}

# A table of one row. It has the likelihood and the information criteria if those exist, and the
# R-squared and the root mean squared error for a model of counts.
#' @exportS3Method performance::model_performance
model_performance.longcount <- function(model, metrics = "all", ...) {
  model <- upgrade_fit(model)
  columns <- if (has_likelihood(model)) c("logLik", "AIC", "BIC") else character()
  table <- glance(model)[columns]
  if (!is.null(engine(model)$counts)) {
    table$R2 <- unname(r2.longcount(model)$R2)
    residuals <- count_residuals(model, "response")
    mean_square <- weighted.mean(residuals^2, row_weights(model))
    table$RMSE <- sqrt(mean_square)
  }
  if (!any(metrics %in% c("all", "common"))) {
    is_wanted <- toupper(names(table)) %in% toupper(metrics)
    table <- table[is_wanted]
  }
  structure(table, class = c("performance_model", "data.frame"))
}

# performance has a function of this name too. Whichever is attached last, a fit gets ours.
#' @exportS3Method performance::check_model
check_model.longcount <- function(model, ...) check_model(model, ...)

#' @exportS3Method performance::check_overdispersion
check_overdispersion.longcount <- function(x, ...) {
  # This is called only for its error, if a newer version of the package saved the fit.
  upgrade_fit(x)
  abort(
    "unsupported", "This check takes the rows as independent, which is wrong for this model. ",
    "Use check_model(), which tests the counts' variance and their zeros."
  )
}

#' @exportS3Method performance::check_zeroinflation
check_zeroinflation.longcount <- check_overdispersion.longcount

# nolint end
