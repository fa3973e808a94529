# The rule that merges records into episodes, and turns those into intervals at risk. Times are
# numbers on one clock, and `rounding` is the difference within which two of them are tied.

#' Merge each subject's records into episodes
#'
#' The records are taken in order of onset, with the running maximum of end + gap. A record whose
#' onset is later than that maximum starts an episode, and any other extends one.
#'
#' @param subject An integer vector: each record's subject.
#' @param onset,until Double vectors: each record's onset, and its end plus the gap.
#' @return A list. For each episode, in order of subject and time, it has the `subject`, the
#'   `onset`, the maximum `until` which it lasts, and the record that is its `first`. `of_record` is
#'   each record's episode.
#' @noRd
find_episodes <- function(subject, onset, until, rounding) {
  order <- order(subject, onset, method = "radix")
  subject <- subject[order]
  onset <- onset[order]
  until <- running_maximum(until[order], subject)

  is_new_subject <- subject != lagged(subject) | seq_along(subject) == 1L
  starts_episode <- is_new_subject | onset > lagged(until) + rounding
  first <- which(starts_episode)
  last <- c(first[-1L] - 1L, length(subject))[seq_along(first)]
  list(
    subject = subject[first], onset = onset[first], until = until[last], first = order[first],
    of_record = replace(order, order, cumsum(starts_episode))
  )
}

# The running maximum of `x` within each `group`, which is sorted. Ranked by group and then by
# value, every element ranks above all those of earlier groups, so one cummax() of the ranks serves
# for all.
running_maximum <- function(x, group) {
  by_rank <- order(group, x, method = "radix")
  rank <- replace(by_rank, by_rank, seq_along(x))
  x[by_rank[cummax(rank)]]
}

# Whether each `time` is before (-1), within (0) or after (1) the follow-up (entry, exit].
side_of_follow_up <- function(time, entry, exit, rounding) {
  (time > exit + rounding) - (time <= entry + rounding)
}

#' Each subject's intervals at risk
#'
#' There is an interval that ends at each event, and then one that ends at exit if any time is left.
#'
#' @param episodes A list from `find_episodes()`.
#' @param entry,exit Double vectors, with an element for each subject.
#' @param pause One logical: whether a subject is not at risk during an episode.
#' @return A list of the `subject`, `start`, `stop` and `event` of each interval, in no set order.
#' @noRd
risk_intervals <- function(episodes, entry, exit, pause, rounding) {
  subject <- episodes$subject
  side <- side_of_follow_up(episodes$onset, entry[subject], exit[subject], rounding)
  resumes <- if (pause) episodes$until else episodes$onset

  # Risk begins at entry, or after an episode that is under way then. Episodes are in order of time,
  # so where a subject has several, these assignments leave the value of the last.
  at_risk_from <- entry
  is_early <- side < 0
  at_risk_from[subject[is_early]] <- pmax(resumes[is_early], entry[subject[is_early]])

  is_event <- side == 0
  subject <- subject[is_event]
  resumes <- resumes[is_event]
  is_first_event <- !duplicated(subject)
  start <- lagged(resumes)
  start[is_first_event] <- at_risk_from[subject[is_first_event]]
  stop <- pmin(episodes$onset[is_event], exit[subject])

  at_risk_from[subject] <- resumes
  censored <- which(exit > at_risk_from + rounding)
  list(
    subject = c(subject, censored), start = c(start, at_risk_from[censored]),
    stop = c(stop, exit[censored]), event = rep(1:0, c(length(subject), length(censored)))
  )
}

#' Sort the intervals, and mark the deaths
#'
#' A subject who leaves during a pause has no interval that ends at its exit. Models with death need
#' to know how long it was alive, so it gets a row of no length there: see recurrent-gaps.R.
#'
#' @param intervals A list from `risk_intervals()`.
#' @param died `NULL` if deaths are not recorded, or else a logical vector for the subjects.
#' @return The intervals in order of subject and time, with `death`.
#' @noRd
close_follow_up <- function(intervals, exit, died, rounding) {
  if (!is.null(died)) {
    reaches_exit <- intervals$stop >= exit[intervals$subject] - rounding
    paused <- setdiff(intervals$subject, intervals$subject[reaches_exit])
    intervals <- join_rows(intervals, list(
      subject = paused, start = exit[paused], stop = exit[paused], event = integer(length(paused))
    ))
  }
  intervals <- take_rows(intervals, order(intervals$subject, intervals$stop, method = "radix"))
  intervals$death <- integer(length(intervals$subject))
  if (!is.null(died)) {
    is_last <- !duplicated(intervals$subject, fromLast = TRUE)
    intervals$death[is_last & died[intervals$subject]] <- 1L
  }
  intervals
}
