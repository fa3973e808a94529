# The panels of plot() for a model of recurrent events. Each gives a figure.

# A named list of the panels that suit a fit.
event_plots <- function(fit) {
  plots <- if (has_count_distribution(fit)) {
    list(residuals = plot_total_residuals, counts = plot_event_totals)
  } else {
    list(counts = plot_event_calibration)
  }
  plots$mean <- plot_mean_function
  if (has_risk_sets(fit$spec) && length(finite_coefficient_names(fit)) > 0L) {
    plots$proportionality <- plot_schoenfeld
  }
  plots
}

# The names of the coefficients that are neither aliased nor infinite.
finite_coefficient_names <- function(fit) names(fit$coefficients)[has_finite_estimate(fit)]

# A normal plot of the quantile residuals of the subjects' numbers of events.
plot_total_residuals <- function(fit) {
  subject <- subject_copies(fit$subjects)$subject
  plot_normal_quantiles(total_residuals(fit, "quantile", subject))
}

# The frequencies of the subjects' numbers of events, beside those of simulations from the fit.
plot_event_totals <- function(fit) {
  totals <- subject_totals(fit)
  copies <- subject_copies(fit$subjects)
  draw_totals <- totals$sampler(copies$subject)
  simulated <- replicate(simulation_count(copies$subject), draw_totals(), simplify = FALSE)
  observed <- totals$events[copies$subject]
  plot_frequencies(observed, simulated, copies$weights, "Events", "Subjects")
}

# Observed and expected events, in up to ten groups of rows by their linear predictor.
plot_event_calibration <- function(fit) {
  # A row's event number is an outcome, so every row is grouped by its risk of a first event.
  as_first <- fit
  as_first$model[["(number)"]] <- 1
  rows <- event_rows(as_first, NULL, "link", "population")
  eta <- log_prediction(fit, rows, "population")
  observed <- row_weights(fit) * used_events(fit)
  expected <- row_weights(fit) * expected_events(fit, "population")
  # The groups expect equally many events, however the follow-up is cut into rows.
  breaks <- unique(weighted_quantiles(eta, expected, 1:9 / 10))
  group <- findInterval(eta, breaks, left.open = TRUE)
  sums <- group_sums(cbind(observed, expected), value_ranks(group))
  data <- data.frame(observed = sums[, 1L], expected = sums[, 2L], row.names = NULL)
  layers <- list(
    reference_layer(slope = 1, lty = 1L), points_layer(data$expected, data$observed, pch = 21L)
  )
  covered <- c(0, data$observed, data$expected)
  new_figure(
    data, layers, covered, covered, "Expected events", "Observed events", "Events, by group of risk"
  )
}

# Each subject's residual against its expected events. It is a quantile residual if the model gives
# the distribution of those, and otherwise the observed events less the expected.
plot_event_fitted <- function(fit) {
  subject <- subject_copies(fit$subjects)$subject
  by_subject <- function(x) group_sums(x, fit$subjects$of_row)[subject]
  expected <- by_subject(expected_events(fit, "population"))
  if (has_count_distribution(fit)) {
    residual <- total_residuals(fit, "quantile", subject)
    return(plot_residual_trend(expected, residual, "Expected events", "Quantile residual"))
  }
  residual <- by_subject(used_events(fit)) - expected
  plot_residual_trend(expected, residual, "Expected events", "Observed less expected")
}

# The nonparametric mean function of each group. If the model has a single baseline, crosses mark
# its fitted means at up to 25 times.
plot_mean_function <- function(fit) {
  frame <- fit$model
  model <- event_model(fit$spec)
  group <- plotted_groups(fit)
  # Death is taken as censoring unless the model's mean allows for it. The same goes with pauses,
  # where the curves add up the rate among those who are at risk.
  if (!model$kind$allows_death || frame_gaps(frame)$has_pauses) {
    frame[["(terminal)"]] <- NULL
  }
  table <- mean_table(frame, group)
  figure <- with_fields(mean_figure(table, at_risk = FALSE), list(main = "Mean function"))
  if (stratifies_events(fit$spec) || !is.null(frame[["(strata)"]])) {
    return(figure)
  }
  table$fitted <- model$baseline$fitted_curve(fit, group, table)
  shown <- lapply(split(table, table$group), function(part) {
    times <- seq(min(part$time), max(part$time), length.out = 25L)
    part[unique(findInterval(times, part$time)), ]
  })
  shown <- do.call(rbind, unname(shown))
  crosses <- points_layer(
    shown$time, shown$fitted, pch = 3L, cex = 0.7, lwd = 1, group = shown$group, key = "Fitted",
    restyled = "col"
  )
  with_fields(figure, list(data = table, layers = c(figure$layers, list(crosses))))
}

