# Times that differ by rounding alone.

#' How close two times can be before they differ by rounding alone
#'
#' Arithmetic leaves a time an error of some 1e-16 times the largest number that it came from, and
#' a file with ten digits one of 1e-10 times the time itself. The second allowance stops at the
#' times' range, since a calendar date has many digits that say nothing.
#'
#' @param ... Double vectors: all the times.
#' @return A list: the `floor` that any time is allowed, the `relative` allowance, and its `cap`.
#' @noRd
tie_rule <- function(...) {
  ends <- c(min(..., Inf, na.rm = TRUE), max(..., -Inf, na.rm = TRUE))
  if (any(is.infinite(ends))) {
    ends <- c(0, 0)
  }
  list(floor = 1e-14 * max(abs(ends)), relative = 1e-10, cap = 1e-10 * diff(ends))
}

# The resolution `at` some times. The default is the coarsest.
time_resolution <- function(..., at = Inf) {
  rule <- tie_rule(...)
  pmax(rule$floor, pmin(rule$relative * abs(at), rule$cap))
}

# Gives times that differ by rounding alone the smallest of their values.
merge_ties <- function(time) merge_ends(time, numeric())[[1L]]

# The same for two vectors of finite times together. Returns a list of the two.
merge_ends <- function(first, second, rule = tie_rule(first, second)) {
  times <- list(as.double(first), as.double(second))
  changes <- cpp_merge_ties(times, lapply(times, order, method = "radix"), rule)
  Map(function(time, change) {
    if (length(change$rows) > 0L) replace(time, change$rows, change$values) else time
  }, times, changes)
}

# How many of the sorted `steps` have been reached at each of `times`.
steps_reached <- function(times, steps) {
  findInterval(times + time_resolution(steps, at = times), steps)
}

# Whether each of some `times` is later than `end` by more than rounding.
is_after <- function(times, end) times > end + time_resolution(0, end, at = end)

# A gap that exceeds `max_lag` by rounding alone is within it.
lag_allowance <- 1 + 1e-8

# A time too short to matter, and too long to be taken for rounding.
instant <- function(start, stop, at = Inf) pmax(100 * time_resolution(start, stop, at = at), 1e-300)
