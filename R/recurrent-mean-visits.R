# The mean function of counts between visits. It is the integral of r(t), the mean over those
# observed at t of their interval's count over its length (Thall 1988).

# The frame of intervals for a formula whose right side is groups. It has their ends as a frame of
# events has.
grouped_visits <- function(call, formula, data, na_action, caller) {
  if (!is.null(call$terminal)) {
    abort("argument", "`terminal` needs the times of events, so it cannot go with `visit`.")
  }
  request <- data_request(call, formula, data, na_action, caller, c("id", "visit"), allowed = NULL)
  visit_frame(request)
}

# The result of mean_cumulative() for a frame of intervals. `group` is a factor or NULL.
visit_mean_table <- function(frame, group, times, level) {
  group <- group %||% factor(rep("all", nrow(frame)))
  clock <- attr(frame, "clock")
  if (!is.null(times)) {
    times <- as_duration(times, "`times`", exposure_scale(frame))
    if (!all(is.finite(times))) {
      abort("argument", "`times` must be finite.")
    }
  }
  panel <- new_panel(frame[["(id)"]])
  units <- subject_units(frame, panel)
  ends <- merge_ends(frame[["(since)"]], frame[["(visit)"]])
  rows <- list(
    source = seq_len(nrow(frame)), subject = panel$subject, start = ends[[1L]], stop = ends[[2L]],
    own_rate = frame_counts(frame) / (ends[[2L]] - ends[[1L]]), exposed = rep(1, nrow(frame))
  )
  grid <- sort(unique(c(rows$start, rows$stop, times)))
  groups <- lapply(process_rows_by_group(rows, group), visit_process, grid, units$weights)
  tables <- Map(
    visit_group_table, groups, names(groups),
    MoreArgs = list(grid = grid, times = times, units = units, origin = min(rows$start))
  )
  table <- do.call(rbind, c(unname(tables), make.row.names = FALSE))
  structure(
    as_mean_cumulative(table, level, "Mean number of events, from counts between visits", frame),
    time = clock$unit %||% gsub("`", "", column_label(frame, "(visit)")), linear = TRUE,
    test = if (length(groups) > 1L) compare_means(groups, units, visit_influence),
    follow_up = lapply(groups, follow_up_steps, units),
    note = c(if (anyNA(table$mean)) outside_note, late_entry_note(groups))
  )
}

#' One group's intervals on a grid of times
#'
#' @param rows A list of the intervals' `subject`, `start`, `stop` and `own_rate`.
#' @param grid A sorted double vector, which holds both ends of every interval.
#' @param weights A double vector: each subject's weight.
#' @return The `rows`, with the `entry` and `exit` of `grid_rows()`. For the stretch that ends at
#'   each time it has the `width`, the weighted number `at_risk`, its reciprocal as the `share` of
#'   one subject, and the `increment` of the mean.
#' @noRd
visit_process <- function(rows, grid, weights) {
  process <- c(rows, grid_rows(rows$start, rows$stop, grid, NULL)[c("entry", "exit")])
  weight <- weights[rows$subject]
  covering_sum <- function(x) at_risk_sums(process, x, length(grid))
  # Those sums are differences, so counts of rows say where they are exactly zero.
  is_observed <- covering_sum(rows$exposed) > 0
  has_events <- covering_sum(as.double(rows$own_rate > 0)) > 0
  at_risk <- is_observed * covering_sum(weight)
  share <- ifelse(is_observed, 1 / at_risk, 0)
  width <- c(0, diff(grid))
  increment <- has_events * width * share * covering_sum(weight * rows$own_rate)
  c(process, list(width = width, at_risk = at_risk, share = share, increment = increment))
}

# A subject's influence on a sum of the increments, each times its `weight`. It is the integral of
# the subject's own rate less the mean rate, over the number at risk. Each of the two terms is
# written as a martingale_integral() with no events.
visit_integrals <- function(process, weight = 1) {
  integrand <- weight * process$share
  list(
    martingale_integral(0, -process$own_rate, integrand, process$width),
    martingale_integral(0, process$exposed, integrand, process$increment)
  )
}

# The `row_influence` of compare_means().
visit_influence <- function(process, weight, to_come) {
  totals <- lapply(visit_integrals(process, weight), integral_totals, rows = process)
  Reduce(`+`, totals)
}

# One group's rows of the table, by default at the ends of its intervals.
visit_group_table <- function(process, name, grid, times, units, origin) {
  variance <- pmax(unit_moments(process, visit_integrals(process), units)$variance, 0)
  entry <- min(process$start)
  ends <- sort(unique(c(process$start, process$stop)))
  times <- times %||% ends[ends > entry | entry == origin]
  at <- match(times, grid)
  at[is_outside(times, origin, entry, max(process$stop))] <- NA
  data.frame(
    group = name, time = times, at_risk = number_at_risk(follow_up_steps(process, units), times),
    mean = cumsum(process$increment)[at], std.error = sqrt(variance[at])
  )
}