# The fitted mean for each row of a mean_table(). It is the cumulative sum of the baseline's
# increments, each times the mean risk score of the group's subjects who are then at risk.
fitted_group_means <- function(fit, group, table) {
  design <- fit_design(fit)
  # With pauses, the frailties of those at risk do not average one.
  if (has_frailty(fit) && frame_gaps(fit$model)$has_pauses) {
    design <- event_model(fit$spec)$frailty$known_rows(fit, design)
  }
  generator <- event_generator(fit, design)
  at_risk <- (design$at_risk %||% 1) * (design$relative_weights %||% 1)
  weight <- design$weights[design$panel$subject] * at_risk
  score <- generator$score
  by_group <- lapply(split(table, table$group), function(part) {
    name <- as.character(part$group[[1L]])
    members <- if (is.null(group)) seq_along(design$y) else which(group[design$source] == name)
    start <- design$start[members]
    stop <- design$stop[members]
    time <- sort(unique(c(start, stop)))
    rows <- grid_rows(start, stop, time, NULL)
    at_risk <- at_risk_sums(rows, weight[members], length(time))
    total_score <- at_risk_sums(rows, weight[members] * score[members], length(time))
    mean_score <- ifelse(at_risk > empty_risk_set, total_score / at_risk, 0)
    # The model has a single baseline, which periods divide among strata. One row stands for each.
    by_stratum <- lapply(members[!duplicated(design$stratum[members])], function(row) {
      generator$baseline$cumulative(time, rep(row, length(time)))
    })
    baseline <- Reduce(`+`, by_stratum)
    increments <- diff(c(baseline[[1L]], baseline))
    at <- pmax(findInterval(part$time, time), 1L)
    cumsum(mean_score * increments)[at]
  })
  unlist(by_group, use.names = FALSE)
}

# One coefficient's scaled Schoenfeld residuals against time, with a smooth curve and the fitted
# value. At most 2,000 of the points are drawn.
plot_schoenfeld <- function(fit, effect = NULL) {
  terms <- finite_coefficient_names(fit)
  # An effect that is named without its period stands for its first.
  copies <- terms[terms %in% paste0(effect, ":", fit$spec$options$periods$names)]
  effect <- if (length(copies) > 0L) copies[[1L]] else effect
  term <- choose_option(effect %||% terms[[1L]], terms, "effect")
  data <- scaled_schoenfeld(fit, term)
  smooth <- smooth_with_band(data$time, data$coefficient)
  heights <- range(data$coefficient, smooth$lower, smooth$upper, finite = TRUE)
  # The extra height at the top is for the legend.
  heights <- heights + c(0, 0.15) * diff(heights)
  shown <- data[evenly_spaced_rows(nrow(data), 2000L), ]
  ends <- range(data$time)
  layers <- list(
    band_layer(smooth$x, smooth$lower, smooth$upper),
    points_layer(
      shown$time, shown$coefficient, cex = 0.5, col = "grey55", restyled = c("pch", "cex")
    ),
    lines_layer(smooth$x, smooth$y, lwd = 2, key = "Smoothed"),
    lines_layer(ends, fit$coefficients[[term]], lty = 2L, key = "Fitted", restyled = character())
  )
  clock <- event_model(fit$spec)$kind$clock
  new_figure(
    data, layers, data$time, heights, clock, paste("Log", tolower(fit$spec$ratio)),
    main = paste("Effect of", coefficient_label(fit, term), "over time"), legend = "top",
    x_axis = if (clock == "Time") event_time_axis(fit)
  )
}

event_time_axis <- function(fit) {
  scale <- frame_time_scale(fit$model)
  calendar_axis(if (is_dated(scale)) scale)
}

