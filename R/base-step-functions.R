# Sums over the steps of a counting process, and the variances of their integrals.

# The sums of `x` (a vector, or a matrix's rows) at each of the positions 1 to `size`. Others go.
sum_at <- function(x, position, size) {
  sums <- group_sums(as.matrix(x) + 0, position, size = size)
  if (is.matrix(x)) sums else c(sums)
}

# Cumulative sums down each column, or up it.
running_sums <- function(x, backward = FALSE) {
  for (j in seq_len(ncol(x))) {
    x[, j] <- if (backward) rev(cumsum(rev(x[, j]))) else cumsum(x[, j])
  }
  x
}

# Rows on a grid of times: each is at risk from step `entry` + 1 to step `exit`.
grid_rows <- function(start, stop, time, subject) {
  list(entry = findInterval(start, time), exit = findInterval(stop, time), subject = subject)
}

# The sum of `x` over the rows at risk at each step.
at_risk_sums <- function(rows, x, size) {
  rev(cumsum(rev(sum_at(x, rows$exit, size) - sum_at(x, rows$entry, size))))
}

#' A subject's integral of a function against its martingale
#'
#' @param event,score Vectors, per row: its event, and its risk score.
#' @param integrand,hazard Vectors, per step.
#' @param multiplier A vector per step, or one number: what the integral up to that step is
#'   multiplied by.
#' @return A list for `integral_moments()` or `integral_totals()`.
#' @noRd
martingale_integral <- function(event, score, integrand, hazard, multiplier = 1) {
  list(
    event = event, score = score, jump = c(0, integrand), drift = c(0, cumsum(integrand * hazard)),
    multiplier = multiplier
  )
}

# Each row's share of an integral over all time.
integral_totals <- function(rows, integral) {
  integral$event * integral$jump[rows$exit + 1L] -
    integral$score * (integral$drift[rows$exit + 1L] - integral$drift[rows$entry + 1L])
}

#' The variance, at every step, of a sum of integrals
#'
#' Between its rows' ends, a subject's integral is a constant plus a multiple of the drift. So sums
#' of squares over subjects change only at those ends, and all steps together cost O(n log n).
#'
#' @param rows A list from `grid_rows()`.
#' @param integrals A list of lists from `martingale_integral()`.
#' @param weights A vector: each subject's frequency.
#' @param other `NULL`, or a matrix of influences with a row for each subject.
#' @return A list: the `variance` at each step, and a matrix of the `covariance` with `other`.
#' @noRd
integral_moments <- function(rows, integrals, weights, other = NULL) {
  size <- length(integrals[[1L]]$jump) - 1L
  step <- c(rows$entry + 1L, rows$exit, rows$exit + 1L)
  subject <- rep(rows$subject, 3L)
  order <- order(subject, step)
  change <- do.call(cbind, lapply(integrals, function(part) {
    score <- rep_len(part$score, length(rows$entry))
    cbind(
      c(
        score * part$drift[rows$entry + 1L], part$event * part$jump[rows$exit + 1L],
        -score * part$drift[rows$exit + 1L]
      ),
      c(-score, 0 * score, score)
    )
  }))[order, , drop = FALSE]
  basis <- do.call(
    cbind, lapply(integrals, function(part) part$multiplier * cbind(1, part$drift[-1L]))
  )
  step <- pmax(step[order], 1L)
  subject <- subject[order]
  after <- running_sums(change)
  after <- after - (after - change)[match(subject, subject), , drop = FALSE]
  before <- after - change
  accumulate <- function(x) running_sums(sum_at(weights[subject] * x, step, size))
  moments <- list(variance = 0, covariance = 0)
  for (b in seq_len(ncol(basis))) {
    moments$variance <- moments$variance +
      basis[, b] * rowSums(basis * accumulate(after[, b] * after - before[, b] * before))
    if (!is.null(other)) {
      moments$covariance <- moments$covariance +
        basis[, b] * accumulate(change[, b] * other[subject, , drop = FALSE])
    }
  }
  moments
}
