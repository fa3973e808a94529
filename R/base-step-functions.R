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

# Each row's integral over all time, by the formula at martingale_integral(). The multiplier is not
# applied.
integral_totals <- function(rows, integral) {
  observed <- integral$event * integral$integrand[rows$exit + 1L]
  at_entry <- integral$compensator[rows$entry + 1L]
  at_exit <- integral$compensator[rows$exit + 1L]
  observed - integral$score * (at_exit - at_entry)
}

#' The robust variance of a sum of martingale integrals, at every step
#'
#' Let I_ik(t) be subject i's integral number k up to step t, and U_i(t) the sum over k of
#' m_k(t) I_ik(t). The variance at step t is the sum over subjects of w_i U_i(t)^2, for frequencies
#' w. Computing every U_i(t) would take time in proportion to subjects times steps. This function
#' takes O(n log n) for n rows, as follows.
#'
#' 1. I_ik(t) = a_ik(t) + b_ik(t) H_k(t), where the intercept a and the slope b change only where
#'    one of the subject's rows begins or ends. See `coefficient_changes()`.
#' 2. So U_i(t) = c_i(t)' g(t). The coefficients c_i = (a_i1, b_i1, a_i2, b_i2, ...) are the
#'    subject's, and the basis g = (m_1, m_1 H_1, m_2, m_2 H_2, ...) is common to all subjects.
#' 3. The variance is then g(t)' S(t) g(t), where S(t) is the sum of w_i c_i(t) c_i(t)'. Each change
#'    in a subject's coefficients adds w_i times the change in c_i c_i' to S, so S is a cumulative
#'    sum over the changes.
#'
#' The covariance with other influences v_i, the sum of w_i U_i(t) v_i, is found in the same way.
#'
#' @param rows A list from `grid_rows()`.
#' @param integrals A list of lists from `martingale_integral()`, all on the same rows and grid.
#' @param weights A double vector: each subject's frequency, w.
#' @param other `NULL`, or a matrix whose row i is v_i.
#' @return A list: the `variance` at each step, and the `covariance`, a matrix with a row for each
#'   step and a column for each of `other`'s. The covariance is 0 if `other` is `NULL`.
#' @noRd
integral_moments <- function(rows, integrals, weights, other = NULL) {
  basis <- do.call(cbind, lapply(integrals, integral_basis))
  changes <- subject_coefficient_changes(rows, integrals)
  before <- changes$before
  after <- changes$after

  # Given a matrix with a row for each change, this gives the weighted sum of those up to each step.
  change_weights <- weights[changes$subject]
  sum_to_step <- function(x) {
    by_step <- group_sums(change_weights * x, changes$step, size = nrow(basis))
    running_sums(by_step)
  }

  variance <- 0
  covariance <- 0
  for (j in seq_len(ncol(basis))) {
    # This is row j of S(t), with a row here for each step t.
    cross_products <- sum_to_step(after[, j] * after - before[, j] * before)
    variance <- variance + basis[, j] * rowSums(basis * cross_products)
    if (!is.null(other)) {
      with_other <- sum_to_step(changes$amount[, j] * other[changes$subject, , drop = FALSE])
      covariance <- covariance + basis[, j] * with_other
    }
  }
  list(variance = variance, covariance = covariance)
}

# One integral's two columns of the basis, m(t) and m(t) H(t), with a row for each step.
integral_basis <- function(integral) integral$multiplier * cbind(1, integral$compensator[-1L])

#' Every change in the subjects' coefficients, sorted by subject and then by step
#'
#' @param rows,integrals As for `integral_moments()`.
#' @return A list with an element or a row for each change: its `subject` and `step`, and matrices
#'   of its `amount` and of the subject's coefficients `before` and `after` it. The matrices have
#'   two columns for each integral.
#' @noRd
subject_coefficient_changes <- function(rows, integrals) {
  # These are the three steps of each row, in the order of coefficient_changes().
  step <- c(rows$entry + 1L, rows$exit, rows$exit + 1L)
  subject <- rep(rows$subject, 3L)
  amount <- do.call(cbind, lapply(integrals, coefficient_changes, rows = rows))

  sorted <- order(subject, step)
  step <- step[sorted]
  subject <- subject[sorted]
  amount <- amount[sorted, , drop = FALSE]

  # To get cumulative sums within subjects, sum down all the changes, and take away what the sum had
  # reached before the subject's first change.
  running <- running_sums(amount)
  first_change <- match(subject, subject)
  from_earlier_subjects <- (running - amount)[first_change, , drop = FALSE]
  after <- running - from_earlier_subjects
  list(subject = subject, step = step, amount = amount, before = after - amount, after = after)
}

#' How each row changes the intercept a and the slope b of its subject's integral, a + b H(t)
#'
#' While a row with risk score r is at risk, it adds -r (H(t) - H(entry)) to the integral. After
#' that, H(t) is replaced by the constant H(exit). So the row makes three changes:
#'
#' | At step   | Because             | Change in a     | Change in b |
#' |-----------|---------------------|-----------------|-------------|
#' | entry + 1 | it comes at risk    | r H(entry)      | -r          |
#' | exit      | its event happens   | event * h(exit) | 0           |
#' | exit + 1  | it has left the set | -r H(exit)      | r           |
#'
#' @param integral A list from `martingale_integral()`.
#' @param rows A list from `grid_rows()`.
#' @return A matrix whose two columns are the changes in a and b. It holds the first change of every
#'   row, then the second of every row, and then the third.
#' @noRd
coefficient_changes <- function(integral, rows) {
  score <- rep_len(integral$score, length(rows$entry))
  on_entry <- score * integral$compensator[rows$entry + 1L]
  on_event <- integral$event * integral$integrand[rows$exit + 1L]
  on_exit <- -score * integral$compensator[rows$exit + 1L]
  intercept <- c(on_entry, on_event, on_exit)
  slope <- c(-score, numeric(length(score)), score)
  cbind(intercept, slope, deparse.level = 0L)
}
