# The packages parameters and performance. Their defaults take a model for a glm(), and would give
# other numbers than the fit's.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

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
  wanted <- c(
    if (effects != "random") "fixed",
    if (effects == "random" || (effects == "all" && has_random_effects(model))) "ran_pars"
  )
  chosen <- easystats_inference(model, vcov, vcov_args, ...)
  rows <- tidy_table(model, chosen, ci %||% 0.95, exponentiate, wanted)
  table <- data.frame(
    Parameter = rows$term, Coefficient = rows$estimate, SE = rows$std.error, CI = ci %||% 0.95,
    CI_low = rows$conf.low, CI_high = rows$conf.high, z = rows$statistic, df_error = chosen$df,
    p = p.adjust(rows$p.value, p_adjust %||% "none")
  )
  if (exponentiate) {
    # easystats gives a ratio its own error, by the delta method.
    table$SE <- table$SE * ifelse(is.na(rows$p.value), 1, table$Coefficient)
  }
  names(table)[names(table) == "z"] <- if (is.finite(chosen$df)) "t" else "z"
  table$Component <- if (!is.null(rows$component)) easystats_parts[rows$component]
  matching <- function(patterns) grepl(paste(patterns, collapse = "|"), table$Parameter)
  table <- table[matching(keep) & (is.null(drop) | !matching(drop)), ]
  structure(
    table, class = c("parameters_model", "see_parameters_model", "data.frame"), ci = ci %||% 0.95,
    exponentiate = exponentiate, model_class = class(model), p_adjust = p_adjust,
    coefficient_name = paste0(if (!exponentiate) "Log-", model$spec$ratio), digits = 2L,
    ci_digits = 2L, p_digits = 3L, pretty_names = setNames(nm = table$Parameter),
    no_caption = is.null(rows$component)
  )
}

easystats_parts <- c(
  mean = "conditional", zero = "zero_inflated", dispersion = "dispersion", terminal = "death"
)

# The squared correlation of the counts with their population means (Zheng & Agresti 2000).
#' @exportS3Method performance::r2
r2.longcount <- function(model, ci = NULL, ...) {
  model <- count_fit_argument(model)
  check_unused(ci, NULL)
  mean <- count_moments(model, fit_design(model))$mean
  moments <- cov.wt(cbind(model$y, mean), row_weights(model))$cov
  explained <- if (diff(range(mean)) > 0) moments[1L, 2L]^2 / prod(diag(moments)) else 0
  structure(list(R2 = c(R2 = explained)), class = "r2_generic")
}

#' @exportS3Method performance::model_performance
model_performance.longcount <- function(model, metrics = "all", ...) {
  model <- upgrade_fit(model)
  table <- glance(model)[if (has_likelihood(model)) c("logLik", "AIC", "BIC") else character()]
  if (!is.null(engine(model)$counts)) {
    table$R2 <- unname(r2.longcount(model)$R2)
    table$RMSE <- sqrt(weighted.mean(count_residuals(model, "response")^2, row_weights(model)))
  }
  if (!any(metrics %in% c("all", "common"))) {
    table <- table[toupper(names(table)) %in% toupper(metrics)]
  }
  structure(table, class = c("performance_model", "data.frame"))
}

# performance has a function of this name too. Whichever is attached last, a fit gets ours.
#' @exportS3Method performance::check_model
check_model.longcount <- function(model, ...) check_model(model, ...)

#' @exportS3Method performance::check_overdispersion
check_overdispersion.longcount <- function(x, ...) {
  upgrade_fit(x)
  abort(
    "unsupported", "This check takes the rows as independent, which is wrong for this model. ",
    "Use check_model(), which tests the counts' variance and their zeros."
  )
}

#' @exportS3Method performance::check_zeroinflation
check_zeroinflation.longcount <- check_overdispersion.longcount

# nolint end
