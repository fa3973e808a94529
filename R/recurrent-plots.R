# The panels of plot() for a model of recurrent events.

event_plots <- function(fit) {
  totals <- has_count_distribution(fit)
  c(
    if (totals) list(residuals = plot_total_residuals),
    list(
      counts = if (totals) plot_event_totals else plot_event_calibration, mean = plot_mean_function
    ),
    if (has_risk_sets(fit$spec) && length(plottable_terms(fit)) > 0L) {
      list(proportionality = plot_schoenfeld)
    }
  )
}

plottable_terms <- function(fit) setdiff(names(which(!is.na(fit$coefficients))), fit$infinite)

plot_total_residuals <- function(fit, ...) {
  subject <- subject_copies(fit$subjects)$subject
  plot_normal_quantiles(total_residuals(fit, "quantile", subject), ...)
}

plot_event_totals <- function(fit, ...) {
  totals <- subject_totals(fit)
  copies <- subject_copies(fit$subjects)
  mean <- totals$mean[copies$subject]
  totals_once <- function() rpois(length(mean), mean * draw_frailty(length(mean), 1 / totals$size))
  simulated <- replicate(simulation_count(mean), totals_once(), simplify = FALSE)
  observed <- totals$events[copies$subject]
  plot_frequencies(observed, simulated, copies$weights, "Events", "Subjects", ...)
}

# Observed and expected events, in up to ten groups of rows by their linear predictor.
plot_event_calibration <- function(fit, ...) {
  # A row's event number is an outcome, so every row is grouped by its risk of a first event.
  first <- fit
  first$model[["(number)"]] <- 1
  eta <- log_prediction(fit, event_rows(first, NULL, "link", "population"), "population")
  events <- row_weights(fit) * cbind(used_events(fit), expected_events(fit, "population"))
  # The groups expect equally many events, however the follow-up is cut into rows.
  breaks <- unique(weighted_quantiles(eta, events[, 2L], 1:9 / 10))
  sums <- rowsum(events, findInterval(eta, breaks, left.open = TRUE))
  data <- data.frame(observed = sums[, 1L], expected = sums[, 2L], row.names = NULL)
  style <- open_plot(c(0, sums), c(0, sums), ..., defaults = list(
    xlab = "Expected events", ylab = "Observed events", main = "Events, by group of risk"
  ))
  graphics::abline(0, 1)
  draw(graphics::points, style, data$expected, data$observed, pch = 21L, bg = "white")
  data
}

# The groups are the levels of the first factor or two-valued covariate, if there is one.
plot_mean_function <- function(fit, ...) {
  frame <- fit$model
  covariates <- frame[term_variables(delete.response(fit$terms))]
  few <- Filter(
    function(x) NCOL(x) == 1L && length(unique(x)) <= if (is.numeric(x)) 2L else 4L, covariates
  )
  group <- if (length(few) > 0L) labelled_groups(few[[1L]], names(few)[[1L]])
  # With pauses, the curves add up the rate among those who are at risk.
  if (!event_model(fit$spec)$kind$allows_death || frame_gaps(frame)$has_pauses) {
    frame[["(terminal)"]] <- NULL
  }
  table <- mean_table(frame, group)
  styles <- draw_means(table, NULL, ..., titles = list(main = "Mean function"))
  if (!stratifies_events(fit$spec) && is.null(frame[["(strata)"]])) {
    table$fitted <- event_model(fit$spec)$baseline$fitted_curve(fit, group, table)
    for (part in split(table, table$group)) {
      shown <- unique(findInterval(seq(0, max(part$time), length.out = 25L), part$time))
      colour <- styles$col[[as.integer(part$group[[1L]])]]
      graphics::points(part$time[shown], part$fitted[shown], pch = 3L, cex = 0.7, col = colour)
    }
    add_legend("bottomright", "Fitted", pch = 3L)
  }
  table
}

# The groups keep the variable's order. Numbers and logicals need its name to be understood.
labelled_groups <- function(x, name) {
  groups <- addNA(factor(x), ifany = TRUE)
  levels(groups)[is.na(levels(groups))] <- "<NA>"
  if (is_text(x)) groups else `levels<-`(groups, paste(name, "=", levels(groups)))
}

# The baseline's increments, times the mean risk score of the group's subjects who are at risk.
fitted_group_means <- function(fit, group, table) {
  design <- fit_design(fit)
  generator <- event_generator(fit, design)
  weight <- design$weights[design$panel$subject] * (design$at_risk %||% 1)
  if (has_frailty(fit) && frame_gaps(fit$model)$has_pauses) {
    generator$score <- generator$score * frailty_posterior(fit)$mean[design$panel$subject]
  }
  unlist(lapply(split(table, table$group), function(part) {
    own <- if (is.null(group)) {
      seq_along(design$y)
    } else {
      which(group[design$source] == as.character(part$group[[1L]]))
    }
    time <- sort(unique(c(design$start[own], design$stop[own])))
    rows <- grid_rows(design$start[own], design$stop[own], time, NULL)
    at_risk <- at_risk_sums(rows, weight[own], length(time))
    score <- ifelse(
      at_risk > 1e-9,
      at_risk_sums(rows, (weight * generator$score)[own], length(time)) / at_risk, 0
    )
    total <- generator$baseline$cumulative(time, rep(own[[1L]], length(time)))
    cumsum(score * diff(c(total[[1L]], total)))[pmax(findInterval(part$time, time), 1L)]
  }), use.names = FALSE)
}

