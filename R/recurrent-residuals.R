# The residuals of a model for events: for each row, for each event and for each subject.

#' Residuals of a model for recurrent events
#'
#' @param object A fit from [recurrent()].
#' @param type One of these strings.
#'   * `"martingale"`: each row's event less its expected number, given any frailty.
#'   * `"response"`: the same without the frailty.
#'   * `"score"`: each row's share of the score, for each coefficient.
#'   * `"schoenfeld"`: each event's covariates less their mean in the risk set.
#'   * `"pearson"`, `"quantile"`: for each subject's number of events, which is taken as Poisson
#'     in the Andersen-Gill and Poisson models, and has its exact distribution under a shared or a
#'     serially correlated frailty. The other models do not have them.
#' @param by_subject One logical: whether to add up the first three types over each subject's rows.
#' @param ... Must be empty.
#'
#' @return A vector, or a matrix with a column for each coefficient. Rows are in the order of the
#'   data; where a model uses a row more than once, its residuals are added. Schoenfeld residuals
#'   are in order of stratum and time, with those times as their attribute `time`.
#' @examples
#' fit <- recurrent(Surv(time, event) ~ treatment, attacks, id = id)
#' residuals(fit, by_subject = TRUE)
#' head(residuals(fit, "schoenfeld"))
#' @export
residuals.recurrent <- function(object,
                                type = c(
                                  "martingale", "score", "schoenfeld", "response", "pearson",
                                  "quantile"
                                ),
                                ..., by_subject = FALSE) {
  check_dots(...)
  object <- upgrade_fit(object)
  type <- choose_option(type)
  check_flag(by_subject)
  ids <- id_labels(object$subjects$ids)
  if (type == "schoenfeld") {
    check_risk_sets(object, "A Schoenfeld residual")
    values <- schoenfeld_residuals(object, fitted_risk(object))
    dimnames(values) <- list(signif(attr(values, "time"), 7L), names(object$coefficients))
    return(values)
  }
  if (type %in% c("pearson", "quantile")) {
    return(setNames(total_residuals(object, type), ids))
  }
  if (type == "score") {
    values <- event_model(object$spec)$baseline$row_scores(object)
    colnames(values) <- names(coef(object))
  } else {
    level <- if (type == "response") "population" else "subject"
    values <- used_events(object) - expected_events(object, level)
  }
  if (!by_subject) {
    return(by_row(object, values))
  }
  sums <- group_sums(values, object$subjects$of_row)
  if (!is.matrix(values)) {
    return(setNames(sums, ids))
  }
  dimnames(sums) <- list(ids, colnames(values))
  sums
}

# Each row's event indicator, which is zero for an event past `max_events`.
used_events <- function(fit) fit$y * (fit$model[["(number)"]] <= fit$spec$options$max_events)

# Stops unless the fit's model has risk sets. `wanted` names what needs them.
check_risk_sets <- function(fit, wanted) {
  if (!has_risk_sets(fit$spec)) {
    abort("unsupported", wanted, " needs risk sets. Refit with `model = \"ag\"`.")
  }
}

# A matrix of each event's covariates `x` less their mean in its risk set. The rows are in order of
# stratum, time and place in the design, and have their times as the attribute `time`.
schoenfeld_residuals <- function(fit, risk, x = risk$x) {
  events <- which(risk$problem$y > 0)
  rows <- risk$problem$details
  events <- events[order(rows$stratum[events], rows$stop[events], rows$order[events])]
  mean <- risk_by_row(fit, risk, x)$mean[events, , drop = FALSE]
  structure(as.matrix(x[events, , drop = FALSE]) - mean, time = rows$stop[events])
}

# The "pearson" or "quantile" residuals of the subjects' numbers of events. `subjects` is an index
# that chooses or repeats subjects.
total_residuals <- function(fit, type, subjects = TRUE) {
  totals <- subject_totals(fit)
  events <- totals$events[subjects]
  mean <- totals$mean[subjects]
  if (type == "quantile") {
    tails <- take_rows(totals$tails(), subjects)
    return(quantile_residuals(tails, runif(length(mean))))
  }
  variance <- totals$variance()[subjects]
  ifelse(mean > 0, (events - mean) / sqrt(variance), 0)
}
