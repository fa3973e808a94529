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

used_events <- function(fit) fit$y * (fit$model[["(number)"]] <= fit$spec$max_events)

score_residuals <- function(fit) {
  scores <- if (fit$spec$form == "poisson") {
    design <- fit_design(fit)
    sum_at(design$x * (design$y - process_expected(fit, design)), design$source, nrow(fit$model))
  } else {
    risk <- fitted_risk(with_rows_apart(fit))
    by_source(fit, risk, risk$score)
  }
  `colnames<-`(scores, names(fit$coefficients))
}

check_risk_sets <- function(fit, wanted) {
  if (fit$spec$form == "poisson") {
    abort("unsupported", wanted, " needs risk sets. Refit with `model = \"ag\"`.")
  }
}

schoenfeld_residuals <- function(fit) {
  check_risk_sets(fit, "A Schoenfeld residual")
  risk <- fitted_risk(fit)
  problem <- risk$problem
  events <- which(problem$y > 0)
  events <- events[order(problem$stratum[events], problem$stop[events], problem$order[events])]
  values <- t(problem$x[, events, drop = FALSE]) - risk$mean[events, , drop = FALSE]
  dimnames(values) <- list(signif(problem$stop[events], 7L), names(fit$coefficients))
  structure(values, time = problem$stop[events])
}

has_count_distribution <- function(fit) {
  fit$spec$form %in% c("ag", "poisson", "frailty") && is.infinite(fit$spec$max_events)
}

# Each subject's number of `events`, and the `mean` and `size` of its negative binomial
# distribution.
subject_totals <- function(fit) {
  if (!has_count_distribution(fit)) {
    abort(
      "unsupported", "This model does not give the distribution of a subject's events. The ",
      "Andersen-Gill, Poisson and frailty models do, without `max_events`."
    )
  }
  sums <- rowsum(cbind(fit$y, expected_events(fit, "population")), fit$subjects$of_row)
  list(events = sums[, 1L], mean = sums[, 2L], size = 1 / event_xi(fit))
}

event_xi <- function(fit) if (fit$spec$form == "frailty") parameter_value(fit, "xi") else 0

total_residuals <- function(fit, type) {
  totals <- subject_totals(fit)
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

#' Test whether effects are constant over time
#'
#' A score test for adding each term's product with a function of time (Grambsch & Therneau 1994).
#' The robust form allows for dependence between a subject's events. The model-based one is that of
#' `survival::cox.zph()`. In the frailty model the estimated frailties are taken as known, and in
#' the Ghosh-Lin model the censoring weights.
#'
#' @param fit A fit from [recurrent()], of any model but `"poisson"`.
#' @param transform The function of time: its `"rank"` among the event times, `"identity"` or
#'   `"log"`.
#' @param type `"robust"`, `"model"`, or `NULL` for the fit's default.
#'
#' @return A data frame of class `anova`, with a row for each term and one for all together.
#' @references Grambsch, P. M. and Therneau, T. M. (1994). Proportional hazards tests and
#'   diagnostics based on weighted residuals. *Biometrika* 81, 515-526.
#' @examples
#' proportionality_test(recurrent(Surv(time, event) ~ treatment, attacks, id = id))
#' @export
proportionality_test <- function(fit, transform = c("rank", "identity", "log"), type = NULL) {
  check_fit(fit, "recurrent")
  check_risk_sets(fit, "A test of proportionality")
  transform <- choose_option(transform)
  type <- inference(fit, type)$type
  used <- which(!is.na(fit$coefficients) & !names(fit$coefficients) %in% fit$infinite)
  if (length(used) == 0L) {
    abort("unsupported", "The fit has no finite coefficient to test.")
  }
  design <- fit_design(fit)
  if (transform == "log" && min(design$stop[design$y > 0]) <= 0) {
    abort("argument", "`transform = \"log\"` needs positive times.")
  }
  powers <- lapply(0:2, function(power) {
    fitted_risk(fit, design, function(time) {
      c(scale(match.fun(transform)(time), scale = FALSE))^power
    })
  })
  information <- lapply(powers, function(risk) risk$information[used, used, drop = FALSE])
  projection <- invert_information(information[[1L]]) %*% information[[2L]]
  covariance <- if (type == "model") {
    information[[3L]] - information[[2L]] %*% projection
  } else {
    scores <- powers[[2L]]$scores[, used, drop = FALSE] -
      powers[[1L]]$scores[, used, drop = FALSE] %*% projection
    crossprod(scores * sqrt(design$weights))
  }
  sets <- c(split(seq_along(used), fit$assign[used]), list(seq_along(used)))
  rows <- lapply(sets, function(set) {
    statistic <- quadratic_form(
      powers[[2L]]$gradient[used][set], covariance[set, set, drop = FALSE]
    )
    chi_squared_test(statistic, length(set))
  })
  labels <- c(attr(fit$terms, "term.labels")[sort(unique(fit$assign[used]))], "All terms")
  title <- sprintf(
    "Score tests of proportionality (%s), against the %s of time", type,
    sub("identity", "value", transform)
  )
  separate_tests(rows, labels, title, fit)
}
