# Gaps between a subject's rows. In a gap it is not at risk of an event, but it may be known to be
# alive, so time at risk and time alive are different things.
#
# * A gap is a pause if it begins at an event, as a stay in hospital does. No event can happen in
#   it.
# * A death in a gap is given as a row of no length at the time of death. If any subject has one,
#   then deaths are seen in gaps, and every gap is time at risk of death. Otherwise a subject who
#   died in a gap would have looked censored, and the gaps say nothing about death.

# A panel of each subject's rows in order of time. Sorting by the sum of the two ends puts a row of
# no length after the row that ends there, and before the one that starts there.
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
  is_gap <- start[pairs$later] > stop[pairs$earlier]
  before <- pairs$earlier[is_gap]
  after <- pairs$later[is_gap]

  # An event or a death may be on any of a subject's rows that end at one time. A complex number
  # lets %in% match the subject and the time together.
  moment <- function(rows) complex(real = panel$subject[rows], imaginary = stop[rows])
  pause <- moment(before) %in% moment(which(event))
  ends_in_death <- start[after] == stop[after] & moment(after) %in% moment(which(died))

  # Rows that are missing at random leave a gap after a few events, whereas real pauses follow them
  # all. So the table has pauses if they come after over half the events with later follow-up.
  weights <- frame_frequencies(frame)
  last_rows <- panel$order[panel$edges[-1L]]
  exit <- stop[last_rows][panel$subject]
  followed_event <- event & start < stop & stop < exit
  has_pauses <- sum(weights[after[pause]]) > sum(weights[followed_event]) / 2
  list(
    after = after, start = stop[before], stop = start[after], pause = pause,
    has_pauses = has_pauses, has_deaths = any(ends_in_death)
  )
}

# Each row's indicator of death, which is zero if the frame has none.
frame_deaths <- function(frame) frame[["(terminal)"]] %||% numeric(nrow(frame))

# A sentence on what a mean function is if the frame has pauses, or else NULL.
pause_note <- function(frame) {
  if (frame_gaps(frame)$has_pauses) {
    paste(
      "Subjects are not at risk for a time after their events, so this adds up the rate while at",
      "risk, which is more than the events that they have."
    )
  }
}

# Moves each row that has no length, event or death to the nearer end of its subject's follow-up, if
# it lies outside that. It would otherwise pass for an early entry or a late exit. A late one stays
# where it is if gaps count as time alive, since it then marks an exit in a gap.
move_empty_rows <- function(frame) {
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
  forward <- used[order(start[used] + stop[used])]
  backward <- rev(forward)
  entry <- start[forward][match(subject[empty], subject[forward])]
  exit <- stop[backward][match(subject[empty], subject[backward])]

  gaps <- frame_gaps(frame)
  time <- pmax(stop[empty], entry)
  if (!gaps$has_pauses && !gaps$has_deaths) {
    time <- pmin(time, exit)
  }
  # A subject whose rows are all empty is put at the earliest entry of anyone.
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
  # The union is a set of separate stretches. A new one begins where an interval starts after all
  # the earlier ones have stopped.
  sorted <- order(start)
  start <- start[sorted]
  latest_stop <- cummax(stop[sorted])
  begins <- c(TRUE, start[-1L] > utils::head(latest_stop, -1L))
  from <- start[begins]
  to <- latest_stop[c(begins[-1L], TRUE)]

  stretch <- pmax(findInterval(times, from), 1L)
  in_earlier_stretches <- cumsum(c(0, to - from))[stretch]
  in_this_stretch <- pmin(times, to[stretch]) - from[stretch]
  in_earlier_stretches + pmax(in_this_stretch, 0)
}

# Whether each of the `times` lies outside the follow-up of a group, from its `entry` to its `end`.
# A time up to the `origin` of all the groups is not outside, since every mean is zero there.
is_outside <- function(times, origin, entry, end) {
  is_after(times, end) | (times > origin & times <= entry)
}

outside_note <- "A mean is NA at a time that lies outside the follow-up of its group or stratum."
