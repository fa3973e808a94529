# A joint model's mean number of events and chance of being alive, over time.

# The cumulative `rate` and `hazard` at some times, from the origin, for covariates of zero.
joint_baselines <- function(fit, times) {
  blank <- numeric(length(times))
  rows <- split_at_breaks(list(
    source = seq_along(times), start = blank + fit$spec$options$origin, stop = times, y = blank,
    terminal = blank
  ), fit$spec$options$breaks)
  zeros <- function(part) list(x = matrix(0, length(rows$y), sum(fit$part_of == part)), offset = 0)
  rows <- c(rows, zeros("mean"), list(parts = list(terminal = zeros("terminal"))))
  rows <- with_pieces(rows, fit$spec)
  list(
    rate = c(rowsum(process_expected(fit, rows), rows$source)),
    hazard = c(rowsum(death_expected(fit, rows), rows$source))
  )
}

# The mean of u^`power` * exp(-u^alpha * hazard) for the frailty u, given a `history`, at each of
# many hazards. Its logarithm is smooth in theirs, so a spline through a few hundred serves.
surviving_moment <- function(fit, history, hazard, power) {
  exact <- function(hazard) {
    later <- matrix(history + c(power, 0, 0, 0), length(hazard), 4L, byrow = TRUE)
    later[, 4L] <- later[, 4L] + hazard
    joint_integrals(fit, later)[, 1L] - joint_integrals(fit, t(history))[, 1L]
  }
  knots <- 400L
  # A smaller hazard than this is as good as none.
  span <- log(pmax(range(hazard), 1e-12))
  hazard[] <- if (length(hazard) <= knots || span[[1L]] == span[[2L]]) {
    exact(c(hazard))
  } else {
    at <- seq(span[[1L]], span[[2L]], length.out = knots)
    splinefun(at, exact(exp(at)))(pmax(log(hazard), span[[1L]]))
  }
  exp(hazard)
}

#' Curves for subjects who keep their covariates
#'
#' @param fit A joint fit.
#' @param curves A list from `curve_rows()`. For one subject with a history, it also has the design
#'   of that `past`, and the time `from` which the curve starts.
#' @param times A double vector.
#' @return A matrix with a row for each curve and a column for each time: the mean number of events,
#'   or for `joint_survival()` the chance of being alive.
#' @noRd
joint_means <- function(fit, curves, times) {
  start <- curve_start(fit, curves)
  ends <- c(start$from, pmax(times, start$from))
  if (max(ends) == start$from) {
    return(outer(start$rate, 0 * times))
  }
  # A Weibull hazard is not smooth at zero, so the steps shrink towards the start.
  graded <- start$from + (max(ends) - start$from) * seq(0, 1, length.out = 33L)^3
  breaks <- fit$spec$options$breaks
  breaks <- breaks[breaks > start$from & breaks < max(ends)]
  edges <- sort(unique(c(ends, graded, breaks)))
  # Two-point Gauss-Legendre in the cumulative rate, on each step.
  shape <- process_shape(fit)
  lower <- utils::head(edges, -1L)^shape
  inner <- (lower + outer(edges[-1L]^shape - lower, 0.5 + c(-0.5, 0.5) / sqrt(3)))^(1 / shape)
  hazard <- outer(start$hazard, joint_baselines(fit, c(inner))$hazard - start$baseline)
  moment <- surviving_moment(fit, start$history, pmax(hazard, 0), 1)
  gains <- t(moment) * diff(joint_baselines(fit, edges)$rate) / 2
  totals <- running_sums(rbind(0, rowsum(gains, c(row(inner)))))
  start$rate * t(unname(totals[match(ends[-1L], edges), , drop = FALSE]))
}

joint_survival <- function(fit, curves, times) {
  start <- curve_start(fit, curves)
  later <- joint_baselines(fit, pmax(times, start$from))$hazard - start$baseline
  surviving_moment(fit, start$history, outer(start$hazard, later), 0)
}

# The time `from` which curves start, the `baseline` hazard and the `history` then, and what their
# covariates multiply the `rate` and the `hazard` by.
curve_start <- function(fit, curves) {
  from <- curves$from %||% fit$spec$options$origin
  score <- function(x, offset, part) {
    beta <- part_coefficients(fit, part)[seq_len(ncol(x))]
    exp(linear_predictor(list(x = x, offset = offset), beta))
  }
  list(
    from = from, baseline = joint_baselines(fit, from)$hazard,
    history = if (is.null(curves$past)) numeric(4L) else c(joint_histories(fit, curves$past)),
    rate = score(curves$x, curves$offset, "mean"),
    hazard = score(curves$death_x, curves$death_offset, "terminal")
  )
}