# A data frame of estimates of the `coefficient` named `term` at each event's `time`. They are
# beta + d V r, for the Schoenfeld residual r, the inverse information V and d events (Grambsch &
# Therneau 1994). Events whose residual is zero are left out, as are those of other events' strata
# under `by_event`, and of other periods under `varying`.
scaled_schoenfeld <- function(fit, term) {
  finite <- has_finite_estimate(fit)
  risk <- fitted_risk(fit)
  information <- risk_derivatives(fit, risk)$information[finite, finite, drop = FALSE]
  # Only two combinations of the covariates are needed: the term's own, and its element of V r.
  is_term <- names(fit$coefficients) == term
  combinations <- cbind(is_term, 0)
  combinations[finite, 2L] <- invert_information(information)[, is_term[finite]]
  residuals <- schoenfeld_residuals(fit, risk, product(risk$x, combinations))
  scaled <- residuals[, 2L]
  informative <- residuals[, 1L] != 0
  coefficient <- fit$coefficients[[term]] + sum(informative) * scaled
  data <- data.frame(time = attr(residuals, "time"), coefficient = coefficient)
  data[informative, ]
}

# Regresses `y` on a cubic in the ranks of `x`. The result has the curve `y` at the percentiles `x`,
# and the `lower` and `upper` limits of a 95% band that takes the points as independent.
smooth_with_band <- function(x, y) {
  grid <- unique(quantile(x, 0:100 / 100, names = FALSE, type = 1L))
  degree <- min(3L, length(grid) - 1L)
  rank_of <- ecdf(x)
  powers <- function(at) outer(rank_of(at) - 0.5, 0:degree, `^`)
  at_points <- powers(x)
  at_grid <- powers(grid)
  regression <- lm.fit(at_points, y)
  residual_variance <- sum(regression$residuals^2) / regression$df.residual
  covariance <- residual_variance * invert_information(crossprod(at_points))
  mean <- drop(at_grid %*% regression$coefficients)
  variance <- rowSums((at_grid %*% covariance) * at_grid)
  margin <- critical_value(0.95) * sqrt(variance)
  list(x = grid, y = mean, lower = mean - margin, upper = mean + margin)
}

# A coefficient's name for a title, such as "treatment (active)" for "treatmentactive".
coefficient_label <- function(fit, term) {
  for (name in names(fit$xlevels)) {
    for (level in fit$xlevels[[name]]) {
      pieces <- strsplit(term, ":", fixed = TRUE)[[1L]]
      pieces[pieces == paste0(name, level)] <- paste0(name, " (", level, ")")
      term <- paste(pieces, collapse = ":")
    }
  }
  term
}

# A line for each subject's follow-up, with marks for its events and its death. It shows the
# subjects in `id`, or else the first 60 in the order of their ids.
plot_history <- function(fit, id = NULL) {
  ids <- fit$subjects$ids
  shown <- if (is.null(id)) {
    seq_len(min(length(ids), 60L))
  } else {
    vapply(id, choose_subject, 0L, ids = ids, sizes = NULL)
  }
  rows <- which(fit$subjects$of_row %in% shown)
  frame <- fit$model[rows, , drop = FALSE]
  data <- data.frame(
    id = frame[["(id)"]], start = frame[["(start)"]], stop = frame[["(stop)"]],
    event = frame[["(counted)"]], death = frame_deaths(frame)
  )
  title <- "Events"
  if (length(shown) < length(ids)) {
    title <- paste("Events of", length(shown), "of", format_count(length(ids)), "subjects")
  }
  # The extra height at the top is for the legend.
  heights <- c(0.5, 1.12 * length(shown) + 0.5)
  line <- match(fit$subjects$of_row[rows], shown)
  events <- data$event > 0
  deaths <- data$death > 0
  layers <- list(
    segments_layer(
      data$start, line, data$stop, line, col = "grey55", key = "Observed",
      restyled = c("lty", "lwd")
    ),
    points_layer(data$stop[events], line[events], pch = 16L, cex = 0.7, key = "Event"),
    points_layer(data$stop[deaths], line[deaths], pch = 4L, key = "Death", restyled = character())
  )
  new_figure(
    data, layers, c(data$start, data$stop), heights, "Time", ylab = NULL, main = title,
    x_axis = event_time_axis(fit), legend = "top",
    row_labels = list(at = seq_along(shown), labels = printable_text(id_labels(ids[shown])))
  )
}
