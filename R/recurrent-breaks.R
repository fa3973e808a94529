# What a parametric baseline takes from the data: the breaks of a piecewise one, and the checks of a
# Weibull one.

# Checks that the data suit a Weibull baseline, or puts the breaks of a piecewise one in the spec as
# numbers. By default those are the quartiles of the event times.
poisson_spec <- function(spec, frame, control) {
  counted <- frame[["(counted)"]] > 0 & frame[["(number)"]] <= spec$options$max_events
  scale <- frame_time_scale(frame)
  if (spec$options$baseline == "weibull") {
    if (is_dated(scale) || min(frame[["(start)"]]) < 0) {
      abort(
        "data", "A Weibull baseline needs times that are measured from an origin at zero. Give ",
        "that as `origin` in Surv()."
      )
    }
    refuse_weibull_zero(frame, counted, "has an event")
  }
  if (spec$options$baseline == "piecewise") {
    breaks <- spec$options$breaks
    if (is.null(breaks)) {
      weights <- frame_frequencies(frame)[counted]
      breaks <- weighted_quantiles(frame[["(stop)"]][counted], weights, 1:3 / 4)
    }
    spec$options$breaks <- inner_breaks(read_times(breaks, frame, "breaks"), frame)
    if (is_dated(scale)) {
      spec$options$break_dates <- format_times(spec$options$breaks, scale)
    }
  }
  spec
}

# Stops if any of the `marked` rows ends at time zero. `what` says what its subject does then.
refuse_weibull_zero <- function(frame, marked, what) {
  times <- frame[["(stop)"]]
  # An outcome at entry has been moved on by an instant. Twice that leaves room for rounding.
  at_zero <- times <= 2 * instant(frame[["(start)"]], times, 0)
  refuse_subjects(
    frame[["(id)"]], marked & at_zero, paste(what, "at time zero"),
    "A Weibull rate is zero or infinite there: give it a later time, or use another baseline."
  )
}

# The distinct `breaks` that lie within a frame's follow-up, in order.
inner_breaks <- function(breaks, frame) {
  times <- frame[["(stop)"]]
  ends <- c(min(frame[["(start)"]]), max(times))
  # A break that differs from a time in the data by rounding alone is that time.
  as_data_time <- function(at) {
    tied <- times[abs(times - at) <= time_resolution(times, at = at)]
    if (length(tied) > 0L) tied[[1L]] else at
  }
  breaks <- vapply(sort(breaks), as_data_time, 0)
  inside <- unique(breaks[breaks > ends[[1L]] & breaks < ends[[2L]]])
  if (length(inside) == 0L) {
    limits <- format_times(ends, frame_time_scale(frame))
    abort("argument", "`breaks` must be times, some of them between ", enumerate(limits), ".")
  }
  inside
}
