# The derivatives of predictions in the parameters, for standard errors by the delta method.
#
# Throughout, `rows` is a list from the engine's `rows()`, and `level` is as for predict(). A
# parameter's position counts through the coefficients and then the variance parameters. `known` has
# the positions of those with a standard error, in rising order.

# The variance of each row's log_prediction() that comes from the estimates: g' V g, for the row's
# gradient g and the estimates' `covariance` V.
estimation_variance <- function(fit, rows, level, covariance) {
  known <- which(!is.na(diag(covariance)))
  # With no standard error at all the variance is unknown, unless the mean has no coefficient.
  if (length(known) == 0L && ncol(rows$x) > 0L) {
    return(rep(NA_real_, nrow(rows$x)))
  }
  gradient <- prediction_gradient(fit, rows, level, known)
  quadratic_forms(gradient, covariance[known, known, drop = FALSE], fit_threads(fit))
}

# Stops if the predictions depend on a parameter that the user's own covariance leaves out.
check_predictions_covered <- function(fit, rows, level, inference) {
  left_out <- uncovered_positions(fit, inference)
  if (length(left_out) > 0L) {
    gradient <- as.matrix(prediction_gradient(fit, rows, level, left_out))
    # Where a parameter has no effect, rounding leaves a numerical slope of about 1e-10.
    has_effect <- colSums(abs(gradient) > 1e-8, na.rm = TRUE) > 0
    check_covered(fit, inference, left_out[has_effect])
  }
}

# The derivatives of log_prediction(), with a row for each row and a column for each of `known`.
prediction_gradient <- function(fit, rows, level, known) {
  if (level == "subject") {
    return(subject_gradient(fit, rows, known))
  }
  # A coefficient acts only through its part's linear predictor, so the chain rule gives its column.
  by_part <- lapply(c("mean", names(rows$parts)), function(part) {
    x <- if (part == "mean") rows$x else rows$parts[[part]]$x
    scale_rows(x, predictor_slope(fit, rows, level, part))
  })
  of_coefficients <- do.call(bind_columns, by_part)
  is_coefficient <- known <= ncol(of_coefficients)
  of_others <- effect_slopes(fit, rows, level, known[!is_coefficient])
  bind_columns(of_coefficients[, known[is_coefficient], drop = FALSE], of_others)
}

# The derivative of each row's log_prediction() in that row's linear predictor for one `part`.
predictor_slope <- function(fit, rows, level, part) {
  prediction <- engine(fit)$prediction
  is_other_quantity <- isTRUE(rows$type %in% names(prediction$quantities))
  # Where the mean is proportional to the exposure, `effect()` is free of the mean's predictor. That
  # need not be so for another quantity, such as the chance of a zero.
  if (part == "mean" && prediction$proportional && !is_other_quantity) {
    return(1)
  }
  # Adding to a part's offset moves its linear predictor.
  effect_at <- function(step) {
    if (part == "mean") {
      rows$offset <- rows$offset + step
    } else {
      rows$parts[[part]]$offset <- rows$parts[[part]]$offset + step
    }
    prediction$effect(fit, rows, level)$value
  }
  # At this step, rounding and the third derivative each give an error of about 1e-10.
  step <- 1e-5
  effect_slope <- (effect_at(step) - effect_at(-step)) / (2 * step)
  # The mean's linear predictor is also a term of the prediction itself.
  if (part == "mean") 1 + effect_slope else effect_slope
}

# The derivatives of what the engine's `effect()` adds to each row, in the parameters at
# `positions`.
effect_slopes <- function(fit, rows, level, positions) {
  effect <- engine(fit)$prediction$effect
  effect_value <- function(moved_fit) effect(moved_fit, rows, level)$value
  parameter_slopes(fit, positions, nrow(rows$x), effect_value)
}

