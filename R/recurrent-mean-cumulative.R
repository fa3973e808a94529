#' The mean number of events by each time
#'
#' With a formula, estimates each group's mean cumulative function with no model, and with the
#' robust variance of Lawless & Nadeau (1995). With `terminal`, it is the mean number of events that
#' subjects have before they die (Ghosh & Lin 2000); without it, death is treated as censoring,
#' which overstates that number. For a fitted model's mean function, see [predict.recurrent()].
#'
#' If subjects are not at risk for a time after each event, the estimate adds up the rate while at
#' risk, and the print says so. Deaths in such gaps are given as for [recurrent()].
#'
#' Groups are compared by the pseudo-score test of those papers, which weights the differences of
#' their increments by the numbers at risk.
#'
#' @inheritParams recurrent
#' @param formula A formula as for [recurrent()], with `~ 1` or the groups on the right.
#' @param times A vector of times (numbers in the data's unit, difftimes or dates), or `NULL` for
#'   each group's event times. The estimate is `NA` outside a group's follow-up.
#' @param level One number: the confidence level of the pointwise intervals, made on the log scale.
#' @param x The result.
#' @param digits A whole number of significant digits.
#' @param at_risk One logical: whether the plot shows the numbers at risk below its axis.
#' @param ... For `plot()`, graphical parameters such as `xlab`; `col`, `lty` and `lwd` have an
#'   element for each group. Otherwise empty.
#'
#' @return A data frame of class `mean_cumulative`, with columns `group`, `time`, `at_risk`, `mean`,
#'   `std.error`, `conf.low` and `conf.high`. With two or more groups, its attribute `test` is an
#'   `htest`. `plot()` returns it invisibly.
#' @references
#' Lawless, J. F. and Nadeau, C. (1995). Some simple robust methods for the analysis of recurrent
#' events. *Technometrics* 37, 158-168.
#'
#' Ghosh, D. and Lin, D. Y. (2000). Nonparametric analysis of recurrent events and death.
#' *Biometrics* 56, 554-562.
#' @examples
#' means <- mean_cumulative(Surv(time, event) ~ treatment, attacks, id = id)
#' means
#' plot(means)
#' @export
mean_cumulative <- function(formula, data = NULL, id, ..., terminal, times = NULL, level = 0.95,
                            simultaneous = c("keep", "drop", "error"), subset, weights,
                            na.action = NULL, cluster, sampling_weights) {
  check_dots(...)
  check_level(level)
  simultaneous <- choose_option(simultaneous)
  call <- written_call("mean_cumulative")
  frame <- grouped_events(call, formula, data, na.action, parent.frame(), simultaneous)
  mean_table(frame, frame_groups(frame), read_times(times, frame), level)
}

# The frame of a formula whose right side is groups.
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

mean_table <- function(frame, group, times = NULL, level = 0.95) {
  group <- group %||% factor(rep("all", nrow(frame)))
  panel <- new_panel(frame[["(id)"]])
  rows <- event_process_rows(frame, panel)
  units <- subject_units(frame, panel)
  grid <- sort(unique(c(rows$stop[rows$event + rows$dead > 0], max(rows$stop))))
  groups <- lapply(split(seq_along(rows$source), group[rows$source]), function(own) {
    group_process(take_rows(rows, own), grid, units$weights)
  })
  tables <- Map(
    group_table, groups, names(groups),
    MoreArgs = list(grid = grid, times = times, units = units, origin = min(rows$start))
  )
  table <- do.call(rbind, c(unname(tables), make.row.names = FALSE))
  title <- paste0(
    "Mean number of events", if (!is.null(frame[["(terminal)"]])) ", allowing for death"
  )
  structure(
    as_mean_cumulative(table, level, title, frame),
    test = if (length(groups) > 1L) compare_means(groups, units),
    follow_up = lapply(groups, follow_up_steps, units),
    note = c(if (anyNA(table$mean)) outside_note, late_entry_note(groups), pause_note(frame))
  )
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

as_mean_cumulative <- function(table, level, title, frame, df = Inf) {
  spread <- exp(critical_value(level, df) * ifelse(table$mean > 0, table$std.error / table$mean, 0))
  table[c("conf.low", "conf.high")] <- list(table$mean / spread, table$mean * spread)
  # An infinite coefficient leaves a mean near zero, whose error is not small.
  table$std.error[is.infinite(spread)] <- Inf
  scale <- frame_time_scale(frame)
  column <- gsub("`", "", column_label(frame, "(stop)"))
  table$group <- factor(table$group, unique(table$group))
  structure(
    table, class = c("mean_cumulative", "data.frame"), level = level, title = title,
    time = if (inherits(scale, "difftime")) units(scale) else column,
    calendar = if (is_dated(scale)) scale
  )
}

# One group's rows and increments on the grid of times.
group_process <- function(rows, grid, weights) {
  process <- c(rows, grid_rows(rows$start, rows$stop, grid, NULL)[1:2])
  weight <- weights[rows$subject]
  size <- length(grid)
  at_risk <- at_risk_sums(process, weight * rows$exposed, size)
  at_risk[at_risk < 1e-9 * max(weight)] <- 0
  living <- at_risk_sums(process, weight, size)
  over <- function(x) ifelse(x > 1e-9 * max(weight), 1 / x, 0)
  deaths <- sum_at(weight * rows$dead, process$exit, size)
  alive <- utils::head(cumprod(c(1, 1 - deaths * over(living))), -1L)
  rate <- sum_at(weight * rows$event, process$exit, size) * over(at_risk)
  c(process, list(
    at_risk = at_risk, rate = rate, death_rate = deaths * over(living), increment = alive * rate,
    event_scale = alive * over(at_risk), death_scale = over(living - deaths)
  ))
}

# The influence on the mean at t is that of the events, less that of each death before t times
# the events still to come.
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
  times <- times %||% unique(c(grid[process$increment > 0], max(process$stop)))
  outside <- is_outside(times, origin, min(process$start), max(process$stop))
  at <- replace(steps_reached(times, grid) + 1L, outside, NA)
  data.frame(
    group = name, time = times, at_risk = number_at_risk(follow_up_steps(process, units), times),
    mean = c(0, mean)[at], std.error = sqrt(c(0, variance)[at])
  )
}

