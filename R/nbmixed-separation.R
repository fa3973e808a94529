# Separation in the zero part and the dispersion part, which only a fit can show.
#
# Where a group has no excess zeros, or no overdispersion, the likelihood rises as that part's
# linear predictor goes to infinity in the group's rows. fit-separation.R takes such directions out
# of a problem. This file finds the rows, from a quick fit.

# The positions of a part's coefficients among the kernel's.
part_positions <- function(problem, part) {
  predictors <- c(list(mean = problem), problem$parts)
  sizes <- vapply(predictors, function(predictor) ncol(predictor$x), 0L)
  which(rep(names(sizes), sizes) == part)
}

# A part's linear predictor in each row. `beta` holds the kernel's coefficients of every part.
kernel_predictor <- function(problem, part, beta) {
  predictor <- if (part == "mean") problem else problem$parts[[part]]
  predictor$offset + matrix_times(predictor$x, beta[part_positions(problem, part)])
}

#' Take out the directions in which a part has run to a bound
#'
#' A part is at its bound in a row if a small quantity q is negligible there. For the zero part, q
#' is the probability of the less likely outcome. For the dispersion it is variance / mean - 1. With
#' n rows, q < 0.01 / n changes the expected number of zeros by under 0.01. The threshold has a
#' floor of 1e-7, which is about as far as a quick fit goes.
#'
#' @param problem,control Lists from `mixed_problem()` and `longcount_control()`.
#' @param start A list: the estimates of a quick fit, from `run_start()`.
#' @return A list of the `problem` and the `start`, without those directions.
#' @noRd
remove_separation <- function(problem, start, control) {
  log_negligible <- log(max(0.01 / length(problem$y), 1e-7))
  result <- list(problem = problem, start = start)
  for (part in names(problem$parts)) {
    rows <- if (part == "zero") {
      zero_part_bounds(problem, start$beta, log_negligible)
    } else {
      dispersion_part_bounds(problem, start$beta, log_negligible)
    }
    result <- send_to_bound(result$problem, result$start, part, rows$at_bound, rows$side, control)
  }
  result
}

# Whether the zero part is `at_bound` in each row, and on which `side`. Far from zero, log(q) is
# about minus the size of the logit. Only a row whose count is zero can be a certain zero.
zero_part_bounds <- function(problem, beta, log_negligible) {
  logit <- kernel_predictor(problem, "zero", beta)
  side <- sign(logit)
  is_extreme <- -abs(logit) < log_negligible
  list(at_bound = is_extreme & (side < 0 | problem$y == 0), side = side)
}

# Whether the dispersion part is `at_bound` in each row, and on which `side`. Its bound is the
# Poisson limit. With a dispersion d, q is d mu for a family of fixed size, and d for one whose size
# follows the mean.
dispersion_part_bounds <- function(problem, beta, log_negligible) {
  side <- absent_side(problem, "dispersion")
  log_dispersion <- -side * kernel_predictor(problem, "dispersion", beta)
  log_mean <- kernel_predictor(problem, "mean", beta)
  log_q <- if (problem$details$family$has_fixed_size) log_mean + log_dispersion else log_dispersion
  # A count that is sure to be zero has no spread to describe.
  is_surely_zero <- problem$y == 0 & log_mean < log_negligible
  is_informative <- informs_part(problem$details$rule, problem$y, "dispersion")
  list(at_bound = log_q < log_negligible | is_surely_zero | !is_informative, side = side)
}

# The infinity, -1 or 1, at which a part's predictor leaves the model without that part. A
# dispersion part's predictor is the family's `power` times log(d), and it is absent where d is 0.
absent_side <- function(problem, part) if (part == "zero") -1 else -problem$details$family$power

#' Send some rows of a part to their bound
#'
#' This is done only where some direction moves those rows alone. A part that is then absent from
#' every row has `vanished`, which the problem's details record.
#'
#' @param start A list from `run_start()`, or `NULL`.
#' @param part One string.
#' @param at_bound,side A logical vector and a vector of -1 and 1, for the rows or one for all.
#' @return A list of the new `problem` and `start`.
#' @noRd
send_to_bound <- function(problem, start, part, at_bound, side, control) {
  predictor <- problem$parts[[part]]
  interior <- !rep_len(at_bound, length(problem$y))
  separation <- if (any(at_bound) && ncol(predictor$x) > 0L) {
    separate_rows(predictor, predictor_limits(as.double(interior), side), thread_count(control))
  }
  if (!is.null(separation)) {
    if (!is.null(start)) {
      positions <- part_positions(problem, part)
      kept <- split_coefficients(start$beta[positions], separation$span, separation$kept)$kept
      start$beta <- append(start$beta[-positions], kept, after = positions[[1L]] - 1L)
    }
    predictor <- separation$predictor
    problem$parts[[part]] <- predictor
  }

  # Every coefficient is infinite if the part has no column left, and some were taken out as
  # `unbounded`. The offset says where each row went, in this call or an earlier one.
  all_infinite <- ncol(predictor$x) == 0L && ncol(predictor$scaling$unbounded) > 0L
  is_absent <- sign(predictor$offset) == absent_side(problem, part)
  is_informative <- informs_part(problem$details$rule, problem$y, part)
  if (all_infinite && all(is_absent[is_informative])) {
    problem$details$vanished <- union(problem$details$vanished, part)
  }
  list(problem = problem, start = start)
}

# A warning if the variance of the zero part's random effect is at its limit, to within rounding.
zero_effect_caution <- function(estimate, problem) {
  terms <- problem$details$covariances$term[zero_entries(problem) & on_diagonal(problem)]
  if (any(parameter_value(estimate, terms) >= most_zero_deviation^2 * (1 - 1e-9))) {
    paste(
      "The zero part's random effect separates subjects who have only zeros from the rest, so",
      "its variance has no finite estimate. It is held at a limit, and its error means nothing."
    )
  }
}
