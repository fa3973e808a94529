# Tables of the coefficients, with their Wald tests and intervals, and of their exponentials.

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
  chosen <- chosen_inference(fit, ...)
  table <- coefficient_table(fit, chosen, level)
  ratio_table(part_table(table, fit, part))
}

# The result of rate_ratios(), from a coefficient_table().
ratio_table <- function(table) {
  exponentiate_table(table)[c("term", "estimate", "conf.low", "conf.high", "p.value")]
}

# A coefficient_table() with its estimates and limits exponentiated. Its standard errors stay on the
# scale of the link.
exponentiate_table <- function(table) {
  columns <- c("estimate", "conf.low", "conf.high")
  table[columns] <- exp(table[columns])
  table
}

# The rows of a coefficient_table() that belong to one part, without the part's prefix on the terms.
part_table <- function(table, fit, part) {
  table <- table[in_part(fit, part), ]
  coefficients <- part_coefficients(fit, part)
  table$term <- as.character(names(coefficients))
  row.names(table) <- NULL
  table
}

#' Wald inference for the coefficients of every part, on the scale of the link
#'
#' @param fit A fit.
#' @param inference A list from `inference()`.
#' @param level One number: the confidence level.
#' @return A data frame with a row for each coefficient, and the columns that broom uses.
#' @noRd
coefficient_table <- function(fit, inference, level) {
  terms <- as.character(names(fit$coefficients))
  estimate <- unname(fit$coefficients)
  error <- unname(standard_errors(fit, inference))
  statistic <- estimate / error
  margin <- critical_value(level, inference$df) * error

  # The fit stores a large finite number for an infinite coefficient. The table shows infinity, with
  # no test and with the whole line as the interval.
  infinite <- terms %in% fit$infinite
  shown <- estimate
  shown[infinite] <- estimate[infinite] * Inf
  error[infinite] <- Inf
  statistic[infinite] <- NA
  margin[infinite] <- Inf
  shown[is_unidentified_coefficient(fit)] <- NA

  data.frame(
    term = terms, estimate = shown, std.error = error, statistic = statistic,
    p.value = 2 * pt(-abs(statistic), inference$df),
    conf.low = estimate - margin, conf.high = estimate + margin
  )
}

# Whether each coefficient is not identified because its part is at a boundary. An infinite
# intercept takes the part there, as when the probability of an extra zero is zero in every row, and
# its other coefficients then have no effect on the likelihood.
is_unidentified_coefficient <- function(fit) {
  unidentified <- logical(length(fit$coefficients))
  for (part in fit$vanished) {
    is_intercept <- names(part_coefficients(fit, part)) == "(Intercept)"
    if (any(is_intercept)) {
      unidentified[in_part(fit, part)] <- !is_intercept
    }
  }
  unidentified
}
