# How predictions move with the estimates.

# The variance of log_prediction() that comes from the estimates. A subject's effect moves with the
# coefficients (Booth & Hobert 1998).
estimation_variance <- function(fit, rows, level, covariance) {
  known <- which(!is.na(diag(covariance)))
  if (length(known) == 0L && ncol(rows$x) > 0L) {
    return(rep(NA_real_, nrow(rows$x)))
  }
  gradient <- prediction_gradient(fit, rows, level, known)
  quadratic_forms(gradient, covariance[known, known, drop = FALSE], fit_threads(fit))
}

# The derivatives of log_prediction() in the parameters at the positions `known`.
prediction_gradient <- function(fit, rows, level, known) {
  if (level == "subject") {
    return(subject_gradient(fit, rows, known))
  }
  by_parts <- lapply(c("mean", names(rows$parts)), function(part) {
    scale_rows((rows$parts[[part]] %||% rows)$x, predictor_slope(fit, rows, level, part))
  })
  direct <- do.call(bind_columns, by_parts)
  own <- known[known <= ncol(direct)]
  bind_columns(direct[, own, drop = FALSE], effect_slopes(fit, rows, level, setdiff(known, own)))
}

effect_slopes <- function(fit, rows, level, positions) {
  effect <- engine(fit)$prediction$effect
  parameter_slopes(fit, positions, nrow(rows$x), function(fit) effect(fit, rows, level)$value)
}

# A subject's effect depends on all of its rows, so the coefficients themselves are moved.
subject_gradient <- function(fit, rows, known) {
  pattern <- sparse_pattern(fit, rows, known)
  dense <- setdiff(known, pattern$positions)
  own <- dense[dense <= ncol(rows$x)]
  gradient <- effect_slopes(fit, rows, "subject", dense)
  gradient[, seq_along(own)] <- gradient[, seq_along(own)] + as.matrix(rows$x[, own, drop = FALSE])
  if (is.null(pattern)) {
    return(gradient)
  }
  gradient <- bind_columns(gradient, sparse_slopes(fit, rows, pattern$entries, pattern$positions))
  gradient[, order(c(dense, pattern$positions)), drop = FALSE]
}

# Which of the `known` coefficients have sparse columns (their `positions`), and which of those can
# move each row's prediction (the `entries` of a packed matrix). NULL if that would save nothing.
sparse_pattern <- function(fit, rows, known) {
  design <- fit_design(fit)
  x <- all_columns(design)
  positions <- intersect(known, which(is_sparse_column(x)))
  if (length(positions) == 0L || !is.null(design$slices)) {
    return(NULL)
  }
  size <- length(positions)
  by_subject <- sum_by_subject(x[, positions, drop = FALSE], design$panel)
  if (length(by_subject$values) > nrow(by_subject) * max(size / entry_cost, 1)) {
    return(NULL)
  }
  through_subjects <- lapply(linked_subjects(fit, rows$frame), function(subject) {
    seen <- which(!is.na(subject))
    cells <- filled_cells(by_subject[subject[seen], , drop = FALSE])
    cbind(seen[cells[, 1L]], cells[, 2L])
  })
  own <- all_columns(rows)
  direct <- filled_cells(own[, positions[positions <= ncol(own)], drop = FALSE])
  cells <- do.call(rbind, c(through_subjects, list(direct)))
  list(positions = positions, entries = cell_pattern(cells, nrow(rows$x), size))
}

# The matrices of the mean and of any other parts, side by side.
all_columns <- function(rows) {
  if (length(rows$parts) == 0L) {
    return(rows$x)
  }
  do.call(bind_columns, c(list(rows$x), lapply(unname(rows$parts), `[[`, "x")))
}

# For each kind of id, the fit's subject that shares it with each row of a frame, or NA.
linked_subjects <- function(fit, frame) {
  if (!is.null(frame[["(id)"]])) {
    return(list(match_subjects(fit, frame)))
  }
  lapply(fit$spec$random, function(term) {
    ids <- lapply(list(frame, fit$model), function(rows) id_labels(group_ids(term, rows)))
    fit$subjects$of_row[match(ids[[1L]], ids[[2L]])]
  })
}

# Fills in the `entries`. Coefficients that share no row are moved together, so the centres of a
# trial take one difference between them (Curtis, Powell & Reid 1974).
sparse_slopes <- function(fit, rows, entries, positions) {
  effect <- engine(fit)$prediction$effect
  steps <- pmax(difference_steps(fit, positions), sqrt(.Machine$double.xmin))
  column <- entries$columns + 1L
  row <- entry_rows(entries)
  for (together in disjoint_columns(entries)) {
    move <- replace(numeric(length(fit$coefficients)), positions[together], steps[together])
    value_at <- function(move) {
      effect(with_fields(fit, list(coefficients = fit$coefficients + move)), rows, "subject")$value
    }
    change <- (value_at(move) - value_at(-move)) / 2 +
      matrix_times(rows$x, move[seq_len(ncol(rows$x))])
    moved <- column %in% together
    entries$values[moved] <- change[row[moved]] / steps[column[moved]]
  }
  entries
}

# The derivative of each row's log_prediction() in its own linear predictor of one part.
predictor_slope <- function(fit, rows, level, part) {
  engine <- engine(fit)
  of_mean <- part == "mean"
  is_other_quantity <- isTRUE(rows$type %in% names(engine$prediction$quantities))
  if (of_mean && engine$prediction$proportional && !is_other_quantity) {
    return(1)
  }
  offset <- c(if (!of_mean) c("parts", part), "offset")
  effect_at <- function(step) {
    rows[[offset]] <- rows[[offset]] + step
    engine$prediction$effect(fit, rows, level)$value
  }
  # Rounding and the third derivative then each cost about 1e-10.
  step <- 1e-5
  of_mean + (effect_at(step) - effect_at(-step)) / (2 * step)
}

# Central differences of `value(fit)`, a vector of the given `size`, in some parameters.
parameter_slopes <- function(fit, positions, size, value) {
  matrix(vapply(positions, function(j) {
    step <- difference_steps(fit, j)
    change <- if (step > 0) value(nudge(fit, j, step)) - value(nudge(fit, j, -step)) else 0
    rep_len(change / max(2 * step, .Machine$double.xmin), size)
  }, numeric(size)), size)
}

# So small a share of a standard error leaves a relative error of about 1e-8.
difference_steps <- function(fit, positions) {
  1e-4 * sqrt(fit$covariance[cbind(positions, positions)])
}

# The fit with one parameter moved. `j` counts through the coefficients, then the others.
nudge <- function(fit, j, step) {
  size <- length(fit$coefficients)
  if (j <= size) {
    fit$coefficients[[j]] <- fit$coefficients[[j]] + step
  } else {
    parameter <- fit$parameters[j - size, ]
    moved <- min(max(parameter$estimate + step, parameter$lower), parameter$upper)
    fit$parameters$estimate[[j - size]] <- moved
  }
  fit
}
