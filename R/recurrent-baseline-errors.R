# The errors of a step baseline's cumulative sums: their derivatives in the parameters, and their
# variance or the subjects' influence on them if the parameters were known.
#
# `sums` is a list with an element for each stratum. It has the `stratum`, its `steps` from
# baseline_steps(), and a vector of the numbers of steps that each of its sums has `reached`.

#' The errors of some sums of a Cox baseline
#'
#' @param fit,risk A fit, and its `fitted_risk()`.
#' @param sums The list described above.
#' @param inference A list from `inference()`.
#' @param slopes The list of `baseline_slopes()` for each stratum.
#' @return A list. Its `gradient` has a row for each sum, in the order given, and a column for each
#'   parameter that has a variance. For a sandwich it has each subject's `influence`, and otherwise
#'   a `variance` matrix, which leaves out the covariances of one stratum's sums.
#' @noRd
cox_sum_errors <- function(fit, risk, sums, inference,
                           slopes = lapply(sums, baseline_slopes, risk = risk)) {
  stratum_gradient <- function(part, slopes) {
    rows <- stratum_rows(risk$problem, part$stratum)
    weights <- slopes * risk$problem$details$row_weights[rows]
    -weighted_row_sums(risk$x[rows, , drop = FALSE], weights)
  }
  gradient <- do.call(rbind, Map(stratum_gradient, sums, slopes))
  gradient <- known_columns(gradient, inference)
  if (is.null(inference$influence)) {
    variance <- lapply(sums, function(part) c(0, cumsum(part$steps$variance))[part$reached + 1L])
    return(list(gradient = gradient, variance = diag(unlist(variance), nrow(gradient))))
  }
  by_stratum <- lapply(sums, baseline_influence, risk = risk, subjects = length(fit$subjects$ids))
  list(gradient = gradient, influence = do.call(cbind, by_stratum))
}

# The columns of `x` for the parameters that have a variance in an `inference`. `x` may lack the
# last parameters, whose columns are then zero.
known_columns <- function(x, inference) {
  lacking <- nrow(inference$covariance) - ncol(x)
  if (lacking > 0L) {
    x <- bind_columns(x, matrix(0, nrow(x), lacking))
  }
  x[, parameters_with_variance(inference$covariance), drop = FALSE]
}

# A matrix of minus the derivative of each of one stratum's sums (column) in the linear predictor of
# each of its rows, without the row's weight. A step is d / S0, so that is the row's risk score
# times the sum of d / S0^2 over the steps at which it is at risk, which is their variance.
baseline_slopes <- function(part, risk) {
  steps <- part$steps
  details <- risk$problem$details
  rows <- stratum_rows(risk$problem, part$stratum)
  places <- grid_rows(details$start[rows], details$stop[rows], steps$time, NULL)
  score <- exp(risk$problem$offset[rows])
  # Under Efron's correction a tied event has left the risk set for a part of its own step.
  is_event <- risk$problem$y[rows] > 0 & places$entry < places$exit
  missed <- is_event * c(0, steps$variance * steps$left)[places$exit + 1L]

  # The first column is for the living. The Ghosh-Lin model's dead have one for each cohort.
  discounts <- lapply(risk$design$details$censoring$cohorts, uncensored_chance, steps$time)
  variances <- do.call(cbind, c(list(steps$variance), lapply(discounts, `*`, steps$variance)))
  cumulative <- running_sums(rbind(0, variances))
  column <- ifelse(details$stop[rows] == Inf, details$cohort[rows], 0)
  before_first <- column * nrow(cumulative) + 1
  by_sum <- lapply(part$reached, function(reached) {
    at_exit <- cumulative[before_first + pmin(places$exit, reached)]
    at_entry <- cumulative[before_first + pmin(places$entry, reached)]
    score * (at_exit - at_entry - missed * (places$exit <= reached))
  })
  matrix(unlist(by_sum), length(rows))
}

