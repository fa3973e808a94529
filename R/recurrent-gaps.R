# Gaps between a subject's rows. In a gap it is not at risk of an event, but it may be known to be
# alive, so time at risk and time alive are different things.
#
# * A gap is a pause if it begins at an event, as a stay in hospital does. No event can happen in
#   it.
# * If some subject dies in a gap, which a row of no length at the time of death says, then deaths
#   are seen in gaps, and every gap is time at risk of death. Otherwise a subject who died in one
#   would have looked censored, and the gaps say nothing about death.

# A panel of a subject's rows in order of time. A row of no length follows the row that ends there,
# and comes before the one that starts there.
interval_panel <- function(subject, start, stop) new_panel(subject, start + stop)

#' Find the gaps in a frame of events
#'
#' @param frame A frame from `event_frame()`.
#' @return A list. For each gap it has the row `after` it, its `start` and `stop`, and whether it is
#'   a `pause`. It also says whether the table `has_pauses`, and `has_deaths` in its gaps.
#' @noRd
frame_gaps <- function(frame) {
  start <- frame[["(start)"]]
  stop <- frame[["(stop)"]]
  event <- as.double(frame[[1L]]) > 0
  died <- frame_deaths(frame) > 0
  panel <- interval_panel(frame[["(id)"]], start, stop)
  pairs <- neighbour_rows(panel)
  opens <- start[pairs$later] > stop[pairs$earlier]
  before <- pairs$earlier[opens]
  after <- pairs$later[opens]
  # An event or a death may be on any of the rows that end at that moment.
  moment <- function(rows) complex(real = panel$subject[rows], imaginary = stop[rows])
  pause <- moment(before) %in% moment(which(event))
  weights <- frame_frequencies(frame)
  last_stop <- stop[panel$order[panel$edges[-1L]]][panel$subject]
  followed <- event & start < stop & stop < last_stop
  list(
    after = after, start = stop[before], stop = start[after], pause = pause,
    # Rows that are missing at random leave a gap after a few events, and a pause after them all.
    has_pauses = sum(weights[after[pause]]) > sum(weights[followed]) / 2,
    has_deaths = any(start[after] == stop[after] & moment(after) %in% moment(which(died)))
  )
}

frame_deaths <- function(frame) frame[["(terminal)"]] %||% numeric(nrow(frame))

pause_note <- function(frame) {
  if (frame_gaps(frame)$has_pauses) {
    paste(
      "Subjects are not at risk for a time after their events, so this adds up the rate while at",
      "risk, which is more than the events that they have."
    )
  }
}

# A row with no time, event or death says nothing, unless it ends a gap that counts as time alive.
# Left where it is, it would pass for a late exit or an early entry. So it joins its subject's
# follow-up at the nearer end.
settle_empty_rows <- function(frame) {
  start <- frame[["(start)"]]
  stop <- frame[["(stop)"]]
  empty <- start == stop
  if (any(empty)) {
    empty <- empty & frame[[1L]] == 0 & frame_deaths(frame) == 0
  }
  if (!any(empty) || all(empty)) {
    return(frame)
  }
  subject <- new_panel(frame[["(id)"]])$subject
  used <- which(!empty)
  used <- used[order(start[used] + stop[used])]
  entry <- start[used][match(subject[empty], subject[used])]
  exit <- rev(stop[used])[match(subject[empty], rev(subject[used]))]
  gaps <- frame_gaps(frame)
  time <- pmax(stop[empty], entry)
  if (!gaps$has_pauses && !gaps$has_deaths) {
    time <- pmin(time, exit)
  }
  time[is.na(time)] <- min(start[used])
  frame[["(start)"]][empty] <- time
  frame[["(stop)"]][empty] <- time
  frame
}

#' How long anyone has been under observation
#'
#' @param start,stop Double vectors: some intervals.
#' @param times A double vector.
#' @return For each time, the length of the intervals' union up to it.
#' @noRd
observed_time <- function(start, stop, times) {
  order <- order(start)
  start <- start[order]
  reach <- cummax(stop[order])
  opens <- c(TRUE, start[-1L] > utils::head(reach, -1L))
  from <- start[opens]
  to <- reach[c(opens[-1L], TRUE)]
  stretch <- pmax(findInterval(times, from), 1L)
  earlier <- cumsum(c(0, to - from))[stretch]
  earlier + pmax(pmin(times, to[stretch]) - from[stretch], 0)
}

# Whether some `times` lie outside the follow-up of a group, from its `entry` to its `end`. At the
# `origin` of all the groups, every mean is zero.
is_outside <- function(times, origin, entry, end) {
  is_after(times, end) | (times > origin & times <= entry)
}

outside_note <- "A mean is NA at a time that lies outside the follow-up of its group or stratum."
