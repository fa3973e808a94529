#' Test whether effects are constant over time
#'
#' A score test for adding each term's product with a function of time (Grambsch & Therneau 1994).
#' The robust form allows for dependence between a subject's events. The model-based one is that of
#' `survival::cox.zph()`, except for an interaction. That is tested with its main effects allowed to
#' change too, so that the reference levels do not matter. In the frailty model the estimated
#' frailties are taken as known, and in the Ghosh-Lin model the censoring weights.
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
  fit <- fit_argument(fit, "recurrent")
  check_risk_sets(fit, "A test of proportionality")
  transform <- choose_option(transform)
  type <- inference(fit, type)$type
  used <- which(!is.na(fit$coefficients) & !names(fit$coefficients) %in% fit$infinite)
  if (length(used) == 0L) {
    abort("unsupported", "The fit has no finite coefficient to test.")
  }
  design <- fit_design(fit)
  from_origin <- !is_dated(frame_time_scale(fit$model)) && min(design$stop[design$y > 0]) > 0
  if (transform == "log" && !from_origin) {
    abort("argument", "`transform = \"log\"` needs positive times from an origin, and not dates.")
  }
  powers <- lapply(0:2, function(power) {
    fitted_risk(fit, design, function(time, weight) {
      value <- if (transform == "rank") weighted_rank(time, weight) else match.fun(transform)(time)
      (value - weighted.mean(value, weight))^power
    })
  })
  information <- lapply(powers, function(risk) risk$information[used, used, drop = FALSE])
  projection <- invert_information(information[[1L]]) %*% information[[2L]]
  covariance <- if (type == "model") {
    information[[3L]] - information[[2L]] %*% projection
  } else {
    scores <- powers[[2L]]$scores[, used, drop = FALSE] -
      powers[[1L]]$scores[, used, drop = FALSE] %*% projection
    sandwich_variance(scores, design)
  }
  score <- powers[[2L]]$gradient[used]
  statistic <- function(set) {
    if (any(set)) quadratic_form(score[set], covariance[set, set, drop = FALSE]) else 0
  }
  term_of <- fit$assign[used]
  tested <- sort(unique(term_of))
  rows <- lapply(tested, function(term) {
    own <- term_of == term
    given <- term_of %in% margins_of(fit$terms, term)
    chi_squared_test(statistic(own | given) - statistic(given), sum(own))
  })
  rows <- c(rows, list(chi_squared_test(statistic(term_of %in% tested), length(used))))
  labels <- c(attr(fit$terms, "term.labels")[tested], "All terms")
  title <- sprintf(
    "Score tests of proportionality (%s), against the %s of time", type,
    sub("identity", "value", transform)
  )
  separate_tests(rows, labels, title, fit)
}

# The positions of the other terms whose variables are all in one `term`.
margins_of <- function(terms, term) {
  has_variable <- attr(terms, "factors") > 0
  outside <- has_variable[!has_variable[, term], , drop = FALSE]
  setdiff(which(colSums(outside) == 0), term)
}

# The mean rank of each time, if it occurred as often as its weight says.
weighted_rank <- function(time, weight) {
  position <- match(time, sort(unique(time)))
  tied <- as.vector(rowsum(weight, position))
  (cumsum(tied) - (tied - 1) / 2)[position]
}