# Scaled Schoenfeld residuals estimate the coefficient at each time.
plot_schoenfeld <- function(fit, effect = NULL, ...) {
  terms <- plottable_terms(fit)
  term <- choose_option(effect %||% terms[[1L]], terms, "effect")
  residuals <- schoenfeld_residuals(fit)
  information <- fitted_risk(fit)$information[
    names(fit$coefficients) %in% terms, names(fit$coefficients) %in% terms, drop = FALSE
  ]
  active <- residuals[, term] != 0
  scaled <- residuals[, terms, drop = FALSE] %*%
    invert_information(information)[, match(term, terms)]
  data <- data.frame(
    time = attr(residuals, "time"), coefficient = fit$coefficients[[term]] + sum(active) * c(scaled)
  )[active, ]
  smooth <- smooth_with_band(data$time, data$coefficient)
  heights <- range(data$coefficient, smooth$lower, smooth$upper, finite = TRUE)
  style <- open_plot(data$time, heights + c(0, 0.15) * diff(heights), ..., defaults = list(
    xlab = event_model(fit$spec)$kind$clock, ylab = paste("Log", tolower(fit$spec$ratio)),
    main = paste("Effect of", coefficient_label(fit, term), "over time")
  ))
  add_band(smooth$x, smooth$lower, smooth$upper)
  shown <- unique(round(seq(1, nrow(data), length.out = 2000L)))
  marks <- style[names(style) %in% c("pch", "cex")]
  draw(graphics::points, marks, data[shown, ], cex = 0.5, col = "grey55")
  graphics::abline(h = fit$coefficients[[term]], lty = 2L)
  draw(graphics::lines, style, smooth$x, smooth$y, lwd = 2)
  add_legend(
    "top", c("Smoothed", "Fitted"), lty = 1:2, lwd = c(style$lwd %||% 2, 1), horiz = TRUE,
    col = c(style$col %||% "black", "black")
  )
  data
}

# A regression on a cubic in the ranks of `x`, with a 95% band that takes the points as independent.
smooth_with_band <- function(x, y) {
  grid <- unique(quantile(x, 0:100 / 100, names = FALSE, type = 1L))
  degree <- min(3L, length(grid) - 1L)
  basis <- function(at) outer(ecdf(x)(at) - 0.5, 0:degree, `^`)
  found <- lm.fit(basis(x), y)
  variance <- sum(found$residuals^2) / found$df.residual * invert_information(crossprod(basis(x)))
  mean <- drop(basis(grid) %*% found$coefficients)
  margin <- critical_value(0.95) * sqrt(rowSums((basis(grid) %*% variance) * basis(grid)))
  list(x = grid, y = mean, lower = mean - margin, upper = mean + margin)
}

# "treatment (active)" for the coefficient "treatmentactive".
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

# Up to 60 subjects, in the order of their ids.
plot_history <- function(fit, id = NULL, ...) {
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
    event = frame[["(counted)"]],
    death = frame[["(terminal)"]] %||% 0
  )
  line <- match(fit$subjects$of_row[rows], shown)
  heights <- c(0.5, 1.12 * length(shown) + 0.5)
  style <- open_plot(c(data$start, data$stop), heights, ..., defaults = list(
    xlab = "Time", ylab = "Subject", yaxt = "n",
    main = if (length(shown) < length(ids)) {
      paste("Events of", length(shown), "of", format_count(length(ids)), "subjects")
    } else {
      "Events"
    }
  ))
  graphics::axis(
    2L, seq_along(shown), id_labels(ids[shown]), las = 1L, cex.axis = 0.6, tick = FALSE
  )
  strokes <- style[names(style) %in% c("lty", "lwd")]
  draw(graphics::segments, strokes, data$start, line, data$stop, line, col = "grey55")
  events <- data$event > 0
  draw(graphics::points, style, data$stop[events], line[events], pch = 16L, cex = 0.7)
  graphics::points(data$stop[data$death > 0], line[data$death > 0], pch = 4L)
  keys <- seq_len(2L + any(data$death > 0))
  add_legend(
    "top", c("Observed", "Event", "Death")[keys], lty = c(1L, 0L, 0L), horiz = TRUE,
    pch = c(NA, style$pch %||% 16L, 4L), col = c("grey55", style$col %||% "black", "black")
  )
  data
}
