# The panels of plot() that show the data row by row: the subjects' raw counts over time, and the
# residuals against the fitted means.

# A factor of the groups that a fit's plots tell apart, or NULL. They are the values of the first
# covariate that has at most four, or at most two if it is numeric. If each row's `patient` is
# given, it must be a covariate that is constant within patients.
plotted_groups <- function(fit, patient = NULL) {
  has_few_values <- function(x) {
    most <- if (is.numeric(x)) 2L else 4L
    NCOL(x) == 1L && length(unique(x)) <= most &&
      (is.null(patient) || !varies_within(x, new_panel(patient)))
  }
  variables <- setdiff(term_variables(delete.response(fit$terms)), offset_names(fit$model))
  candidates <- Filter(has_few_values, fit$model[variables])
  if (length(candidates) == 0L) {
    return(NULL)
  }
  groups <- addNA(factor(candidates[[1L]]), ifany = TRUE)
  levels(groups)[is.na(levels(groups))] <- "<NA>"
  levels(groups) <- explained_levels(levels(groups), names(candidates)[[1L]])
  groups
}

# Levels such as "0" and "1" need their `variable`'s name to be understood, and get it: "trt = 0".
explained_levels <- function(levels, variable) {
  are_codes <- all(grepl("^(?:[-0-9., ]|TRUE|FALSE|<NA>)+$|^[YN]$", levels, perl = TRUE))
  if (are_codes && !is.null(variable)) paste(variable, "=", levels) else levels
}

# The argument `time` of plot(), as a list of its `values` in the fitted rows and its `name`.
profile_time <- function(fit, expr, env) {
  expr <- read_column(expr, "time", fit$data, env)
  if (!is.null(expr)) {
    list(values = fitted_column(fit, expr, "time", env), name = expression_text(expr))
  }
}

# The same list where the user named no time.
default_profile_time <- function(fit, patient) {
  frame <- fit$model
  column <- c(
    intersect(c("(time)", "(visit)"), names(frame)), visit_variable(fit, new_panel(patient))
  )
  if (length(column) == 0L) {
    abort("argument", "The fit does not say when each count was made. Name that column as `time`.")
  }
  column <- column[[1L]]
  list(values = frame[[column]], name = gsub("`", "", column_label(frame, column), fixed = TRUE))
}

# Times as numbers `at` which to draw, with the figure's `axis` for them. Labels are evenly spaced.
time_positions <- function(values, name) {
  if (is_text(values) && !all(classify_text(text_values(values)) == "number")) {
    labels <- factor(values)
    axis <- function(limits) list(at = seq_len(nlevels(labels)), labels = levels(labels))
    return(list(at = as.double(labels), axis = axis))
  }
  list(
    at = as.vector(numeric_time(values, backtick(name))),
    axis = calendar_axis(if (is_dated(values)) values[0L])
  )
}

# A thin line through each subject's counts, and a thick one through each group's mean. At most 150
# subjects are drawn, evenly spaced in the order of their ids, but the means are of all.
plot_profiles <- function(fit, time = NULL) {
  patient <- fit_patients(fit, single_group(fit))$of_row
  if (anyDuplicated(patient) == 0L) {
    abort("unsupported", "Each subject has one count, so it has no profile. Use \"counts\".")
  }
  time <- time %||% default_profile_time(fit, patient)
  positions <- time_positions(time$values, time$name)
  if (anyNA(positions$at)) {
    abort(
      "data", backtick(time$name), " is missing in ", name_rows(fit$model, is.na(positions$at)), "."
    )
  }
  group <- plotted_groups(fit, patient) %||% single_group(fit)
  data <- data.frame(subject = patient, group, time = positions$at, count = fit$y)
  means <- profile_means(data, row_weights(fit))
  data <- data[order(data$subject, data$time), ]

  subjects <- max(patient)
  shown <- data[data$subject %in% evenly_spaced_rows(subjects, 150L), ]
  # After a subject's last row comes a copy with no count, which breaks the line.
  is_last <- !duplicated(shown$subject, fromLast = TRUE)
  rows <- rep(seq_along(is_last), 1L + is_last)
  shown <- shown[rows, ]
  shown$count[duplicated(rows)] <- NA
  layers <- list(
    lines_layer(shown$time, shown$count, col = "grey75", lwd = 0.6, restyled = character()),
    lines_layer(means$time, means$count, lwd = 3, group = means$group, key = TRUE)
  )
  title <- paste(
    c("Counts of", if (subjects > 150L) "150 of", count_items(subjects, "subject")), collapse = " "
  )
  # The extra height at the top is for the legend.
  new_figure(
    data, layers, data$time, c(0, 1.1 * shown$count, means$count), time$name, "Count",
    main = paste0(title, ", and the mean"), x_axis = positions$axis
  )
}

single_group <- function(fit) factor(rep("Mean", nrow(fit$model)))

# Each group's mean count at each time. More than 30 distinct times are pooled into 15 spans with
# about equally many rows, and each mean stands at its span's mean time.
profile_means <- function(data, weights) {
  times <- sort(unique(data$time))
  starts <- if (length(times) > 30L) {
    unique(weighted_quantiles(data$time, weights, 0:14 / 15))
  } else {
    times
  }
  span <- pmax(findInterval(data$time, starts), 1L)
  cell <- (as.integer(data$group) - 1L) * length(starts) + span
  sums <- group_sums(cbind(1, data$time, data$count), cell, weights)
  used <- which(sums[, 1L] > 0)
  data.frame(
    group = data$group[match(used, cell)], time = sums[used, 2L] / sums[used, 1L],
    count = sums[used, 3L] / sums[used, 1L]
  )
}

# Each row's quantile residual against its population mean, for a model of counts.
plot_fitted <- function(fit) {
  design <- expand_whole_weights(fit_design(fit))
  plot_residual_trend(
    count_moments(fit, design)$mean, design_residuals(fit, design), "Fitted mean",
    "Quantile residual"
  )
}

# Residuals against `fitted` values, with a smooth curve. At most 2,000 of the points are drawn.
plot_residual_trend <- function(fitted, residual, xlab, ylab) {
  data <- data.frame(fitted = unname(fitted), residual = unname(residual))
  data <- data[order(data$fitted, data$residual), ]
  shown <- data[evenly_spaced_rows(nrow(data), 2000L), ]
  finite <- data[is.finite(data$fitted + data$residual), ]
  # Without robust iterations the curve follows the mean, which is what should be zero.
  smooth <- lowess(finite$fitted, finite$residual, iter = 0L)
  kept <- evenly_spaced_rows(length(smooth$x), 200L)
  layers <- list(
    points_layer(
      shown$fitted, shown$residual, cex = 0.6, col = "grey45", restyled = c("pch", "cex")
    ),
    reference_layer(h = 0, lty = 2L), lines_layer(smooth$x[kept], smooth$y[kept], lwd = 2)
  )
  new_figure(
    data, layers, data$fitted, c(0, data$residual), xlab, ylab, "Residuals against fitted values"
  )
}
