# Sums over the steps of a counting process, and the variances of integrals against its martingale.
#
# Time is a sorted grid, whose points are the steps 1, 2, ..., size. A row of data is at risk over a
# run of consecutive steps, and any event of the row happens at the last of them.

# The sum of each element of a vector and all those after it.
reverse_cumsum <- function(x) rev(cumsum(rev(x)))

# The cumulative sums of each column of a matrix, from the first row or (`backward`) from the last.
running_sums <- function(x, backward = FALSE) {
  accumulate <- if (backward) reverse_cumsum else cumsum
  for (j in seq_len(ncol(x))) {
    x[, j] <- accumulate(x[, j])
  }
  x
}

#' Place rows of data on a grid of times
#'
#' @param start,stop Double vectors: each row is at risk in the interval (start, stop].
#' @param time A sorted double vector: the grid.
#' @param subject An integer vector: each row's subject.
#' @return A list of `entry`, `exit` and `subject`. A row is at risk from step `entry` + 1 to step
#'   `exit`. Either is 0 for a time before the first step.
#' @noRd
grid_rows <- function(start, stop, time, subject) {
  list(entry = findInterval(start, time), exit = findInterval(stop, time), subject = subject)
}

# The sum of `x`, which has a value for each row, over the rows at risk at each of `size` steps.
# The rows at risk at step t are those with exit >= t, less those with entry >= t.
at_risk_sums <- function(rows, x, size) {
  exiting <- group_sums(x, rows$exit, size = size)
  entering <- group_sums(x, rows$entry, size = size)
  reverse_cumsum(exiting - entering)
}

#' Describe the integral of a function of time against each row's martingale
#'
#' A row's martingale has the increments dM(t) = dN(t) - Y(t) r dL(t), where N counts its events, Y
#' says whether it is at risk, r is its risk score and dL is the baseline hazard. Write h for the
#' integrand, and H(t) for the sum of h(s) dL(s) over the steps s <= t. Over all time, the row's
#' integral of h dM is then `event * h(exit) - r * (H(exit) - H(entry))`.
#'
#' @param event,score Double vectors with an element for each row, or single numbers: the row's
#'   number of events, and r.
#' @param integrand,hazard Double vectors with an element for each step: h and dL.
#' @param multiplier A double vector with an element for each step, or one number: m(t), by which
#'   `integral_moments()` multiplies the integral up to step t.
#' @return A list of `event`, `score`, `multiplier`, the `integrand` h and the `compensator` H. The
#'   last two begin with a zero for step 0, so that step t is their element t + 1.
#' @noRd
martingale_integral <- function(event, score, integrand, hazard, multiplier = 1) {
  list(
    event = event,
    score = score,
    integrand = c(0, integrand),
    compensator = c(0, cumsum(integrand * hazard)),
    multiplier = multiplier
  )
}

# Each row's integral `until` a step, by the formula at martingale_integral(). The default is all
# time. The multiplier is not applied.
integral_totals <- function(rows, integral, until = length(integral$integrand)) {
  observed <- integral$event * integral$integrand[rows$exit + 1L] * (rows$exit <= until)
  at_entry <- integral$compensator[pmin(rows$entry, until) + 1L]
  at_exit <- integral$compensator[pmin(rows$exit, until) + 1L]
  observed - integral$score * (at_exit - at_entry)
}

#' The robust variance of a sum of martingale integrals, at every step
#'
#' src/core/events/martingale_moments.h gives the method.
#'
#' @param rows A list from `grid_rows()`.
#' @param integrals A list of lists from `martingale_integral()`, all on the same rows and grid.
#' @param weights A double vector: each subject's frequency.
#' @param other `NULL`, or a matrix of other influences, with a row for each subject.
#' @return A list: the `variance` at each step, and the `covariance`, a matrix with a row for each
#'   step and a column for each of `other`'s.
#' @noRd
integral_moments <- function(rows, integrals, weights, other = NULL) {
  cpp_martingale_moments(
    lapply(rows[c("entry", "exit", "subject")], as.integer),
    lapply(integrals, lapply, as.double), as.double(weights), other
  )
}
