# Taking out of a problem the directions in which a part runs to a bound.

# The positions of a part's coefficients among the kernel's.
part_positions <- function(problem, part) {
  sizes <- vapply(c(list(mean = problem), problem$parts), function(own) ncol(own$x), 0L)
  which(rep(names(sizes), sizes) == part)
}

# A part's linear predictor in each row. `beta` holds the kernel's coefficients of every part.
kernel_predictor <- function(problem, part, beta) {
  own <- if (part == "mean") problem else problem$parts[[part]]
  own$offset + matrix_times(own$x, beta[part_positions(problem, part)])
}

# A list of the `problem` and the `start`, less the directions in which a part has run away.
pin_runaways <- function(problem, start, control) {
  # A part is at its bound in a row where its effect p is below this, on the log scale. For the zero
  # part p is the chance of the other outcome, and for the dispersion it is variance / mean - 1.
  # With n rows, p < 0.01 / n changes the expected number of zeros by under 0.01. The floor of 1e-7
  # is about as far as a rough maximisation goes.
  faint <- log(max(0.01 / length(problem$y), 1e-7))
  found <- list(problem = problem, start = start)
  for (part in names(problem$parts)) {
    value <- kernel_predictor(problem, part, start$beta)
    if (part == "zero") {
      side <- sign(value)
      gone <- abs(value) > -faint & (side < 0 | problem$y == 0)
    } else {
      side <- vanishing_side(problem, part)
      log_mean <- kernel_predictor(problem, "mean", start$beta)
      scale <- if (problem$details$family$has_fixed_size) log_mean else 0
      # A count that is sure to be zero has no spread to describe.
      surely_zero <- problem$y == 0 & log_mean < faint
      gone <- scale - side * value < faint | surely_zero | !informs_part(
        problem$details$rule, problem$y, part
      )
    }
    found <- pin_part(found$problem, found$start, part, gone, side, control)
  }
  found
}

# Sends to their `side` the rows that are `gone`, where some direction moves those alone.
pin_part <- function(problem, start, part, gone, side, control) {
  own <- problem$parts[[part]]
  limits <- list(interior = as.double(!rep_len(gone, length(problem$y))), side = side)
  found <- if (any(gone) && ncol(own$x) > 0L) separate_rows(own, limits, thread_count(control))
  if (!is.null(found)) {
    if (!is.null(start)) {
      at <- part_positions(problem, part)
      kept <- split_coefficients(start$beta[at], found$span, found$kept)$kept
      start$beta <- append(start$beta[-at], kept, at[[1L]] - 1L)
    }
    own <- problem$parts[[part]] <- found$predictor
  }
  at_bound <- ncol(own$x) == 0L && ncol(own$scaling$unbounded) > 0L
  # The offset now says where each row went, whether it was sent there now or earlier.
  vanishing <- sign(own$offset) == vanishing_side(problem, part)
  if (at_bound && all(vanishing | !informs_part(problem$details$rule, problem$y, part))) {
    problem$details$vanished <- union(problem$details$vanished, part)
  }
  list(problem = problem, start = start)
}

vanishing_side <- function(problem, part) {
  if (part == "zero") -1 else -problem$details$family$power
}

zero_effect_caution <- function(estimate, problem) {
  of_zeros <- problem$details$covariances$term[zero_entries(problem) & on_diagonal(problem)]
  if (any(parameter_value(estimate, of_zeros) >= most_zero_deviation^2 * (1 - 1e-9))) {
    paste(
      "The zero part's random effect separates subjects who have only zeros from the rest, so",
      "its variance has no finite estimate. It is held at a limit, and its error means nothing."
    )
  }
}
