# The nonparametric mean function of each group, and its variance.
# With deaths, the mean by time t is the sum of S(s-) dR(s) over the times s up to t, where S is the
# Kaplan-Meier estimate of survival and dR is the number of events over the number at risk.

# The frame of events for a formula whose right side is groups.
grouped_events <- function(call, formula, data, na_action, caller, simultaneous) {
  request <- event_request(call, formula, data, na_action, caller, allowed = NULL)
  event_frame(request, simultaneous)
}

#' A frame's rows as a process of events and one of deaths
#'
#' @param frame,panel A frame from `event_frame()`, and the panel of its subjects.
#' @param through_pauses One logical: whether a pause counts as time in which no event happened.
#' @return A list of each row's `source` in the frame, `subject`, `start`, `stop`, `event` and
#'   `dead`, and whether it is `exposed` to events. Every row is at risk of death, and so gaps have
#'   rows if deaths are seen in them.
#' @noRd
event_process_rows <- function(frame, panel, through_pauses = FALSE) {
  rows <- list(
    source = seq_len(nrow(frame)), subject = panel$subject, start = frame[["(start)"]],
    stop = frame[["(stop)"]], event = frame[["(counted)"]], dead = frame_deaths(frame),
    exposed = rep(1, nrow(frame))
  )
  # A death in a gap is in a row of no length. Without one, there is no need to find the gaps.
  if (!through_pauses && !any(rows$dead > 0 & rows$start == rows$stop)) {
    return(rows)
  }
  gaps <- frame_gaps(frame)
  exposed <- through_pauses & gaps$has_pauses & gaps$pause
  none <- numeric(length(gaps$after))
  in_gaps <- list(
    source = gaps$after, subject = panel$subject[gaps$after], start = gaps$start, stop = gaps$stop,
    event = none, dead = none, exposed = as.double(exposed)
  )
  join_rows(rows, take_rows(in_gaps, exposed | gaps$has_deaths))
}

# A named list of the `rows` from event_process_rows() in each group. `group` is a factor with an
# element for each row of the frame.
process_rows_by_group <- function(rows, group) {
  positions <- split(seq_along(rows$source), group[rows$source])
  lapply(positions, take_rows, x = rows)
}

# The result of mean_cumulative() for a frame of events. `group` is a factor or NULL. The attribute
# `follow_up` has the follow_up_steps() of each group, for the plot.
mean_table <- function(frame, group, times = NULL, level = 0.95) {
  group <- group %||% factor(rep("all", nrow(frame)))
  panel <- new_panel(frame[["(id)"]])
  rows <- event_process_rows(frame, panel)
  units <- subject_units(frame, panel)
  if (!is.null(units$relative_weights)) {
    counted <- c("event", "exposed")
    rows[counted] <- lapply(rows[counted], `*`, units$relative_weights[rows$source])
  }
  outcome_times <- rows$stop[rows$event + rows$dead > 0]
  grid <- sort(unique(c(outcome_times, max(rows$stop))))
  groups <- lapply(process_rows_by_group(rows, group), group_process, grid, units$weights)
  tables <- Map(
    group_table, groups, names(groups),
    MoreArgs = list(grid = grid, times = times, units = units, origin = min(rows$start))
  )
  table <- do.call(rbind, c(unname(tables), make.row.names = FALSE))
  pause <- pause_note(frame)
  title <- mean_title(pause)
  if (!is.null(frame[["(terminal)"]])) {
    title <- paste0(title, ", allowing for death")
  }
  structure(
    as_mean_cumulative(table, level, title, frame),
    test = if (length(groups) > 1L) compare_means(groups, units),
    follow_up = lapply(groups, follow_up_steps, units),
    note = c(if (anyNA(table$mean)) outside_note, late_entry_note(groups), pause)
  )
}

# What a mean function is called. With a `pause` after each event, it adds up a rate that holds only
# while a subject is at risk, and so is not a mean number of events.
mean_title <- function(pause) {
  if (is.null(pause)) "Mean number of events" else "Cumulative rate while at risk"
}

# A sentence if some of the `groups`, which are lists of rows, have no one at risk at the start.
late_entry_note <- function(groups) {
  entries <- vapply(groups, function(rows) min(rows$start), 0)
  late <- names(groups)[entries > min(entries)]
  if (length(late) > 0L) {
    paste0(
      "No one in ", enumerate(quoted(late), "or"), " is at risk at first, so each group's ",
      "estimate covers the time since its own first entry."
    )
  }
}

