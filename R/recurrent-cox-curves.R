# The mean functions of a step baseline for some covariates, with their standard errors.

# A curve's errors are found at this many of its steps or fewer by a pass over the rows for each.
# The limit is a chosen one.
most_separate_steps <- 50L

#' A table for each curve of a model with a step baseline
#'
#' @param fit,design A fit, and its design or a resampled one.
#' @param curves A list from `curve_rows()`.
#' @param times A double vector, or `NULL` for the steps of each curve's stratum.
#' @param variances `NULL` if the means alone are wanted. Otherwise `function(risk, part)`, for an
#'   element of `stratum_curves()`. It gives a matrix of the variance of each curve (row) at each of
#'   the sorted numbers of steps `reached`, over the square of its risk score.
#' @return A list of lists of the `time`, the `mean` and its `std.error`.
#' @noRd
cox_curves <- function(fit, design, curves, times, variances = NULL) {
  risk <- fitted_risk(fit, design)
  origin <- min(design$start)
  tables <- vector("list", length(curves$label))
  for (part in stratum_curves(risk, curves)) {
    own_times <- times %||% part$steps$time
    # A row that never stops is one that the Ghosh-Lin model adds for a dead subject. There is no
    # row at all if a resampled design lacks the stratum.
    rows <- take_rows(
      risk$problem$details[c("start", "stop")], stratum_rows(risk$problem, part$stratum)
    )
    living <- is.finite(rows$stop)
    # The stratum of a later event is empty at first, but that is not a late entry.
    entry <- if (stratifies_events(fit$spec)) origin else min(rows$start[living], Inf)
    reached <- steps_reached(own_times, part$steps$time)
    reached[is_outside(own_times, origin, entry, max(rows$stop[living], -Inf))] <- NA

    part$reached <- sort(unique(reached[reached > 0L]))
    variance <- matrix(NA_real_, length(part$rows), length(part$reached))
    if (!is.null(variances) && length(part$reached) > 0L) {
      variance <- unname(pmax(variances(risk, part), 0))
    }
    # With no step at all, even a mean of zero has no error.
    at_start <- if (length(part$steps$time) > 0L) 0 else NA_real_
    cumulative <- c(0, cumsum(part$steps$hazard))[reached + 1L]
    column <- match(reached, c(0L, part$reached))
    tables[part$rows] <- lapply(seq_along(part$rows), function(i) {
      score <- if (is.na(at_start)) 0 else part$score[[i]]
      error <- score * sqrt(c(at_start, variance[i, ])[column])
      list(time = own_times, mean = score * cumulative, std.error = error)
    })
  }
  tables
}

# A list for each `stratum` that the curves have: its `steps`, its `rows` among the curves, its
# `centre`, and their covariates `x` and risk `score`.
stratum_curves <- function(risk, curves) {
  strata <- problem_strata(risk$problem)
  eta <- curves$offset + matrix_times(curves$x, risk$beta)
  lapply(unname(split(seq_along(eta), curves$stratum)), function(rows) {
    stratum <- curves$stratum[[rows[[1L]]]]
    centre <- risk$centres[match(stratum, strata), ]
    list(
      stratum = stratum, steps = baseline_steps(risk, stratum), rows = rows, centre = centre,
      x = curves$x[rows, , drop = FALSE], score = exp(eta[rows] - sum(centre * risk$beta))
    )
  })
}

# The `tables` of new_event_curves() for Cox's baseline.
fitted_cox_curves <- function(fit, curves, times, inference, replicates) {
  cox_curves(fit, fit_design(fit), curves, times, function(risk, part) {
    moments <- if (length(part$reached) <= most_separate_steps) {
      sum_moments(cox_sum_errors(fit, risk, list(part), inference), inference)
    } else {
      running_moments(fit, risk, part, inference)
    }
    curve_variances(part, moments, inference)
  })
}

# From a list like that of cox_sum_errors(), one with each sum's `gradient`, its `variance` at known
# parameters and, for a sandwich, its covariance `with_scores`. Each has a row for each sum.
sum_moments <- function(errors, inference) {
  if (is.null(errors$influence)) {
    return(list(gradient = errors$gradient, variance = diag(errors$variance)))
  }
  totals <- unit_totals(errors$influence, inference$subjects)
  weighted <- totals * unit_frequencies(inference$subjects)
  list(
    gradient = errors$gradient, variance = colSums(weighted * totals),
    with_scores = as.matrix(product(t(weighted), inference$influence$scores))
  )
}

# As sum_moments(), from running sums over all of one stratum's steps. The gradient of a step is
# minus the step times its `hazard_mean`.
running_moments <- function(fit, risk, part, inference) {
  steps <- part$steps
  hazard_mean <- risk_by_row(fit, risk)$hazard_mean[steps$rows, , drop = FALSE]
  gradient <- -running_sums(steps$hazard * hazard_mean)[part$reached, , drop = FALSE]
  gradient <- known_columns(gradient, inference)
  if (is.null(inference$influence)) {
    return(list(gradient = gradient, variance = cumsum(steps$variance)[part$reached]))
  }
  martingales <- baseline_martingales(risk, part$stratum, steps)
  moments <- unit_moments(
    martingales$rows, martingales$integrals, inference$subjects, inference$influence$scores
  )
  moments <- take_rows(moments, martingales$at[part$reached])
  list(gradient = gradient, variance = moments$variance, with_scores = moments$covariance)
}

