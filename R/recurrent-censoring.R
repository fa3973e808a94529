# The Kaplan-Meier estimate G of staying uncensored, and the influence of estimating it. At one
# time, death comes first.

#' The censoring of some subjects
#'
#' @param end,died,weights Vectors, per subject. One whose weight is zero takes no part.
#' @return A list: each censoring `time`, its `hazard` and those `remaining` after it; and for each
#'   subject whether it is a `member` and was `censored`, and its `reach`, which is the number of
#'   those times at which it is at risk.
#' @noRd
censoring_process <- function(end, died, weights) {
  member <- weights > 0
  censored <- member & !died
  time <- sort(unique(end[censored]))
  leaving <- sum_at(weights * censored, match(end, time, 0L), length(time))
  reach <- member * censoring_reach(end, died, time)
  at_risk <- rev(cumsum(rev(sum_at(weights, reach, length(time)))))
  list(
    time = time, hazard = leaving / at_risk, remaining = at_risk - leaving, member = member,
    censored = censored, reach = reach
  )
}

censoring_reach <- function(end, died, time) {
  ifelse(died, findInterval(end, time, left.open = TRUE), findInterval(end, time))
}

# G just before each time.
uncensored_chance <- function(censoring, time) {
  c(1, cumprod(1 - censoring$hazard))[findInterval(time, censoring$time, left.open = TRUE) + 1L]
}

# One over those remaining, where any do.
censoring_scale <- function(censoring) {
  ifelse(censoring$remaining > 1e-9, 1 / censoring$remaining, 0)
}

# Each subject's influence, through G, on some weighted sums. `q` has a column for each sum, and a
# row for each censoring time: the part of the sum whose weight would rise with censoring then.
censoring_influence <- function(censoring, q) {
  jump <- rbind(matrix(0, 1L, ncol(q)), q * censoring_scale(censoring))
  at <- censoring$reach + 1L
  jump[at, , drop = FALSE] * censoring$censored -
    running_sums(jump * c(0, censoring$hazard))[at, , drop = FALSE]
}

# Each subject's `last` row, its `end` and whether it `died`.
subject_ends <- function(design) {
  sorted <- order(design$panel$subject, design$stop, design$start)
  last <- sorted[design$panel$edges[-1L]]
  list(last = last, end = design$stop[last], died = subject_sums(design$terminal, design$panel) > 0)
}

# `needs` is the sentence that says what needs it.
check_one_origin <- function(design, needs) {
  origin <- min(design$start)
  end <- tapply(design$stop, design$panel$subject, max)
  unobserved <- end - origin - subject_sums(design$stop - design$start, design$panel)
  refuse_subjects(
    design$panel$ids, unobserved > 10 * instant(design$start, design$stop),
    "enters late or has a gap (or a row that was left out)", needs
  )
}

# The sums of score * (1, x) over a cohort's subjects in one stratum who have died by each `time`.
dead_sums <- function(problem, beta, stratum, cohort, time) {
  rows <- problem$details
  dead <- rev(which(rows$stratum == stratum & rows$stop == Inf & rows$cohort == cohort))
  x <- as.matrix(problem$x[dead, , drop = FALSE])
  score <- problem$details$row_weights[dead] * exp(problem$offset[dead] + drop(x %*% beta))
  first <- findInterval(problem$details$start[dead], time, left.open = TRUE) + 1L
  running_sums(sum_at(score * cbind(rep(1, length(dead)), x), first, length(time)))
}

require_terminal <- function(columns, what) {
  if (is.null(columns$terminal)) {
    abort("argument", what, " needs `terminal`, the column that marks deaths.")
  }
}