# Tables of `values`, which is joint_means() or joint_survival(), with errors by the delta method.
joint_curves <- function(fit, curves, times, inference, replicates, values = joint_means) {
  times <- times %||% distinct_event_times(fit)
  known <- which(!is.na(diag(inference$covariance)))
  estimate <- values(fit, curves, times)
  moved <- function(fit) c(values(fit, curves, times))
  slopes <- parameter_slopes(fit, known, length(estimate), moved)
  variance <- rowSums((slopes %*% inference$covariance[known, known]) * slopes)
  errors <- matrix(sqrt(pmax(variance, 0)), nrow(estimate))
  lapply(seq_len(nrow(estimate)), function(i) {
    list(time = times, mean = estimate[i, ], std.error = errors[i, ])
  })
}

# Each group's mean curve, over up to 200 of its subjects, evenly chosen, at their first covariates.
joint_group_means <- function(fit, group, table) {
  if (frame_gaps(fit$model)$has_pauses) {
    return(fitted_group_means(fit, group, table))
  }
  first <- first_rows(new_panel(fit$subjects$of_row, fit$model[["(stop)"]]))
  unlist(lapply(split(table, table$group), function(part) {
    own <- if (is.null(group)) first else first[group[first] == as.character(part$group[[1L]])]
    if (length(own) == 0L) {
      return(NA * part$time)
    }
    own <- own[unique(round(seq(1, length(own), length.out = 200L)))]
    means <- joint_means(fit, curve_rows(fit, keep_rows(fit$model, own), NULL), part$time)
    drop(proportions(row_weights(fit)[own]) %*% means)
  }), use.names = FALSE)
}

# For predict(): the curves of `newdata`, or of each subject in a `history`.
joint_predictions <- function(fit, newdata, history, times, survival, level, vcov) {
  if (is.null(fit$parts$terminal)) {
    abort("unsupported", "A survival curve and a `history` need `model = \"joint\"`.")
  }
  if (!is.null(history) && !is.null(newdata)) {
    abort("argument", "A subject keeps the last covariates of its `history`. Leave out `newdata`.")
  }
  sets <- if (is.null(history)) list(new_curves(fit, newdata)) else history_curves(fit, history)
  chosen <- requested_inference(fit, vcov)
  values <- if (survival) joint_survival else joint_means
  table <- do.call(rbind, lapply(sets, function(curves) {
    tables <- joint_curves(fit, curves, times, chosen, 0L, values)
    stack_curves(without_unknown_curves(tables, fit, curves), curves$label)
  }))
  if (!survival) {
    title <- "Mean number of further events"
    return(as_mean_cumulative(table, level, title, fit$model, min(chosen$df)))
  }
  # The interval is made for the log of the cumulative hazard.
  error <- ifelse(table$mean < 1, table$std.error / (table$mean * -log(table$mean)), 0)
  power <- exp(critical_value(level, min(chosen$df)) * error)
  table[c("conf.low", "conf.high")] <- list(table$mean^power, table$mean^(1 / power))
  setNames(table, sub("^mean$", "survival", names(table)))
}

# A list with the curve of each subject in a table of events.
history_curves <- function(fit, history) {
  fit$model <- frame <- new_event_frame(fit, history, "history")
  refuse_subjects(
    frame[["(id)"]], frame[["(terminal)"]] > 0, "has died in `history`",
    "Leave out those who have no future."
  )
  refuse_subjects(
    frame[["(id)"]], frame[["(start)"]] < fit$spec$options$origin, "starts before the fit's origin",
    "Measure its times as in the data that were fitted."
  )
  design <- fit_design(fit)
  ends <- subject_ends(design)
  lapply(seq_along(ends$last), function(i) {
    curves <- curve_rows(fit, keep_rows(frame, design$source[ends$last[[i]]]), NULL)
    curves$label <- id_labels(design$panel$ids[i])
    past <- repeat_subjects(design, as.integer(seq_along(ends$last) == i))
    c(curves, list(past = past, from = ends$end[[i]]))
  })
}