# A matrix of the influence of each of so many `subjects` on each of one stratum's sums.
baseline_influence <- function(part, risk, subjects) {
  influence <- matrix(0, subjects, length(part$reached))
  if (all(part$reached == 0L)) {
    return(influence)
  }
  martingales <- baseline_martingales(risk, part$stratum, part$steps)
  rows <- martingales$rows
  counted <- which(part$reached > 0L)
  by_sum <- lapply(martingales$at[part$reached[counted]], function(step) {
    by_integral <- lapply(martingales$integrals, function(integral) {
      multiplier <- integral$multiplier[[min(step, length(integral$multiplier))]]
      multiplier * integral_totals(rows, integral, until = step)
    })
    Reduce(`+`, by_integral)
  })
  influence[, counted] <- group_sums(do.call(cbind, by_sum), rows$subject, size = subjects)
  influence
}

#' As `cox_sum_errors()`, for the frailty model
#'
#' The baseline is Cox's with the log frailties u as offsets, and those move too. They solve
#' M du = b for each cause of change b, as src/core/events/frailty_slopes.h describes. A sum whose
#' derivative in u is -c then changes by -y'b, where M y = c. So one system serves for every cause.
#'
#' * A coefficient has b = -xi times the derivative of the subjects' expected counts.
#' * xi has b = events - expected.
#' * Subject i's weight has the influence xi times the integral of the risk set's mean of y against
#'   the subject's martingale.
#' * The model-based variance gains xi c'y, by Woodbury's identity for the steps' information.
#'
#' @noRd
frailty_sum_errors <- function(fit, risk, sums, inference) {
  slopes <- lapply(sums, baseline_slopes, risk = risk)
  errors <- cox_sum_errors(fit, risk, sums, inference, slopes)
  weights <- fit$subjects$weights
  by_subject <- function(part, slopes) {
    subject <- risk$problem$details$subject[stratum_rows(risk$problem, part$stratum)]
    group_sums(slopes, subject, size = length(weights))
  }
  in_frailties <- do.call(cbind, Map(by_subject, sums, slopes))

  xi <- parameter_value(fit, "xi")
  frailty <- event_frailties(fit)$mean
  fixed_point <- list(xi = xi, frailty = frailty, expected = frailty * fit$totals$expected)
  problem <- covariate_problem(risk)
  solved <- cpp_frailty_slopes(problem, fixed_point, in_frailties, fit_threads(fit))
  residual <- fit$totals$events - fixed_point$expected
  in_coefficients <- -xi * solved$cross[, order(problem$details$columns), drop = FALSE]
  in_xi <- -cross(solved$slopes, weights * residual)
  errors$gradient <- errors$gradient + known_columns(cbind(in_coefficients, in_xi), inference)
  if (is.null(errors$influence)) {
    errors$variance <- errors$variance + xi * crossprod(in_frailties, weights * solved$slopes)
  } else {
    errors$influence <- errors$influence + xi * (solved$slopes * residual - solved$scores)
  }
  errors
}

