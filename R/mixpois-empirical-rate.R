#' The mean empirical rate between visits
#'
#' A subject's empirical rate is each count over the length of its interval. At each time, this
#' averages it over the subjects who are under observation (Thall 1988, equation 2.3). Given a fit,
#' it also averages the fitted rate over the same subjects, so the plot shows how well the function
#' of time was chosen.
#'
#' @param x A formula, `count ~ 1` or `count ~ group`, or a fit from [mixpois()] with `visit`. For
#'   the methods, the result.
#' @param data,id,visit,since,subset,weights With a formula, as for [mixpois()].
#' @param by With a fit, a column that gives the groups. If the model lacks it, give `data` too.
#' @param bins For `plot()`, the most steps to draw in a group. Neighbouring stretches are pooled
#'   into steps that hold about equal time under observation. `Inf` draws every stretch. The band
#'   of a pooled step is from the mean of its stretches' errors, and so errs on the wide side.
#' @param digits A whole number of significant digits.
#' @param ... For `plot()`, graphical parameters such as `xlab`. Otherwise empty.
#'
#' @return A data frame of class `empirical_rate`, with a row for each group and each stretch of
#'   time between two visits of any of its subjects: `group`, `start`, `end`, the number of
#'   `subjects`, the `empirical` rate and, for a fit, the `fitted` rate at the middle of the
#'   stretch. With more than 400 stretches in a group, that is computed for 400 of them.
#'   `std.error` is the empirical rate's, from its spread over the subjects, and gives the plot its
#'   pointwise 95% band. Rates are
#'   per unit of time, and the fitted one includes any offset. `plot()` returns its argument
#'   invisibly.
#' @examples
#' visits <- transform(seizures, week = 2 * period)
#' empirical_rate(count ~ treatment, visits, id = id, visit = week)
#'
#' fit <- mixpois(count ~ week + treatment, visits, id = id, visit = week)
#' plot(empirical_rate(fit, by = treatment))
#' @export
empirical_rate <- function(x, data = NULL, id, ..., visit, since, by = NULL, subset, weights) {
  check_dots(...)
  by <- substitute(by)
  if (inherits(x, "longcount")) {
    fit <- with_more_data(upgrade_fit(x), data)
    if (is.null(attr(fit$model, "clock"))) {
      abort("unsupported", "An empirical rate needs a fit with `visit`.")
    }
    check_population_rates(fit)
    group <- NULL
    if (!is.null(by)) {
      values <- fitted_column(fit, by, "by", parent.frame())
      group <- group_factor(fit, all.vars(by), values)
    }
    table <- empirical_rate_table(fit$model, group, fit)
    return(structure(table, by = if (!is.null(by)) expression_text(by)))
  }
  if (!is.null(by)) {
    abort("argument", "With a formula, give the groups on its right side, not as `by`.")
  }
  call <- written_call("empirical_rate")
  request <- data_request(call, x, data, NULL, parent.frame(), c("id", "visit"), allowed = NULL)
  frame <- visit_frame(request)
  structure(empirical_rate_table(frame, frame_groups(frame)), by = frame_group_names(frame))
}

# The result of empirical_rate(), from a visit_frame() and each row's `group`, which may be NULL.
# Its attribute `time` names the unit of time or else the column, for the plot's axis.
empirical_rate_table <- function(frame, group, fit = NULL) {
  group <- factor(group %||% rep("all", nrow(frame)))
  group <- addNA(group, ifany = TRUE)
  since <- frame[["(since)"]]
  visit <- frame[["(visit)"]]
  intervals <- list(
    row = seq_len(nrow(frame)), since = since, visit = visit, weight = frame_frequencies(frame),
    rate = frame_counts(frame) / (visit - since)
  )
  tables <- lapply(split(intervals$row, group), function(rows) {
    group_rate_table(take_rows(intervals, rows), group[rows[[1L]]], fit)
  })
  table <- do.call(rbind, c(unname(tables), make.row.names = FALSE))
  time <- attr(frame, "clock")$unit %||% column_label(frame, "(visit)")
  structure(table, class = c("empirical_rate", "data.frame"), time = gsub("`", "", time))
}

