# mean_cumulative(), for event times or for counts between visits.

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
#' @param visit,since As for [mixpois()], if each row counts the events since the last visit. The
#'   formula is then `count ~ groups`.
#' @param x The result.
#' @param digits A whole number of significant digits.
#' @param at_risk One logical: whether the plot shows the numbers at risk below its axis.
#' @param ... For `plot()`, graphical parameters such as `xlab`; `col`, `lty` and `lwd` have an
#'   element for each group. Otherwise empty.
#'
#' @section Counts between visits:
#' With `visit`, the estimate is the integral of [empirical_rate()], which spreads each count evenly
#' over its interval. It assumes that the rate changes little within an interval, and that neither
#' the visits' times nor dropout depend on the events. It assumes nothing of any frailty, since the
#' errors are robust. Where the rate changes fast, the curve is smoother than the true one. Time in
#' which no one in a group is observed adds nothing.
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
#'
#' visits <- transform(seizures, week = 2 * period)
#' mean_cumulative(count ~ treatment, visits, id = id, visit = week)
#' @export
mean_cumulative <- function(formula, data = NULL, id, ..., terminal, times = NULL, level = 0.95,
                            simultaneous = c("keep", "drop", "error"), subset, weights,
                            na.action = NULL, cluster, sampling_weights, visit, since) {
  check_dots(...)
  check_level(level)
  simultaneous <- choose_option(simultaneous)
  call <- written_call("mean_cumulative")
  if (is.null(call$visit) && is.null(call$since)) {
    frame <- grouped_events(call, formula, data, na.action, parent.frame(), simultaneous)
    table <- mean_table(frame, frame_groups(frame), read_times(times, frame), level)
  } else {
    frame <- grouped_visits(call, formula, data, na.action, parent.frame())
    table <- visit_mean_table(frame, frame_groups(frame), times, level)
  }
  structure(table, by = frame_group_names(frame))
}
