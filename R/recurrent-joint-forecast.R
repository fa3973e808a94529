# The number of events in a window of time under the joint model, where death may cut it short.
#
# Given the frailty u and the time at which the window's risk ends, the count is Poisson with the
# mean u R, where R is the cumulative rate in the window until then. An *ending* is one such time:
# death before the window, death within it at a node of a quadrature, or survival to its end.

# The `distribution` of new_event_future().
joint_distribution <- function(fit, past, windows) {
  design <- windows$design
  window <- design$panel$subject
  # The design's rows begin at the origin. Those before a window are known to have been survived if
  # it has no history. Otherwise the history takes their place, as far as it goes.
  known <- design
  design$start <- pmax(design$start, windows$from[window])
  design$stop <- pmax(design$stop, design$start)
  histories <- rbind(0, joint_histories(fit, past))[windows$subject + 1L, , drop = FALSE]
  has_no_history <- windows$subject[window] == 0L
  before_entry <- death_expected(fit, known) * (1 - design$at_risk) * has_no_history
  histories[, 4L] <- histories[, 4L] + sum_by_subject(before_entry, design$panel)

  # A factorial moment of the count is the mean of (u R)^k.
  endings <- window_endings(fit, design, histories, steps = 6L)
  factorial_moment <- function(k) ending_means(fit, endings, k, with_no_other = FALSE)
  mean <- factorial_moment(1)
  variance <- 2 * factorial_moment(2) + mean - mean^2

  probabilities <- function(chosen, size) {
    # A count n is likely only while u R is within about sqrt(n) of it, so it needs finer steps.
    endings <- window_endings(fit, design, histories, steps = 4L + ceiling(sqrt(size)), chosen)
    by_count <- lapply(seq_len(size) - 1, ending_means, fit = fit, endings = endings)
    by_count[[1L]] <- by_count[[1L]] + endings$died_before
    do.call(cbind, by_count)
  }
  tabulated_distribution(windows$rows, mean, variance, probabilities)
}

#' The endings of some windows, other than death before them
#'
#' @param fit A joint fit.
#' @param design The windows' design, from the end of each history.
#' @param histories A matrix as from `joint_histories()`, with a row for each window.
#' @param steps One integer: how many steps of quadrature each row has.
#' @param chosen An integer vector: the windows that are wanted.
#' @return A list. Each ending has its `window` among those chosen, its `rate` R, the `history` that
#'   it makes but for the window's events and rate, and its `log_weight`. `died_before` has each
#'   window's chance of that.
#' @noRd
window_endings <- function(fit, design, histories, steps, chosen = seq_len(nrow(histories))) {
  panel <- interval_panel(design$panel$subject, design$start, design$stop)
  rate <- joint_row_rates(fit, design)
  hazard <- death_expected(fit, design)
  hazard_before <- hazard * (1 - design$at_risk)
  totals <- take_rows(sum_by_subject(cbind(rate, hazard, hazard_before), panel), chosen)

  # The nodes are proportions of a row's hazard. The frail die early, so the first steps are short.
  edges <- seq(0, 1, length.out = steps + 1L)^2
  nodes <- c(outer(legendre_rule$at, diff(edges)) + rep(edges[-steps - 1L], each = 5L))
  weights <- c(outer(legendre_rule$weight, diff(edges)))
  at_risk <- which(design$at_risk > 0 & hazard > 0 & panel$subject %in% chosen)
  row <- rep(at_risk, each = length(nodes))
  shape <- death_shape(fit)
  so_far <- list(start = design$start[row])
  so_far$stop <- ((1 - nodes) * so_far$start^shape + nodes * design$stop[row]^shape)^(1 / shape)
  in_row <- weibull_totals(fitted_predictor(fit, design)[row], so_far, process_shape(fit))

  window <- c(match(panel$subject[row], chosen), seq_along(chosen))
  known <- histories[chosen, , drop = FALSE]
  history <- known[window, , drop = FALSE]
  history[seq_along(row), 2L] <- 1
  history[, 4L] <- history[, 4L] + c(
    earlier_sums(hazard, panel)[row] + nodes * hazard[row], totals[, 2L]
  )
  log_known <- joint_integrals(fit, known)[, 1L]
  known[, 4L] <- known[, 4L] + totals[, 3L]
  list(
    window = window, rate = c(earlier_sums(rate, panel)[row] + pmax(in_row, 0), totals[, 1L]),
    history = history,
    log_weight = c(log(weights * hazard[row]), numeric(length(chosen))) - log_known[window],
    died_before = -expm1(joint_integrals(fit, known)[, 1L] - log_known)
  )
}

# Each window's mean of (u R)^n / n!, over its frailty and its `endings`. If `with_no_other`, that
# is times exp(-u R), which makes it the chance of n events.
ending_means <- function(fit, endings, n, with_no_other = TRUE) {
  history <- endings$history
  history[, 1L] <- history[, 1L] + n
  if (with_no_other) {
    history[, 3L] <- history[, 3L] + endings$rate
  }
  log_power <- if (n == 0) 0 else n * log(endings$rate) - lfactorial(n)
  terms <- exp(joint_integrals(fit, history)[, 1L] + log_power + endings$log_weight)
  group_sums(terms, endings$window)
}