#' A subject's influence on a stratum's cumulative baseline, as a sum of martingale integrals
#'
#' At fixed coefficients the influence is the integral of dM_i(t) / S0(t), where S0 is the sum of
#' the risk scores in the risk set, which is the number of events over the step in the hazard. The
#' Ghosh-Lin model adds the integrals of `cohort_integrals()`.
#'
#' @param risk A list from `fitted_risk()`.
#' @param stratum,steps One number, and its `baseline_steps()`.
#' @return A list of the `rows` and `integrals` for `integral_moments()`. Their grid holds any
#'   censoring times as well as the steps, which are `at` some positions in it.
#' @noRd
baseline_martingales <- function(risk, stratum, steps) {
  problem <- risk$problem
  censoring <- risk$design$details$censoring
  # Only a Ghosh-Lin design has `censoring`, from with_dead_rows().
  censoring_times <- if (!is.null(censoring)) censoring$end[!censoring$died]
  grid <- sort(unique(c(steps$time, censoring_times)))
  at <- match(steps$time, grid)
  integrand <- on_grid(steps$hazard / steps$events, at, grid)
  hazard <- on_grid(steps$hazard, at, grid)

  used <- stratum_rows(problem, stratum)
  subject <- problem$details$subject[used]
  stop <- problem$details$stop[used]
  rows <- grid_rows(problem$details$start[used], stop, grid, subject)
  # The subject's weight is taken out of the row's, since unit_moments() applies it.
  relative_weights <- problem$details$row_weights[used] / problem$weights[subject]
  event <- problem$y[used] * relative_weights
  score <- exp(problem$offset[used]) * relative_weights
  if (is.null(censoring)) {
    integral <- martingale_integral(event, score, integrand, hazard)
    return(list(rows = rows, integrals = list(integral), at = at))
  }

  # After the problem's rows comes one for each subject, in which it is at risk of censoring.
  reach <- censoring_reach(censoring$end, censoring$died, grid)
  rows <- join_rows(rows, list(entry = 0L * reach, exit = reach, subject = seq_along(reach)))
  padded <- function(x) c(x, numeric(length(reach)))
  dead <- stop == Inf
  of_living <- martingale_integral(padded(event), padded(score * !dead), integrand, hazard)
  of_cohorts <- lapply(seq_along(censoring$cohorts), function(cohort) {
    dead_in_cohort <- dead & problem$details$cohort[used] == cohort
    discount <- uncensored_chance(censoring$cohorts[[cohort]], steps$time)
    discounted <- on_grid(steps$hazard * discount, at, grid)
    dead_score <- padded(score * dead_in_cohort)
    cohort_integrals(risk, stratum, cohort, grid, dead_score, integrand, discounted)
  })
  list(rows = rows, integrals = c(list(of_living), do.call(c, of_cohorts)), at = at)
}

# A vector as long as the `grid`, which holds `x` at the positions `at` and zero elsewhere.
on_grid <- function(x, at, grid) replace(numeric(length(grid)), at, x)

#' The integrals that one cohort of censoring adds to the influence on a Ghosh-Lin baseline
#'
#' The first is for the cohort's dead, who stay in the risk set. The other two are for estimating G.
#' Censoring at c changes the weights of those dead by then, at each later step. That adds the
#' integral of q(c) (E(t) - E(c)) against the censoring martingale. Here q(c) is the sum of the risk
#' scores of those dead over the number who remain uncensored, and E(t) is the sum of G dL / S0 up
#' to t. The terms in E(t) and E(c) are an integral each. G is the cohort's chance of staying
#' uncensored, dL is the baseline's step, and S0 is as for `baseline_martingales()`.
#'
#' @param risk,stratum As for `baseline_martingales()`.
#' @param cohort One integer.
#' @param grid A sorted double vector of times.
#' @param dead_score A double vector for the rows of `baseline_martingales()`: the risk score of a
#'   row for one of the cohort's dead, and zero for any other.
#' @param integrand,hazard Double vectors on the grid: 1 / S0, and G dL.
#' @return A list of three lists from `martingale_integral()`.
#' @noRd
cohort_integrals <- function(risk, stratum, cohort, grid, dead_score, integrand, hazard) {
  censoring <- risk$design$details$censoring$cohorts[[cohort]]
  at <- match(censoring$time, grid)
  dead_so_far <- dead_sums(risk$problem, stratum, cohort, censoring$time)
  q <- on_grid(dead_so_far * censoring_scale(censoring), at, grid)
  cumulative <- cumsum(integrand * hazard)

  problem_rows <- numeric(length(dead_score) - length(censoring$member))
  censored <- c(problem_rows, censoring$censored)
  member <- c(problem_rows, censoring$member)
  censoring_hazard <- on_grid(censoring$hazard, at, grid)
  list(
    martingale_integral(0, dead_score, integrand, hazard),
    martingale_integral(censored, member, q, censoring_hazard, multiplier = cumulative),
    martingale_integral(censored, member, -q * cumulative, censoring_hazard)
  )
}