#' One group's rows of that table
#'
#' The ends of the group's intervals cut time into stretches. In each stretch, the empirical rate is
#' the weighted mean of the rates of the n intervals that cover it. With v as their mean squared
#' deviation, its standard error is the square root of v / (n - 1).
#'
#' @param intervals A list of vectors: each interval's `row` in the frame, its ends `since` and
#'   `visit`, its frequency `weight` and its `rate`.
#' @param group A factor of length one.
#' @param fit A fit, or `NULL`.
#' @noRd
group_rate_table <- function(intervals, group, fit) {
  ends <- merge_ends(intervals$since, intervals$visit)
  breaks <- sort(unique(unlist(ends)))
  opens <- match(ends[[1L]], breaks)
  closes <- match(ends[[2L]], breaks)
  # The sum of `x` over the intervals that cover each stretch. An interval adds its value at the
  # break where it opens, and takes it off at the break where it closes.
  covering_sum <- function(x) {
    changes <- group_sums(c(x, -x), c(opens, closes))
    utils::head(cumsum(changes), -1L)
  }
  weight <- intervals$weight
  rate <- intervals$rate
  subjects <- covering_sum(weight)
  # Adding and taking off leaves rounding error, so a stretch with no events is set to exactly zero.
  no_events <- covering_sum(as.double(rate > 0)) == 0
  empirical <- replace(covering_sum(weight * rate), no_events, 0) / subjects
  variance <- covering_sum(weight * rate^2) / subjects - empirical^2
  variance <- replace(pmax(variance, 0), no_events, 0)

  table <- data.frame(
    group = group, start = utils::head(breaks, -1L), end = breaks[-1L], subjects = subjects,
    empirical = empirical
  )
  if (!is.null(fit)) {
    middle <- (table$start + table$end) / 2
    table$fitted <- mean_fitted_rate(fit, intervals$row, opens, closes, middle)
  }
  table$std.error <- ifelse(subjects > 1, sqrt(variance / (subjects - 1)), NA)
  is_observed <- covering_sum(rep(1, length(rate))) > 0
  table[is_observed, ]
}

#' The mean fitted rate in each stretch, over the intervals that cover it
#'
#' Each stretch needs a model matrix, so at most 400 evenly spaced stretches are computed, which is
#' enough for a plot. The others are `NA`.
#'
#' @param rows,opens,closes Integer vectors: each interval's row in the fit's frame, and the numbers
#'   of the breaks at its ends. Stretch k lies between the breaks k and k + 1.
#' @param middle A numeric vector: the time in the middle of each stretch.
#' @noRd
mean_fitted_rate <- function(fit, rows, opens, closes, middle) {
  fitted <- rep(NA_real_, length(middle))
  evenly_spaced <- round(seq(1, length(middle), length.out = 400L))
  for (stretch in unique(evenly_spaced)) {
    covering <- rows[opens <= stretch & closes > stretch]
    if (length(covering) > 0L) {
      time <- rep(middle[[stretch]], length(covering))
      rates <- moment_rates(fit, covering, time)
      fitted[[stretch]] <- weighted.mean(rates, row_weights(fit)[covering])
    }
  }
  fitted
}

# The population's rate for some of a fit's `rows`, each at a `time`.
moment_rates <- function(fit, rows, time) {
  frame <- frame_at(fit$model, rows, time)
  moments <- frame_design(fit, frame)
  moments$z <- if (has_random_effects(fit)) effects_matrix(fit$spec$random, frame)
  exp(log_prediction(fit, moments, "population"))
}

#' @rdname empirical_rate
#' @export
print.empirical_rate <- function(x, ..., digits = 4L) {
  cat("Mean empirical rate between visits\n")
  print_head(x, digits)
}
