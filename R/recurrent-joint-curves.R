# A joint model's mean number of events and chance of being alive, over time. Below, u is the
# frailty, and R(t) and H(t) are the cumulative rate of events and hazard of death when u is one.

# The cumulative `rate` and `hazard` from the origin to each of the `times`, for covariates of zero.
joint_baselines <- function(fit, times) {
  rows <- rows_from_origin(fit$spec$options$origin, times, fit$spec$options$breaks)
  zero_covariates <- function(part) {
    list(x = matrix(0, length(rows$y), sum(fit$part_of == part)), offset = 0)
  }
  rows <- c(rows, zero_covariates("mean"))
  rows$parts <- list(terminal = zero_covariates("terminal"))
  rows <- with_pieces(rows, fit$spec)
  list(
    rate = group_sums(process_expected(fit, rows), rows$source, size = length(times)),
    hazard = group_sums(death_expected(fit, rows), rows$source, size = length(times))
  )
}

#' The mean of u^power exp(-u^alpha H) given a subject's history, for many hazards H
#'
#' It is a ratio of two of the integrals of `joint_integrals()`. Its logarithm is smooth in log(H),
#' so for many hazards it is read from a spline.
#'
#' @param fit A joint fit.
#' @param history A double vector: one row of `joint_histories()`.
#' @param hazard A vector or matrix of further cumulative hazards, H.
#' @param power One number. 0 gives the chance of surviving H.
#' @return An object of the shape of `hazard`.
#' @noRd
surviving_moment <- function(fit, history, hazard, power) {
  log_moment <- function(hazard) {
    # A factor of u is the same as one more event in the history.
    later <- matrix(history, length(hazard), 4L, byrow = TRUE)
    later[, 1L] <- later[, 1L] + power
    later[, 4L] <- later[, 4L] + hazard
    joint_integrals(fit, later)[, 1L] - joint_integrals(fit, t(history))[, 1L]
  }
  result <- hazard
  result[] <- exp(by_spline(function(hazard) cbind(log_moment(hazard)), c(hazard)))
  result
}

# The value of `f(hazard)`, which is a matrix with a row for each element of `hazard`. Its columns
# must be smooth in log(hazard), so that for many hazards they can be read from splines.
by_spline <- function(f, hazard) {
  # These are chosen. Each knot costs one integral or more, and a smaller hazard is as good as none.
  knots <- 400L
  least_hazard <- 1e-12
  if (length(hazard) <= knots) {
    return(f(hazard))
  }
  span <- log(pmax(range(hazard), least_hazard))
  if (span[[1L]] == span[[2L]]) {
    return(f(hazard[[1L]])[rep(1L, length(hazard)), , drop = FALSE])
  }
  at <- seq(span[[1L]], span[[2L]], length.out = knots)
  wanted <- pmax(log(hazard), span[[1L]])
  apply(f(exp(at)), 2L, function(values) splinefun(at, values)(wanted))
}

#' The mean number of events for subjects who keep their covariates
#'
#' The mean by time t is the integral of E(u exp(-u^alpha H(s))) dR(s) up to t. Time is cut into
#' steps, each of which has two-point Gauss-Legendre quadrature in R.
#'
#' @param fit A joint fit.
#' @param curves A list from `curve_rows()`. For one subject with a history, it also has the design
#'   of that `past`, and the time `from` which the curve starts.
#' @param times A double vector.
#' @return A matrix with a row for each curve and a column for each time.
#' @noRd
joint_means <- function(fit, curves, times) {
  start <- curve_start(fit, curves)
  times <- pmax(times, start$from)
  last <- max(start$from, times)
  if (last == start$from) {
    return(outer(start$rate, 0 * times))
  }
  # A Weibull hazard is not smooth at zero, so 32 steps (a chosen number) shrink towards the start.
  graded <- start$from + (last - start$from) * seq(0, 1, length.out = 33L)^3
  breaks <- fit$spec$options$breaks
  breaks <- breaks[breaks > start$from & breaks < last]
  edges <- sort(unique(c(start$from, times, graded, breaks)))

  # Within a step, R is linear in t^shape. `nodes` has a row of two times for each step.
  shape <- process_shape(fit)
  lower <- utils::head(edges, -1L)^shape
  upper <- edges[-1L]^shape
  unit_nodes <- 0.5 + c(-0.5, 0.5) / sqrt(3)
  nodes <- (lower + outer(upper - lower, unit_nodes))^(1 / shape)

  baseline_hazard <- joint_baselines(fit, c(nodes))$hazard - start$baseline
  # Each node's weight is half of its step's increase in R.
  node_weights <- diff(joint_baselines(fit, edges)$rate) / 2
  # At a rate of one, a curve depends on its covariates only through their factor in the hazard.
  log_means <- function(factors) {
    hazard <- pmax(outer(factors, baseline_hazard), 0)
    integrand <- surviving_moment(fit, start$history, hazard, power = 1)
    by_step <- group_sums(t(integrand) * node_weights, c(row(nodes)), size = nrow(nodes))
    totals <- running_sums(by_step)[match(times[has_risen], edges) - 1L, , drop = FALSE]
    # The floor keeps the logarithm finite where a mean is too small for a double.
    t(log(pmax(totals, .Machine$double.xmin)))
  }
  has_risen <- times > start$from
  means <- outer(start$rate, 0 * times)
  means[, has_risen] <- start$rate * exp(by_spline(log_means, start$hazard))
  means
}

