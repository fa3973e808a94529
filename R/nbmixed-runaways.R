# Taking out of a problem the directions in which a part runs to a bound.

# The positions of a part's coefficients among the kernel's.
part_positions <- function(problem, part) {
  sizes <- vapply(c(list(mean = problem), problem$parts), function(own) ncol(own$x), 0L)
  which(rep(names(sizes), sizes) == part)
}

# A list of the `problem` and the `start`, less the directions in which a part has run away.
pin_runaways <- function(problem, start, control) {
  predictor <- function(own, part) {
    own$offset + matrix_times(own$x, start$gamma[part_positions(problem, part)])
  }
  # Below this, all the rows together would be a hundredth of a zero, or of a row's variance,
  # astray.
  faint <- log(max(0.01 / length(problem$y), 1e-7))
  found <- list(problem = problem, start = start)
  for (part in names(problem$parts)) {
    value <- predictor(problem$parts[[part]], part)
    if (part == "zero") {
      side <- sign(value)
      gone <- abs(value) > -faint & (side < 0 | problem$y == 0)
    } else {
      side <- vanishing_side(problem, part)
      scale <- if (problem$linear_variance) 0 else predictor(problem, "mean")
      gone <- scale - side * value < faint
    }
    found <- pin_part(found$problem, found$start, part, gone, side, control)
  }
  found
}

# Sends to their `side` the rows that are `gone`, where some direction moves those alone.
pin_part <- function(problem, start, part, gone, side, control) {
  own <- problem$parts[[part]]
  limits <- list(pinned = as.double(!rep_len(gone, length(problem$y))), side = side)
  found <- if (any(gone) && ncol(own$x) > 0L) separate_rows(own, limits, thread_count(control))
  if (!is.null(found)) {
    if (!is.null(start)) {
      at <- part_positions(problem, part)
      kept <- split_coefficients(start$gamma[at], found$span, found$kept)$kept
      start$gamma <- append(start$gamma[-at], kept, at[[1L]] - 1L)
    }
    own <- problem$parts[[part]] <- found$predictor
  }
  at_bound <- ncol(own$x) == 0L && ncol(own$scaling$unbounded) > 0L
  if (at_bound && all(gone & side == vanishing_side(problem, part))) {
    problem$vanished <- union(problem$vanished, part)
  }
  list(problem = problem, start = start)
}

vanishing_side <- function(problem, part) {
  if (part == "zero") -1 else -dispersion_sign(problem$linear_variance)
}
