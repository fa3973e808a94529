# The score test that a fit's coefficients do not change with time.

#' Test whether effects are constant over time
#'
#' A score test for adding each term's product with a function of time (Grambsch & Therneau 1994).
#' The robust form allows for dependence between a subject's events. The model-based one is that of
#' `survival::cox.zph()`, except for an interaction. That is tested with its main effects allowed to
#' change too, so that the reference levels do not matter. In the frailty model the estimated
#' frailties are taken as known, and in the Ghosh-Lin model the censoring weights.
#'
#' @param fit A fit from [recurrent()], with a nonparametric baseline.
#' @param transform The function of time: its `"rank"` among the event times, `"identity"` or
#'   `"log"`.
#' @param type `"robust"`, `"model"`, or `NULL` for the fit's default.
#'
#' @return A data frame of class `anova`, with a row for each term and one for all together.
#' @references Grambsch, P. M. and Therneau, T. M. (1994). Proportional hazards tests and
#'   diagnostics based on weighted residuals. *Biometrika* 81, 515-526.
#' @seealso The argument `varying` of [recurrent()], which gives a term a ratio for each period.
#' @examples
#' proportionality_test(recurrent(Surv(time, event) ~ treatment, attacks, id = id))
#' @export
proportionality_test <- function(fit, transform = c("rank", "identity", "log"), type = NULL) {
  fit <- fit_argument(fit, "recurrent")
  check_risk_sets(fit, "A test of proportionality")
  transform <- choose_option(transform)
  type <- inference(fit, type)$type
  used <- which(has_finite_estimate(fit))
  if (length(used) == 0L) {
    abort("unsupported", "The fit has no finite coefficient to test.")
  }
  design <- fit_design(fit)
  from_origin <- !is_dated(frame_time_scale(fit$model)) && min(design$stop[design$y > 0]) > 0
  if (transform == "log" && !from_origin) {
    abort("argument", "`transform = \"log\"` needs positive times from an origin, and not dates.")
  }
  trend <- time_trend_scores(fit, design, used, transform, type)
  # This is the statistic for the coefficients that the logical vector `set` chooses.
  statistic <- function(set) {
    if (!any(set)) {
      return(0)
    }
    quadratic_form(trend$score[set], trend$covariance[set, set, drop = FALSE])
  }

  # A term's statistic is what it adds to that of the other terms that it contains.
  term_of <- fit$assign[used]
  tested <- sort(unique(term_of))
  contains <- term_containment(fit$terms)
  by_term <- lapply(tested, function(term) {
    in_term <- term_of == term
    contained <- term_of %in% which(contains[term, ])
    added <- statistic(contained) - statistic(contained & !in_term)
    chi_squared_test(added, sum(in_term))
  })
  overall <- chi_squared_test(statistic(rep(TRUE, length(used))), length(used))
  labels <- c(attr(fit$terms, "term.labels")[tested], "All terms")
  against <- if (transform == "identity") "value" else transform
  title <- sprintf("Score tests of proportionality (%s), against the %s of time", type, against)
  title <- c(title, "For a ratio in each period, refit with a term in `varying`, and `breaks`.")
  separate_tests(c(by_term, list(overall)), labels, title, fit)
}

#' The score for adding the product of each covariate with a function g of time
#'
#' Write U_k and I_k for the score and the information when each event's term is multiplied by
#' g(t)^k. The score for the products is U_1. Allowing for the estimated coefficients, its variance
#' under the model is I_2 - I_1 I_0^-1 I_1, and the robust one is that of each subject's
#' contribution to U_1 - I_1 I_0^-1 U_0.
#'
#' @param fit,design A fit with risk sets, and its design.
#' @param used An integer vector: the positions of the finite coefficients.
#' @param transform,type One string each, as for `proportionality_test()`.
#' @return A list of the `score` and its `covariance`.
#' @noRd
time_trend_scores <- function(fit, design, used, transform, type) {
  risk <- fitted_risk(fit, design)
  events <- risk$problem$y > 0
  time <- risk$problem$details$stop[events]
  weight <- risk$problem$details$row_weights[events]
  g <- switch(transform, rank = weighted_rank(time, weight), identity = time, log = log(time))
  # Centring g leaves the test unchanged, and keeps digits in the variance's subtraction.
  g <- g - weighted.mean(g, weight)
  risk_for_power <- function(power) risk_derivatives(fit, risk, g^power, scores = type != "model")
  information <- function(risk) risk$information[used, used, drop = FALSE]
  constant <- risk_for_power(0L)
  linear <- risk_for_power(1L)
  projection <- invert_information(information(constant)) %*% information(linear)
  if (type == "model") {
    covariance <- information(risk_for_power(2L)) - information(linear) %*% projection
  } else {
    explained <- product(constant$scores[, used, drop = FALSE], projection, fit_threads(fit))
    covariance <- sandwich_variance(linear$scores[, used, drop = FALSE] - explained, design)
  }
  list(score = linear$gradient[used], covariance = covariance)
}

# The mean rank of each time, if it occurred as often as its weight says.
weighted_rank <- function(time, weight) {
  position <- match(time, sort(unique(time)))
  tied <- group_sums(weight, position)
  mean_rank <- cumsum(tied) - (tied - 1) / 2
  mean_rank[position]
}
