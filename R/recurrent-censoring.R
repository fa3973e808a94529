# The Kaplan-Meier estimate G of staying uncensored, and the influence of estimating it. When a
# death and a censoring are at one time, the death comes first.

#' The Kaplan-Meier estimate of censoring
#'
#' @param end,died,weights Vectors with an element for each subject: the end of its follow-up,
#'   whether it died then, and its weight. A subject whose weight is zero takes no part.
#' @return A list: each censoring `time`, its `hazard` and those `remaining` after it; and for each
#'   subject whether it is a `member` and was `censored`, and its `reach`, which is the number of
#'   those times at which it is at risk.
#' @noRd
censoring_process <- function(end, died, weights) {
  member <- weights > 0
  censored <- member & !died
  time <- sort(unique(end[censored]))
  leaving <- group_sums(weights * censored, match(end, time, 0L), size = length(time))
  reach <- member * censoring_reach(end, died, time)
  at_risk <- reverse_cumsum(group_sums(weights, reach, size = length(time)))
  list(
    time = time, hazard = leaving / at_risk, remaining = at_risk - leaving, member = member,
    censored = censored, reach = reach
  )
}

# The number of the sorted times at which each subject is at risk of censoring. A subject who died
# is not at risk at the time of its death.
censoring_reach <- function(end, died, time) {
  ifelse(died, findInterval(end, time, left.open = TRUE), findInterval(end, time))
}

# G(t-), the chance of being uncensored just before each `time`.
uncensored_chance <- function(censoring, time) {
  survival <- c(1, cumprod(1 - censoring$hazard))
  earlier_steps <- findInterval(time, censoring$time, left.open = TRUE)
  survival[earlier_steps + 1L]
}

# A sum of weights that is found by subtraction is not exactly zero when no one is left. This is a
# chosen tolerance for such sums: far above that rounding, and far below any ordinary weight.
empty_risk_set <- 1e-9

# One over the number who remain after each censoring time, or zero if no one remains.
censoring_scale <- function(censoring) {
  ifelse(censoring$remaining > empty_risk_set, 1 / censoring$remaining, 0)
}

# A list of each cohort's censoring_process(), as src/core/events/censoring.h takes them.
censoring_table <- function(cohorts) {
  end_to_end <- function(f) as.double(unlist(lapply(cohorts, f)))
  edges <- c(0L, cumsum(lengths(lapply(cohorts, `[[`, "time"))))
  # A subject's reach is zero in every cohort but its own.
  last_times <- Map(
    function(cohort, before) (cohort$reach > 0L) * before + cohort$reach,
    cohorts, edges[-length(edges)]
  )
  list(
    edges = edges, time = end_to_end(\(cohort) cohort$time),
    uncensored = end_to_end(\(cohort) cumprod(1 - cohort$hazard)),
    hazard = end_to_end(\(cohort) cohort$hazard), scale = end_to_end(censoring_scale),
    last_time = as.integer(Reduce(`+`, last_times)),
    censored = as.double(Reduce(`|`, lapply(cohorts, `[[`, "censored")))
  )
}

#' Each subject's influence, through G, on some sums that are weighted by 1 / G
#'
#' It is the integral of q(c) / R(c) against the subject's censoring martingale, where R(c) is the
#' number who remain after the censoring time c.
#'
#' @param censoring A list from `censoring_process()`.
#' @param q A matrix with a row for each censoring time and a column for each sum: the part of the
#'   sum whose weights would rise with more censoring at that time.
#' @return A matrix with a row for each subject and a column for each sum.
#' @noRd
censoring_influence <- function(censoring, q) {
  # The first row is for subjects who leave before any censoring time.
  integrand <- rbind(matrix(0, 1L, ncol(q)), q * censoring_scale(censoring))
  compensator <- running_sums(integrand * c(0, censoring$hazard))
  at <- censoring$reach + 1L
  integrand[at, , drop = FALSE] * censoring$censored - compensator[at, , drop = FALSE]
}

# Each subject's `last` row in a design, the `end` of its follow-up, and whether it `died`.
subject_ends <- function(design) {
  sorted <- order(design$panel$subject, design$stop, design$start)
  last <- sorted[design$panel$edges[-1L]]
  died <- sum_by_subject(design$terminal, design$panel) > 0
  list(last = last, end = design$stop[last], died = died)
}

# Stops unless every subject is observed without a break from the earliest entry. `needs` is the
# sentence that says what needs this.
check_one_origin <- function(design, needs) {
  origin <- min(design$start)
  end <- tapply(design$stop, design$panel$subject, max)
  observed <- sum_by_subject(design$stop - design$start, design$panel)
  unobserved <- end - origin - observed
  # This chosen margin allows for rounding, and for the instants by which events may be moved.
  tolerance <- 10 * instant(design$start, design$stop)
  refuse_subjects(
    design$panel$ids, unobserved > tolerance,
    "enters late or has a gap (or a row that was left out)", needs
  )
}

# The sum of the weighted risk scores of the subjects of one cohort and one stratum who have died by
# each `time`. The `problem` is that of a fitted_risk().
dead_sums <- function(problem, stratum, cohort, time) {
  details <- problem$details
  rows <- stratum_rows(problem, stratum)
  # A row for a dead subject starts at the death and never ends.
  dead <- rows[details$stop[rows] == Inf & details$cohort[rows] == cohort]
  score <- details$row_weights[dead] * exp(problem$offset[dead])
  first_time_dead <- findInterval(details$start[dead], time, left.open = TRUE) + 1L
  cumsum(group_sums(score, first_time_dead, size = length(time)))
}

# Stops unless the column arguments include `terminal`. `what` names the model or the function.
require_terminal <- function(columns, what) {
  if (is.null(columns$terminal)) {
    abort("argument", what, " needs `terminal`, the column that marks deaths.")
  }
}
