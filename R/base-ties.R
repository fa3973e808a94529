# Times that differ by rounding alone.

# Times closer than this differ by rounding alone.
time_resolution <- function(...) {
  ends <- c(min(..., Inf, na.rm = TRUE), max(..., -Inf, na.rm = TRUE))
  if (any(is.infinite(ends))) 0 else max(1e-10 * diff(ends), 1e-14 * abs(ends))
}

# Gives times that differ by rounding alone the smallest of their values.
merge_ties <- function(time) merge_ends(time, numeric())[[1L]]

# The same for two vectors of finite times together. Returns a list of the two.
merge_ends <- function(first, second) {
  times <- list(as.double(first), as.double(second))
  changes <- cpp_merge_ties(
    times, lapply(times, order, method = "radix"), time_resolution(first, second)
  )
  Map(function(time, change) {
    if (length(change$rows) > 0L) replace(time, change$rows, change$values) else time
  }, times, changes)
}

# A gap that exceeds `max_lag` by rounding alone is within it.
lag_allowance <- 1 + 1e-8

# A time too short to matter, and too long to be taken for rounding.
instant <- function(start, stop) max(100 * time_resolution(start, stop), 1e-300)
