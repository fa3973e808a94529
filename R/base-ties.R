# Treating times as tied where they differ only by rounding error.

#' The tolerances within which two times are tied
#'
#' The resolution at a time t is `max(floor, min(relative * abs(t), cap))`.
#'
#' * Arithmetic leaves an error of about 1e-16 times the largest number that a time was computed
#'   from. The `floor` is a hundred times that, taking that number to be the largest time.
#' * A file with eleven or more significant digits leaves a `relative` error under 1e-10.
#' * The `cap` is the same proportion of the times' range. Without it, calendar times would get a
#'   large tolerance merely because their origin is far away.
#'
#' @param ... Double vectors: all the times.
#' @return A list of `floor`, `relative` and `cap`.
#' @noRd
tie_rule <- function(...) {
  earliest <- min(..., Inf, na.rm = TRUE)
  latest <- max(..., -Inf, na.rm = TRUE)
  # There are no times, or one is infinite.
  if (is.infinite(earliest) || is.infinite(latest)) {
    earliest <- 0
    latest <- 0
  }
  largest <- max(abs(earliest), abs(latest))
  list(floor = 1e-14 * largest, relative = 1e-10, cap = 1e-10 * (latest - earliest))
}

# The resolution of tie_rule() at each of the times `at`, where `...` holds all the times. The
# default gives the coarsest resolution.
time_resolution <- function(..., at = Inf) {
  rule <- tie_rule(...)
  capped <- pmin(rule$relative * abs(at), rule$cap)
  pmax(rule$floor, capped)
}

# Replaces each set of times that differ only by rounding with the smallest of them.
merge_ties <- function(time) merge_ends(time, numeric())[[1L]]

# As merge_ties(), for two vectors of finite times taken together, such as the starts and the stops
# of intervals. It returns a list of the two vectors.
merge_ends <- function(first, second, rule = tie_rule(first, second)) {
  times <- list(as.double(first), as.double(second))
  orders <- lapply(times, order, method = "radix")
  changes <- cpp_merge_ties(times, orders, rule)
  for (k in seq_along(times)) {
    # A vector with no change is not copied.
    if (length(changes[[k]]$rows) > 0L) {
      times[[k]][changes[[k]]$rows] <- changes[[k]]$values
    }
  }
  times
}

# How many of the sorted `steps` are at or before each of `times`, to within rounding.
steps_reached <- function(times, steps) {
  findInterval(times + time_resolution(steps, at = times), steps)
}

# Whether each of some `times` is later than `end` by more than rounding. The data's range is not
# known here, so it is taken to run from zero. For dates, the tolerance is then 0.2 seconds.
is_after <- function(times, end) times > end + time_resolution(0, end, at = end)

# corgamma()'s `max_lag`, the longest gap within a pair of visits, is multiplied by this chosen
# tolerance, so that a gap which exceeds it only by rounding counts as within it.
lag_allowance <- 1 + 1e-8

# A length of time that is negligible, but at 100 times the resolution is not merged as a tie. It is
# positive even if every time is zero. The arguments are those of time_resolution().
instant <- function(start, stop, at = Inf) {
  resolution <- time_resolution(start, stop, at = at)
  pmax(100 * resolution, 1e-300)
}