# As joint_means(), for the chance of being alive, which is E(exp(-u^alpha H(t))).
joint_survival <- function(fit, curves, times) {
  start <- curve_start(fit, curves)
  baseline_hazard <- joint_baselines(fit, pmax(times, start$from))$hazard - start$baseline
  surviving_moment(fit, start$history, outer(start$hazard, baseline_hazard), power = 0)
}

# Where some curves start: the time `from`, and the cumulative `baseline` hazard and the `history`
# at that time. The list also has the factors by which each curve's covariates multiply the `rate`
# and the `hazard`.
curve_start <- function(fit, curves) {
  from <- curves$from %||% fit$spec$options$origin
  risk_score <- function(x, offset, part) {
    # The coefficients of a piecewise baseline come after those of the covariates.
    beta <- part_coefficients(fit, part)[seq_len(ncol(x))]
    eta <- linear_predictor(list(x = x, offset = offset), beta)
    exp(eta)
  }
  list(
    from = from,
    baseline = joint_baselines(fit, from)$hazard,
    history = if (is.null(curves$past)) numeric(4L) else c(joint_histories(fit, curves$past)),
    rate = risk_score(curves$x, curves$offset, "mean"),
    hazard = risk_score(curves$death_x, curves$death_offset, "terminal")
  )
}

# The fitted mean for each row of a mean_table(): the average of the curves of the group's subjects,
# at their first covariates. To save time, it uses at most 200 of them, evenly spaced.
joint_group_means <- function(fit, group, table) {
  # With pauses, the observed curve adds up the rate while at risk, and is not a mean number of
  # events. So the fitted curve must add up that rate too.
  if (frame_gaps(fit$model)$has_pauses) {
    return(fitted_group_means(fit, group, table))
  }
  first <- first_rows(new_panel(fit$subjects$of_row, fit$model[["(stop)"]]))
  by_group <- lapply(split(table, table$group), function(part) {
    name <- as.character(part$group[[1L]])
    rows <- if (is.null(group)) first else first[group[first] == name]
    if (length(rows) == 0L) {
      return(NA * part$time)
    }
    rows <- rows[evenly_spaced_rows(length(rows), 200L)]
    curves <- curve_rows(fit, keep_rows(fit$model, rows), NULL)
    weights <- proportions(row_weights(fit)[rows])
    drop(weights %*% over_periods(joint_means)(fit, curves, part$time))
  })
  unlist(by_group, use.names = FALSE)
}

# For predict(): the curves of `newdata`, or of each subject in a `history`. They are the chance of
# being alive if `survival` is TRUE, and otherwise the mean number of events.
joint_predictions <- function(fit, newdata, history, times, survival, level, vcov) {
  if (is.null(fit$parts$terminal)) {
    abort("unsupported", "A survival curve and a `history` need `model = \"joint\"`.")
  }
  if (!is.null(history) && !is.null(newdata)) {
    abort("argument", "A subject keeps the last covariates of its `history`. Leave out `newdata`.")
  }
  sets <- if (is.null(history)) list(new_curves(fit, newdata)) else history_curves(fit, history)
  chosen <- requested_inference(fit, vcov)
  values <- if (survival) joint_survival else over_periods(joint_means)
  by_set <- lapply(sets, function(curves) {
    tables <- delta_method_curves(fit, curves, times, chosen, values)
    stack_curves(without_unknown_curves(tables, fit, curves), curves$label)
  })
  table <- do.call(rbind, by_set)
  if (survival) {
    return(with_time_axis(survival_table(table, level, min(chosen$df)), fit$model))
  }
  as_mean_cumulative(table, level, "Mean number of further events", fit$model, min(chosen$df))
}

# Adds intervals to a table whose `mean` is a chance of survival S, and renames that column. They
# are made for log(-log(S)), whose standard error is that of S over -S log(S).
survival_table <- function(table, level, df) {
  survival <- table$mean
  error <- ifelse(survival < 1, table$std.error / (survival * -log(survival)), 0)
  power <- exp(critical_value(level, df) * error)
  table$conf.low <- survival^power
  table$conf.high <- survival^(1 / power)
  names(table)[names(table) == "mean"] <- "survival"
  structure(table, class = c("longcount_survival", "data.frame"))
}

# For each subject in a table of events, the `curves` that joint_means() takes: its last covariates,
# its `past`, and the time `from` which to predict.
history_curves <- function(fit, history) {
  frame <- new_event_frame(fit, history, "history")
  refuse_subjects(
    frame[["(id)"]], frame[["(terminal)"]] > 0, "has died in `history`",
    "Leave out those who have no future."
  )
  refuse_subjects(
    frame[["(id)"]], frame[["(start)"]] < fit$spec$options$origin, "starts before the fit's origin",
    "Measure its times as in the data that were fitted."
  )
  fit$model <- frame
  design <- fit_design(fit)
  ends <- subject_ends(design)
  subjects <- seq_along(ends$last)
  lapply(subjects, function(i) {
    last_row <- keep_rows(frame, design$source[ends$last[[i]]])
    curves <- curve_rows(fit, last_row, NULL)
    curves$label <- id_labels(design$panel$ids[i])
    # The subject's design has one copy of it, and none of any other.
    copies <- as.integer(subjects == i)
    c(curves, list(past = repeat_subjects(design, copies), from = ends$end[[i]]))
  })
}
