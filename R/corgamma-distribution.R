# The probability of one subject's counts under the correlated gamma frailty model, and random
# subjects from it, for parameters that the user gives.

#' The correlated gamma frailty distribution
#'
#' The joint probability of one subject's counts under the model of [corgamma()], and random
#' subjects from it. Both are exact for any `xi`.
#'
#' @param y A vector of one subject's counts.
#' @param n A whole number of subjects to draw.
#' @param mu A vector of the counts' means. For `dcorgamma()`, one number serves for all.
#' @param xi One number, zero or more: the frailty's variance.
#' @param rho One number from 0 to 1: the frailty's correlation at one unit of time.
#' @param time A vector of distinct times, one for each count, in any order.
#' @param process `"autoregressive"` (Henderson & Shimakura 2003) or `"renewal"` (Fiocco et al.
#'   2008). For the latter, probabilities are known for one or two counts only.
#' @param log One logical: whether to return the logarithm.
#'
#' @return `dcorgamma()` returns one probability. `rcorgamma()` returns a matrix of counts with a
#'   row for each subject and a column for each time.
#' @examples
#' dcorgamma(c(3, 5), mu = c(4, 4), xi = 0.5, rho = 0.7)
#' dcorgamma(c(900, 950, 0, 1200), mu = 600, xi = 0.3, rho = 0.98, log = TRUE)
#'
#' set.seed(1)
#' counts <- rcorgamma(1000, mu = rep(4, 3), xi = 0.5, rho = 0.8, time = c(0, 1, 5))
#' cor(counts)
#' @export
dcorgamma <- function(y, mu, xi, rho, time = seq_along(y), process = "autoregressive",
                      log = FALSE) {
  process <- choose_option(process, c("autoregressive", "renewal"))
  check_flag(log)
  # A matrix with one row or one column serves as a vector.
  is_table <- !is.null(dim(y)) && min(dim(y)) > 1L
  if (!is.numeric(y) || length(y) == 0L || is_table) {
    abort("argument", "`y` must be a vector of one subject's counts, not ", describe_value(y), ".")
  }
  visits <- checked_visits(mu, xi, rho, time, length(y))
  order <- visits$panel$order
  frame <- data.frame(y = as.vector(y))
  y <- frame_counts(frame)[order]
  if (anyNA(y)) {
    abort("data", "`y` has missing values. Leave out those visits, and their `mu` and `time`.")
  }
  if (process == "renewal" && length(y) > 2L) {
    abort(
      "unsupported", "The renewal process has probabilities for one or two counts, not ", length(y),
      ". `process = \"autoregressive\"` has them for any number."
    )
  }
  check_count_limit(y, visits$panel, longcount_control(), process)
  value <- joint_log_probability(y, visits$mu[order], xi, rho, visits, process)
  if (log) value else exp(value)
}

# The log-probability of one subject's counts `y` with the means `mu`, both in order of time.
# `visits` is the list from checked_visits().
joint_log_probability <- function(y, mu, xi, rho, visits, process) {
  if (any(mu == 0 & y > 0)) {
    return(-Inf)
  }
  problem <- known_mean_problem(y, log(mu), visits$time, visits$panel)
  one_minus_rho <- one_minus_correlation(-log(rho), problem$details$time_step)
  if (process == "renewal") {
    # For one or two counts, the pairwise likelihood is the full one.
    spec <- list(options = list(process = process, correlation = "ar1", max_lag = Inf))
    kernel <- pairwise_kernel(spec)
  } else {
    kernel <- cpp_exact_frailty
  }
  evaluate_kernel(kernel, problem, c(xi, one_minus_rho), longcount_control(threads = 1L))$value
}

#' @rdname dcorgamma
#' @export
rcorgamma <- function(n, mu, xi, rho, time = seq_along(mu), process = "autoregressive") {
  process <- choose_option(process, c("autoregressive", "renewal"))
  check_number(n, 0, whole = TRUE)
  visit_count <- length(time)
  # Drawing a count takes about five working numbers.
  check_memory(n, 5 * visit_count, "n")
  visits <- checked_visits(mu, xi, rho, time, visit_count)

  id <- rep(seq_len(n), each = visit_count)
  time <- rep(visits$time, n)
  panel <- new_panel(id, time)
  sampler <- frailty_sampler(process, "ar1")
  frailty <- sampler(time, panel, xi, decay = -log(rho))
  counts <- draw_counts(visits$mu * frailty, panel)
  matrix(counts, n, visit_count, byrow = TRUE)
}

# Checks the arguments that dcorgamma() and rcorgamma() have in common, for a subject with `count`
# visits. It gives a list of each visit's `mu` and `time`, and the `panel` that sorts them by time.
checked_visits <- function(mu, xi, rho, time, count) {
  check_number(xi, 0)
  check_number(rho, 0, 1)
  if (!is.numeric(mu) || !length(mu) %in% c(1L, count) || !all(is.finite(mu) & mu >= 0)) {
    abort("argument", "`mu` must be ", count_items(count, "finite mean"), ", none negative.")
  }
  time <- checked_visit_times(time, count)
  one_subject <- integer(count)
  list(mu = rep_len(as.double(mu), count), time = time, panel = new_panel(one_subject, time))
}

# The argument `time` as numbers, which must be `count` distinct, finite times.
checked_visit_times <- function(time, count) {
  time <- numeric_time(time, "`time`")
  if (length(time) != count || count == 0L || !all(is.finite(time)) || anyDuplicated(time) > 0L) {
    abort("argument", "`time` must be ", count_items(count, "distinct, finite time"), ".")
  }
  time
}
