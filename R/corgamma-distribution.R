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
  if (!is.numeric(y) || length(y) == 0L || min(dim(y) %||% 1L) > 1L) {
    abort("argument", "`y` must be a vector of one subject's counts, not ", describe_value(y), ".")
  }
  series <- check_series(mu, xi, rho, time, length(y))
  y <- frame_counts(data.frame(y = as.vector(y)))[series$panel$order]
  if (anyNA(y)) {
    abort("data", "`y` has missing values. Leave out those visits, and their `mu` and `time`.")
  }
  if (process == "renewal" && length(y) > 2L) {
    abort(
      "unsupported", "The renewal process has probabilities for one or two counts, not ", length(y),
      ". `process = \"autoregressive\"` has them for any number."
    )
  }
  check_count_limit(y, series$panel, longcount_control(), process)
  mu <- series$mu[series$panel$order]
  value <- if (any(mu == 0 & y > 0)) -Inf else series_probability(y, mu, xi, rho, series, process)
  if (log) value else exp(value)
}

series_probability <- function(y, mu, xi, rho, series, process) {
  problem <- known_mean_problem(y, log(mu), series$time, series$panel)
  parameters <- c(xi, one_minus_correlation(-log(rho), problem$details$time_step))
  spec <- list(options = list(process = process, correlation = "ar1", max_lag = Inf))
  kernel <- if (process == "renewal") pairwise_kernel(spec) else cpp_exact_frailty
  evaluate_kernel(kernel, problem, parameters, longcount_control(threads = 1L))$value
}

# A problem with no coefficients. `y` and `eta` are in the panel's order, and `time` is not.
known_mean_problem <- function(y, eta, time, panel) {
  problem <- new_problem(
    y, eta, matrix(0, length(y), 0L), edges = panel$edges, weights = rep(1, length(panel$ids))
  )
  with_details(problem, kernel_clock(time, panel))
}

#' @rdname dcorgamma
#' @export
rcorgamma <- function(n, mu, xi, rho, time = seq_along(mu), process = "autoregressive") {
  process <- choose_option(process, c("autoregressive", "renewal"))
  check_number(n, 0, whole = TRUE)
  visits <- length(time)
  # Drawing a count takes about this many working numbers.
  check_memory(n, 5 * visits, "n")
  series <- check_series(mu, xi, rho, time, visits)
  time <- rep(series$time, n)
  panel <- new_panel(rep(seq_len(n), each = visits), time)
  frailty <- frailty_sampler(process, "ar1")(time, panel, xi, -log(rho))
  matrix(draw_counts(series$mu * frailty, panel), n, visits, byrow = TRUE)
}

check_series <- function(mu, xi, rho, time, visits) {
  check_number(xi, 0)
  check_number(rho, 0, 1)
  if (!is.numeric(mu) || !length(mu) %in% c(1L, visits) || !all(is.finite(mu) & mu >= 0)) {
    abort("argument", "`mu` must be ", count_items(visits, "finite mean"), ", none negative.")
  }
  time <- series_times(time, visits)
  list(mu = rep_len(as.double(mu), visits), time = time, panel = new_panel(integer(visits), time))
}

series_times <- function(time, visits) {
  time <- numeric_time(time, "`time`")
  if (length(time) != visits || visits == 0L || !all(is.finite(time)) || anyDuplicated(time) > 0L) {
    abort("argument", "`time` must be ", count_items(visits, "distinct, finite time"), ".")
  }
  time
}