# Each `time` at which a group's number at risk changes, and that number just `after` it.
follow_up_steps <- function(process, units) {
  weight <- subject_frequencies(units)[process$subject] * process$exposed
  ends <- c(process$start, process$stop)
  change <- as.vector(rowsum(c(weight, -weight), ends))
  list(time = sort(unique(ends))[change != 0], after = cumsum(change)[change != 0])
}

number_at_risk <- function(steps, times) {
  c(0, steps$after)[findInterval(times, steps$time, left.open = TRUE) + 1L]
}

compare_means <- function(groups, units) {
  subjects <- length(units$weights)
  total <- Reduce(`+`, lapply(groups, `[[`, "at_risk"))
  contrasts <- seq_along(groups)[-1L]
  score <- numeric(length(contrasts))
  influence <- matrix(0, subjects, length(contrasts))
  for (g in contrasts) {
    for (h in seq_along(groups)) {
      process <- groups[[h]]
      weight <- groups[[g]]$at_risk * ((g == h) - ifelse(total > 0, process$at_risk / total, 0))
      so_far <- cumsum(weight * process$increment)
      to_come <- so_far[[length(so_far)]] - so_far
      by_events <- martingale_integral(
        process$event, process$exposed, weight * process$event_scale, process$rate
      )
      by_deaths <- martingale_integral(
        process$dead, 1, to_come * process$death_scale, process$death_rate
      )
      by_row <- integral_totals(process, by_events) - integral_totals(process, by_deaths)
      score[[g - 1L]] <- score[[g - 1L]] + so_far[[length(so_far)]]
      influence[, g - 1L] <- influence[, g - 1L] + sum_at(by_row, process$subject, subjects)
    }
  }
  statistic <- quadratic_form(score, sandwich_variance(influence, units))
  structure(list(
    method = "Pseudo-score test of equal mean functions", data.name = toString(names(groups)),
    statistic = c("Chi-squared" = statistic), parameter = c(df = length(score)),
    p.value = pchisq(statistic, length(score), lower.tail = FALSE)
  ), class = "htest")
}

#' @rdname mean_cumulative
#' @export
print.mean_cumulative <- function(x, ..., digits = 3L) {
  cat(attr(x, "title"), "\n", sep = "")
  shown <- unlist(lapply(split(seq_len(nrow(x)), x$group), function(rows) {
    if (length(rows) <= 12L) rows else rows[round(seq(1, length(rows), length.out = 7L))[-1L]]
  }))
  table <- as.data.frame(x)
  table$time <- printed_times(x, "time")
  print(table[shown, ], digits = digits, row.names = FALSE)
  if (length(shown) < nrow(x)) {
    cat(
      "Some of ", count_items(nrow(x), "row"), "; choose with `times`, or see as.data.frame().\n",
      sep = ""
    )
  }
  print_lines(as.character(attr(x, "note")))
  test <- attr(x, "test")
  if (!is.null(test)) {
    cat(sprintf(
      "\n%s: chi-squared %.2f on %d df, p %s\n", test$method, test$statistic, test$parameter,
      format_p(test$p.value)
    ))
  }
  invisible(x)
}