# Gives a table of each `group`, `time`, `mean` and `std.error` its class and its intervals, which
# are made on the log scale.
as_mean_cumulative <- function(table, level, title, frame, df = Inf) {
  log_error <- ifelse(table$mean > 0, table$std.error / table$mean, 0)
  spread <- exp(critical_value(level, df) * log_error)
  table$conf.low <- table$mean / spread
  table$conf.high <- table$mean * spread
  # An infinite coefficient leaves a mean near zero, whose error is not small.
  table$std.error[is.infinite(spread)] <- Inf
  table$group <- factor(table$group, unique(table$group))
  table <- structure(
    table, class = c("mean_cumulative", "data.frame"), level = level, title = title
  )
  with_time_axis(table, frame)
}

# Gives a `table` of curves the attributes `time`, which is the unit of the `frame`'s time or else
# the name of its column, and `calendar`, which is the scale of times that are dates.
with_time_axis <- function(table, frame) {
  scale <- frame_time_scale(frame)
  column <- gsub("`", "", column_label(frame, "(stop)"))
  unit <- if (!is_dated(scale)) frame_time_unit(frame)
  structure(table, time = unit %||% column, calendar = if (is_dated(scale)) scale)
}

#' One group's events and deaths on a grid of times
#'
#' @param rows The group's part of a list from `event_process_rows()`.
#' @param grid A sorted double vector, which holds every time of an event or a death.
#' @param weights A double vector: each subject's weight.
#' @return The `rows`, with the `entry` and `exit` of `grid_rows()`, and with these for each time:
#' * `at_risk`: the weighted number Y at risk of an event.
#' * `rate`, `death_rate`: the Nelson-Aalen increments dR of events, and those of death.
#' * `increment`: the increase in the mean, S(t-) dR.
#' * `event_scale`: S(t-) / Y, which is what one event adds to the mean.
#' * `death_scale`: one over the number who survive that time, which is the proportion by which one
#'   death lowers the later increments.
#' @noRd
group_process <- function(rows, grid, weights) {
  positions <- grid_rows(rows$start, rows$stop, grid, NULL)
  process <- c(rows, positions[c("entry", "exit")])
  weight <- weights[rows$subject]
  size <- length(grid)
  no_one <- empty_risk_set * max(weight)
  reciprocal <- function(x) ifelse(x > no_one, 1 / x, 0)

  at_risk <- at_risk_sums(process, weight * rows$exposed, size)
  at_risk[at_risk < no_one] <- 0
  events <- group_sums(weight * rows$event, process$exit, size = size)
  rate <- events * reciprocal(at_risk)

  living <- at_risk_sums(process, weight, size)
  deaths <- group_sums(weight * rows$dead, process$exit, size = size)
  death_rate <- deaths * reciprocal(living)
  survival_before <- utils::head(cumprod(c(1, 1 - death_rate)), -1L)
  c(process, list(
    at_risk = at_risk,
    rate = rate,
    death_rate = death_rate,
    increment = survival_before * rate,
    event_scale = survival_before * reciprocal(at_risk),
    death_scale = reciprocal(living - deaths)
  ))
}

# One group's rows of the table, from its group_process(). A subject's influence on the mean m(t) is
# the integral of `event_scale` against its martingale of events, less that of
# `death_scale` (m(t) - m(s)) against its martingale of death. The terms in m(t) and m(s) are an
# integral each.
group_table <- function(process, name, grid, times, units, origin) {
  mean <- cumsum(process$increment)
  integrals <- list(
    martingale_integral(process$event, process$exposed, process$event_scale, process$rate)
  )
  if (any(process$dead > 0)) {
    integrals <- c(integrals, list(
      martingale_integral(process$dead, 1, process$death_scale, process$death_rate, -mean),
      martingale_integral(process$dead, 1, process$death_scale * mean, process$death_rate)
    ))
  }
  variance <- pmax(unit_moments(process, integrals, units)$variance, 0)
  end <- max(process$stop)
  times <- times %||% unique(c(grid[process$increment > 0], end))
  at <- steps_reached(times, grid) + 1L
  at[is_outside(times, origin, min(process$start), end)] <- NA
  at_risk <- number_at_risk(follow_up_steps(process, units), times)
  data.frame(
    group = name, time = times, at_risk = at_risk, mean = c(0, mean)[at],
    std.error = sqrt(c(0, variance)[at])
  )
}

# Each `time` at which a group's number at risk changes, and that number just `after` it.
follow_up_steps <- function(process, units) {
  weight <- subject_frequencies(units)[process$subject] * process$exposed
  ends <- c(process$start, process$stop)
  time <- sort(unique(ends))
  change <- group_sums(c(weight, -weight), match(ends, time))
  changes <- change != 0
  list(time = time[changes], after = cumsum(change)[changes])
}

# The number at risk at each of the `times`, from follow_up_steps(). It includes those who leave at
# that time, and not those who enter. But at the first entry it is those who enter, as in survfit().
number_at_risk <- function(steps, times) {
  earlier_steps <- findInterval(times, steps$time, left.open = TRUE)
  earlier_steps[times %in% steps$time[1L]] <- 1L
  c(0, steps$after)[earlier_steps + 1L]
}