# prediction_gradient() for subjects. A subject's estimated effect depends on the coefficients
# through all of its rows (Booth & Hobert 1998), so it is differenced in each coefficient. Those
# with sparse columns, such as a factor of many levels has, are differenced many at a time.
subject_gradient <- function(fit, rows, known) {
  pattern <- sparse_pattern(fit, rows, known)
  dense <- setdiff(known, pattern$positions)
  gradient <- effect_slopes(fit, rows, "subject", dense)
  # The mean's coefficients come first. They also act directly, through the linear predictor.
  of_mean <- dense[dense <= ncol(rows$x)]
  leading <- seq_along(of_mean)
  gradient[, leading] <- gradient[, leading] + as.matrix(rows$x[, of_mean, drop = FALSE])
  if (is.null(pattern)) {
    return(gradient)
  }
  of_sparse <- sparse_slopes(fit, rows, pattern$entries, pattern$positions)
  gradient <- bind_columns(gradient, of_sparse)
  gradient[, order(c(dense, pattern$positions)), drop = FALSE]
}

# Finds which derivatives in the coefficients with sparse columns can be other than zero. It gives a
# list of those coefficients' `positions`, and a packed matrix of `entries`, which has an entry
# where a coefficient can move a row's prediction. It gives NULL if using that would save nothing.
# It also gives NULL for an integrated rate, whose means come from the design's `slices` and not its
# `x`.
sparse_pattern <- function(fit, rows, known) {
  design <- fit_design(fit)
  x <- all_columns(design)
  positions <- intersect(known, which(is_sparse_column(x)))
  if (length(positions) == 0L || !is.null(design$slices)) {
    return(NULL)
  }
  by_subject <- sum_by_subject(x[, positions, drop = FALSE], design$panel)
  # With more entries than this for each subject, dense columns would cost less.
  most_entries <- max(length(positions) / entry_cost, 1)
  if (length(by_subject$values) > nrow(by_subject) * most_entries) {
    return(NULL)
  }

  # A coefficient moves a prediction if it enters any fitted row of the same subject, or enters the
  # predicted row itself. Each such cell is a row number and a column number.
  through_subjects <- lapply(linked_subjects(fit, rows$frame), function(subject) {
    linked_rows <- which(!is.na(subject))
    cells <- filled_cells(by_subject[subject[linked_rows], , drop = FALSE])
    cbind(linked_rows[cells[, 1L]], cells[, 2L])
  })
  predicted_x <- all_columns(rows)
  in_predicted <- positions[positions <= ncol(predicted_x)]
  direct <- filled_cells(predicted_x[, in_predicted, drop = FALSE])
  cells <- do.call(rbind, c(through_subjects, list(direct)))
  list(positions = positions, entries = cell_pattern(cells, nrow(rows$x), length(positions)))
}

# The model matrices of the mean and of any other parts, side by side, from a design or some `rows`.
all_columns <- function(rows) {
  if (length(rows$parts) == 0L) {
    return(rows$x)
  }
  of_other_parts <- lapply(unname(rows$parts), `[[`, "x")
  do.call(bind_columns, c(list(rows$x), of_other_parts))
}

# A list with a vector for the id or, with no id, for each random term's grouping. The vector has,
# for each row of the `frame`, the fitted subject with the same value of it, or NA.
linked_subjects <- function(fit, frame) {
  if (!is.null(frame[["(id)"]])) {
    return(list(match_subjects(fit, frame)))
  }
  lapply(fit$spec$random, function(term) {
    new_ids <- id_labels(group_ids(term, frame))
    fitted_ids <- id_labels(group_ids(term, fit$model))
    fit$subjects$of_row[match(new_ids, fitted_ids)]
  })
}

