# The number of events in a window of time, given a subject's past, under the serial frailty model.

#' Make a function that evaluates the generating functions of some windows' counts
#'
#' @param fit A fit.
#' @param past A design of the histories. Only what comes before a window counts for it.
#' @param windows A design in which each subject is one window.
#' @param subject An integer vector: each window's subject in `past`, or 0 for none.
#' @return `function(chosen, points, largest_count)`, which gives a list of the `mean` and
#'   `variance` of the count N in each of the `chosen` windows, and a complex matrix of E(z^N) with
#'   a column for each z in `points`. It is accurate enough for the probabilities up to
#'   `largest_count`.
#' @noRd
window_reader <- function(fit, past, windows, subject) {
  jumps <- serial_jumps(fit)
  history <- known_serial_problem(fit, past, jumps)
  windows$y[] <- 0
  function(chosen, points, largest_count) {
    if (length(chosen) < length(subject)) {
      windows <- repeat_subjects(windows, tabulate(chosen, length(subject)))
    }
    found <- cpp_serial_windows(
      history, known_serial_problem(fit, windows, jumps), as.integer(subject[chosen]),
      cbind(Re(points), Im(points)), largest_count, fit_threads(fit)
    )
    real_columns <- 2L * seq_along(points) + 1L
    generating <- complex(real = found[, real_columns], imaginary = found[, real_columns + 1L])
    list(
      mean = found[, 1L], variance = pmax(found[, 2L] - found[, 1L]^2, 0),
      generating = matrix(generating, nrow(found))
    )
  }
}

#' The probabilities of the counts from 0 to `size` - 1, from their generating function
#'
#' The discrete Fourier transform of its values at M points on a circle of radius r gives the sum of
#' P(N = n + j M) r^(n + j M) over j. With r^M = 1e-11, only the first term counts. With M = 4
#' `size`, dividing by r^n costs under three digits.
#'
#' @param read A function from `window_reader()`.
#' @param chosen,size As for `tabulated_distribution()`.
#' @return A matrix with a row for each of the `chosen` windows.
#' @noRd
inverted_probabilities <- function(read, chosen, size) {
  count <- 4 * size
  radius <- 1e-11^(1 / count)
  # The values on the lower half of the circle are the conjugates of those on the upper.
  upper_half <- 0:(count / 2)
  points <- radius * exp(2i * pi * upper_half / count)
  generating <- t(read(chosen, points, size - 1)$generating)
  mirrored <- Conj(generating[(count / 2):2, , drop = FALSE])
  transform <- Re(stats::mvfft(rbind(generating, mirrored))) / count
  t(pmax(transform[seq_len(size), , drop = FALSE] / radius^(seq_len(size) - 1), 0))
}

# The new_forecast_distribution() of the windows of a window_reader(), which `rows` describes.
window_distribution <- function(read, rows) {
  moments <- read(seq_len(nrow(rows)), complex(), 0)
  probabilities <- function(chosen, size) inverted_probabilities(read, chosen, size)
  tabulated_distribution(rows, moments$mean, moments$variance, probabilities)
}

# The `distribution` of new_event_future().
serial_distribution <- function(fit, past, windows) {
  window_distribution(window_reader(fit, past, windows$design, windows$subject), windows$rows)
}

# The `compensator` of new_event_future(), which is minus the log of the chance of no event.
serial_compensator <- function(fit, design, rows) {
  windows <- with_fields(design, take_rows(design[row_fields(design)], rows))
  windows <- with_fields(windows, list(panel = new_panel(seq_along(rows)), weights = 0 * rows + 1))
  read <- window_reader(fit, design, windows, design$panel$subject[rows])
  pmax(-log(Re(drop(read(seq_along(rows), 0i, 0)$generating))), 0)
}

# The `totals` of new_event_frailty(). A subject's whole follow-up is a window with no history.
serial_totals <- function(fit, events, mean) {
  design <- fit_design(fit)
  distribution <- function() {
    read <- window_reader(fit, design, design, integer(length(events)))
    window_distribution(read, data.frame(events))
  }
  tails <- function() {
    found <- distribution()
    up_to <- found$cdf(events)
    at <- found$mass(events)
    # The probabilities are good to about this much, so no tail is known to be smaller.
    least <- 1e-12
    list(
      below = log(pmax(up_to - at, 0)), at = log(pmax(at, least)), above = log(pmax(1 - up_to, 0))
    )
  }
  sampler <- function(subjects) {
    copies <- repeat_subjects(design, tabulate(subjects, length(events)))
    problem <- known_serial_problem(fit, copies, serial_jumps(fit))
    function() tabulate(copies$panel$subject[draw_serial_events(problem)$row], length(subjects))
  }
  list(variance = function() distribution()$variance, tails = tails, sampler = sampler)
}

# Each row's expected events, averaged over the frailty. With pauses the frailer subjects are at
# risk for less time, so the average is given the subject's past.
serial_marginal_expected <- function(fit) {
  design <- fit_design(fit)
  expected <- if (frame_gaps(fit$model)$has_pauses) {
    serial_compensator(fit, design, seq_along(design$y))
  } else {
    serial_means(fit, design)
  }
  group_sums(expected, design$source, size = nrow(fit$model))
}
