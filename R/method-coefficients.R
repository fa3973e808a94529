#' Rate ratios with confidence intervals
#'
#' Exponentiates the coefficients and their Wald intervals. The row of an intercept is a rate, not a
#' ratio: that of the reference group, per unit of exposure. An ordered factor is coded by
#' polynomials unless `contrasts` says otherwise, so its ratios do not compare a level with a
#' reference. A message says so for any such coding, as does a note in the summary.
#'
#' @param fit A fit, or the result of [impute_dropouts()].
#' @param level One number: the confidence level.
#' @param part One string: the linear predictor whose ratios are wanted. Every model has `"mean"`.
#' @param ... Passed to [vcov.longcount()] to choose the standard errors.
#'
#' @return A data frame with a row for each coefficient: `term`, `estimate` (the rate ratio),
#'   `conf.low`, `conf.high` and `p.value`. A coefficient with no finite estimate has the ratio 0 or
#'   `Inf`, the interval from 0 to `Inf`, and no p-value.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' rate_ratios(fit)
#' rate_ratios(fit, level = 0.9, type = "robust")
#' @export
rate_ratios <- function(fit, level = 0.95, ..., part = "mean") UseMethod("rate_ratios")

#' @export
rate_ratios.default <- function(fit, level = 0.95, ..., part = "mean") {
  fit <- fit_argument(fit)
  check_level(level)
  inform_coding(coding_notes(fit))
  ratio_table(part_table(coefficient_table(fit, chosen_inference(fit, ...), level), fit, part))
}

ratio_table <- function(table) {
  exponentiate_table(table)[c("term", "estimate", "conf.low", "conf.high", "p.value")]
}

exponentiate_table <- function(table) {
  ratios <- c("estimate", "conf.low", "conf.high")
  replace(table, ratios, exp(table[ratios]))
}

# The rows of a table of every coefficient that belong to one part, under their bare names.
part_table <- function(table, fit, part) {
  table <- table[in_part(fit, part), ]
  table$term <- as.character(names(part_coefficients(fit, part)))
  `row.names<-`(table, NULL)
}

# Wald inference for the coefficients of every part, on the scale of the link.
coefficient_table <- function(fit, inference, level) {
  estimate <- unname(fit$coefficients)
  error <- unname(standard_errors(fit, inference))
  infinite <- names(fit$coefficients) %in% fit$infinite
  statistic <- replace(estimate / error, infinite, NA)
  margin <- replace(critical_value(level, inference$df) * error, infinite, Inf)
  limit <- replace(estimate, infinite, estimate[infinite] * Inf)
  data.frame(
    term = as.character(names(fit$coefficients)),
    estimate = replace(limit, is_moot_contrast(fit), NA),
    std.error = replace(error, infinite, Inf), statistic = statistic,
    p.value = 2 * pt(-abs(statistic), inference$df),
    conf.low = estimate - margin, conf.high = estimate + margin
  )
}

# Once a part's intercept has taken it to its boundary, its other coefficients could be anything.
is_moot_contrast <- function(fit) {
  moot <- logical(length(fit$coefficients))
  for (part in fit$vanished) {
    terms <- names(part_coefficients(fit, part))
    moot[in_part(fit, part)] <- "(Intercept)" %in% terms & terms != "(Intercept)"
  }
  moot
}