# Fills the `entries` from sparse_pattern() with central differences. Coefficients that move no row
# in common are moved together (Curtis, Powell & Reid 1974). So one difference serves for all the
# centres of a trial.
sparse_slopes <- function(fit, rows, entries, positions) {
  effect <- engine(fit)$prediction$effect
  effect_at <- function(move) {
    moved_fit <- with_fields(fit, list(coefficients = fit$coefficients + move))
    effect(moved_fit, rows, "subject")$value
  }
  # The floor keeps a standard error of zero from causing a division by zero.
  steps <- pmax(difference_steps(fit, positions), sqrt(.Machine$double.xmin))
  # A packed matrix counts its columns from zero.
  entry_column <- entries$columns + 1L
  entry_row <- entry_rows(entries)
  for (columns in disjoint_columns(entries)) {
    move <- numeric(length(fit$coefficients))
    move[positions[columns]] <- steps[columns]
    effect_change <- (effect_at(move) - effect_at(-move)) / 2
    predictor_change <- matrix_times(rows$x, move[seq_len(ncol(rows$x))])
    change <- effect_change + predictor_change
    moved <- entry_column %in% columns
    entries$values[moved] <- change[entry_row[moved]] / steps[entry_column[moved]]
  }
  entries
}

#' Derivatives in some of a fit's parameters, by central differences
#'
#' @param fit A fit.
#' @param positions Integer vector: the parameters' positions.
#' @param size One integer: the number of values.
#' @param value A `function(fit)` that gives that many numbers, or one that stands for them all.
#' @return A matrix with `size` rows and a column for each parameter. The column is zero for a
#'   parameter whose standard error is zero.
#' @noRd
parameter_slopes <- function(fit, positions, size, value) {
  slopes <- vapply(positions, function(position) {
    step <- difference_steps(fit, position)
    if (step == 0) {
      return(numeric(size))
    }
    # A parameter that is within a step of its bound moves less on that side.
    up <- step_within_bounds(fit, position, step)
    down <- step_within_bounds(fit, position, -step)
    above <- value(with_parameter_moved(fit, position, up))
    below <- value(with_parameter_moved(fit, position, down))
    rep_len((above - below) / (up - down), size)
  }, numeric(size))
  matrix(slopes, nrow = size)
}

# The steps for central differences: 1e-4 of each parameter's standard error. The relative error of
# such a difference is of the order of that fraction's square, or 1e-8.
difference_steps <- function(fit, positions) {
  1e-4 * sqrt(fit$covariance[cbind(positions, positions)])
}

# As much of a `step` as the bounds of the parameter at one `position` allow.
step_within_bounds <- function(fit, position, step) {
  row <- position - length(fit$coefficients)
  if (row <= 0L) {
    return(step)
  }
  parameter <- fit$parameters[row, ]
  min(max(step, parameter$lower - parameter$estimate), parameter$upper - parameter$estimate)
}

# The fit with `step` added to the parameter at one `position`.
with_parameter_moved <- function(fit, position, step) {
  values <- c(fit$coefficients, fit$parameters$estimate)
  values[[position]] <- values[[position]] + step
  with_parameter_values(fit, unname(values))
}

#' The covariance of some functions of the estimates and of an estimated baseline
#'
#' @param errors A list with their `gradient`, which has a column for each parameter that has a
#'   variance. It may have their `variance` at known parameters and, for a sandwich, each subject's
#'   `influence` on them at those.
#' @param inference A list from `inference()`.
#' @return A matrix.
#' @noRd
derived_covariance <- function(errors, inference) {
  known <- which(!is.na(diag(inference$covariance)))
  gradient <- errors$gradient
  from_baseline <- errors$variance %||% 0
  if (is.null(inference$influence)) {
    return(gradient %*% tcrossprod(inference$covariance[known, known], gradient) + from_baseline)
  }
  subjects <- inference$subjects
  by_subject <- matrix(errors$influence %||% 0, length(subjects$ids), nrow(gradient))
  bread <- inference$influence$bread[known, , drop = FALSE]
  through_parameters <- product(inference$influence$scores, crossprod(bread, t(gradient)))
  total_variance(unit_totals(by_subject, subjects) + through_parameters, subjects) + from_baseline
}