# The result of `variances()` in cox_curves(), from a list like that of sum_moments(). It is
# v + g' V g + 2 c' g, where v is the baseline's variance at known parameters, V their covariance
# and c their covariance with the baseline. The gradient g is L x + d, for the cumulative baseline
# L, its gradient d and the curve's centred covariates x.
curve_variances <- function(part, moments, inference) {
  known <- parameters_with_variance(inference$covariance)
  covariance <- inference$covariance[known, known, drop = FALSE]
  x <- known_columns(t(t(as.matrix(part$x)) - part$centre), inference)
  cumulative <- cumsum(part$steps$hazard)[part$reached]
  gradient <- moments$gradient
  with_parameters <- 0
  if (!is.null(moments$with_scores)) {
    bread <- inference$influence$bread[known, , drop = FALSE]
    with_parameters <- product(moments$with_scores, t(bread))
  }
  with_baseline <- product(gradient, covariance) + with_parameters
  of_baseline <- moments$variance + rowSums((with_baseline + with_parameters) * gradient)
  of_covariates <- outer(cumulative^2, quadratic_forms(x, covariance))
  t(of_baseline + 2 * cumulative * tcrossprod(with_baseline, x) + of_covariates)
}

# The `tables` of new_event_curves() for the frailty model. Its errors take a linear system for each
# time, so among many times they are interpolated.
frailty_curves <- function(fit, curves, times, inference, replicates) {
  times <- times %||% distinct_event_times(fit)
  if (!is.null(replicates)) {
    return(bootstrap_curves(fit, curves, times, replicates))
  }
  cox_curves(fit, fit_design(fit), curves, times, function(risk, part) {
    knots <- replace(part, "reached", list(interpolation_steps(part)))
    moments <- sum_moments(frailty_sum_errors(fit, risk, list(knots), inference), inference)
    interpolated_variances(curve_variances(knots, moments, inference), knots$reached, part)
  })
}

# At most so many of the steps that are `reached`. Half are evenly spaced among them, and half in
# the standard deviation of the cumulative baseline, which grows fastest where few are left at risk.
interpolation_steps <- function(part) {
  reached <- part$reached
  if (length(reached) <= most_separate_steps) {
    return(reached)
  }
  half <- most_separate_steps %/% 2L
  deviation <- sqrt(cumsum(part$steps$variance))[reached]
  levels <- seq(deviation[[1L]], max(deviation), length.out = half)
  positions <- c(evenly_spaced_rows(length(reached), half), findInterval(levels, deviation))
  reached[sort(unique(positions))]
}

# The `variances` of some curves at the steps that are `reached`, from those at some `knots` among
# them. What they add to the sum of the steps' own variances is nearly in proportion to the square
# of the cumulative baseline, so that proportion is interpolated.
interpolated_variances <- function(variances, knots, part) {
  if (length(knots) == length(part$reached)) {
    return(variances)
  }
  cumulative <- cumsum(part$steps$hazard)
  of_steps <- cumsum(part$steps$variance)
  wanted <- part$reached
  t(apply(variances, 1L, function(at_knots) {
    proportion <- (at_knots - of_steps[knots]) / cumulative[knots]^2
    found <- stats::approx(cumulative[knots], proportion, cumulative[wanted], ties = "ordered")$y
    of_steps[wanted] + found * cumulative[wanted]^2
  }))
}

# Tables whose errors are from a bootstrap of the subjects, and are NA with fewer than two
# `replicates`.
bootstrap_curves <- function(fit, curves, times, replicates) {
  design <- fit_design(fit)
  tables <- cox_curves(fit, design, curves, times)
  if (replicates < 2) {
    return(tables)
  }
  values <- run_replicates(
    replicates, resampled_curves, fit, design, curves, times, label = "Bootstrap"
  )
  means <- do.call(cbind, successes(values, "refits"))
  errors <- matrix(apply(means, 1L, sd, na.rm = TRUE), length(times), length(tables))
  for (i in seq_along(tables)) {
    tables[[i]]$std.error <- errors[, i]
  }
  samples <- paste(format_count(replicates), "bootstrap samples of subjects")
  structure(tables, note = paste0("The errors are from ", samples, "."))
}

# The means of all the curves, end to end, in one bootstrap sample. It is NULL if the refit fails.
resampled_curves <- function(fit, design, curves, times) {
  design <- resample_subjects(design)
  refitted <- usable_refit(fit, design)
  if (is.null(refitted)) {
    return(NULL)
  }
  tables <- cox_curves(refitted, design, curves, times)
  unlist(lapply(tables, `[[`, "mean"))
}
