#' Residuals of a model for recurrent events
#'
#' @param object A fit from [recurrent()].
#' @param type
#'   * `"martingale"`: each row's event less its expected number, given any frailty.
#'   * `"response"`: the same without the frailty.
#'   * `"score"`: each row's share of the score, for each coefficient.
#'   * `"schoenfeld"`: each event's covariates less their mean in the risk set.
#'   * `"pearson"`, `"quantile"`: for each subject's number of events, taken as Poisson, or as
#'     negative binomial under a frailty. They exist for the Andersen-Gill, Poisson and frailty
#'     models.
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
    return(schoenfeld_residuals(object))
  }
  if (type %in% c("pearson", "quantile")) {
    return(setNames(total_residuals(object, type), ids))
  }
  values <- if (type == "score") {
    score_residuals(object)
  } else {
    used_events(object) - expected_events(
      object, if (type == "response") "population" else "subject"
    )
  }
  if (!by_subject) {
    return(by_row(object, values))
  }
  sums <- `rownames<-`(rowsum(values, object$subjects$of_row), ids)
  if (is.matrix(values)) sums else sums[, 1L]
}

used_events <- function(fit) fit$y * (fit$model[["(number)"]] <= fit$spec$options$max_events)

score_residuals <- function(fit) {
  `colnames<-`(event_model(fit$spec)$baseline$row_scores(fit), names(coef(fit)))
}

check_risk_sets <- function(fit, wanted) {
  if (!has_risk_sets(fit$spec)) {
    abort("unsupported", wanted, " needs risk sets. Refit with `model = \"ag\"`.")
  }
}

schoenfeld_residuals <- function(fit) {
  check_risk_sets(fit, "A Schoenfeld residual")
  risk <- fitted_risk(fit)
  problem <- risk$problem
  events <- which(problem$y > 0)
  rows <- problem$details
  events <- events[order(rows$stratum[events], rows$stop[events], rows$order[events])]
  values <- problem$x[events, , drop = FALSE] - risk$mean[events, , drop = FALSE]
  dimnames(values) <- list(signif(problem$details$stop[events], 7L), names(fit$coefficients))
  structure(values, time = problem$details$stop[events])
}

total_residuals <- function(fit, type, subjects = TRUE) {
  totals <- subject_totals(fit)
  totals[c("events", "mean")] <- take_rows(totals[c("events", "mean")], subjects)
  if (type == "quantile") {
    return(quantile_residuals(
      negbin_tails(totals$events, totals$size, totals$mean), runif(length(totals$mean))
    ))
  }
  ifelse(
    totals$mean > 0,
    (totals$events - totals$mean) / sqrt(totals$mean + totals$mean^2 / totals$size), 0
  )
}
