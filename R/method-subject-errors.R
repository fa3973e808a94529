# The derivatives of subjects' predictions in the parameters. A subject's estimated effect depends
# on the coefficients through all of its rows (Booth & Hobert 1998), so it is found again after each
# move. The terms are those of method-prediction-errors.R.

# prediction_gradient() for subjects.
subject_gradient <- function(fit, rows, known) {
  rows$for_slopes <- TRUE
  design <- fit_design(fit)
  if (!is.null(design$slices)) {
    design <- collapse_slices(design, fit$coefficients)
  }
  of_mean <- known[known <= ncol(rows$x)]
  subject <- if (length(of_mean) > 1L) moved_subjects(fit, design, rows)
  directions <- if (!is.null(subject)) subject_directions(design)
  if (is.null(directions)) {
    return(gradient_by_parameters(fit, rows, known))
  }
  gradient <- gradient_by_directions(fit, design, rows, subject, directions)
  of_others <- gradient_by_parameters(fit, rows, setdiff(known, of_mean))
  bind_columns(gradient[, of_mean, drop = FALSE], of_others)
}

# The one fitted subject on whose counts each of the `rows` depends, or NA if there is none. It is
# NULL if a row depends on two, if one subject has all the rows, or if the design's rows are not the
# frame's.
moved_subjects <- function(fit, design, rows) {
  has_frame_rows <- !is.null(engine(fit)$counts)
  if (!has_frame_rows || is.null(engine(fit)$subjects) || length(fit$subjects$ids) == 1L) {
    return(NULL)
  }
  if (identical(rows$frame, fit$model)) {
    return(design$panel$subject)
  }
  linked <- linked_subjects(fit, rows$frame)
  if (length(linked) == 0L) {
    return(NULL)
  }
  subject <- do.call(pmin, c(linked, na.rm = TRUE))
  if (identical(subject, do.call(pmax, c(linked, na.rm = TRUE)))) subject
}

# The directions in which the coefficients can move each subject's linear predictor, with the rows
# in the panel's order. It is NULL past a chosen number, where they are nearly as many as the
# columns.
subject_directions <- function(design) {
  sizes <- sqrt(column_mean_squares(design$x))
  to_unit_size <- diag(ifelse(sizes > 0, 1 / sizes, 0), length(sizes))
  scaled <- product(
    design$x, pack(to_unit_size, is_sparse_column(design$x)), rows = design$panel$order
  )
  cpp_subject_directions(scaled, design$panel$edges, most = 32L)
}

#' The derivatives in all the mean's coefficients
#'
#' Subjects are independent, so one difference can move each one's linear predictor in its own
#' direction (see src/core/numeric/directions.h). That takes a difference for each covariate that
#' varies within subjects, and one for all the others.
#'
#' @param fit,design,rows A fit, its design, and the rows to predict.
#' @param subject An integer vector from `moved_subjects()`.
#' @param directions A matrix from `subject_directions()`.
#' @return An ordinary or a packed matrix, with a row for each of the `rows`.
#' @noRd
gradient_by_directions <- function(fit, design, rows, subject, directions) {
  panel <- design$panel
  is_fitted <- identical(rows$frame, fit$model)
  effect_after <- function(move) {
    fit$model[["(offset)"]] <- (fit$model[["(offset)"]] %||% 0) + move
    if (is_fitted) {
      rows$frame <- fit$model
    }
    rep_len(engine(fit)$prediction$effect(fit, rows, "subject")$value, nrow(rows$x))
  }
  # The error of a central difference is then about 1e-8.
  step <- 1e-4
  gradient <- scale_rows(rows$x, predictor_slope(fit, rows, "subject", "mean"))
  linked <- which(!is.na(subject))
  for (k in seq_len(ncol(directions))) {
    direction <- unsort(directions[, k], panel)
    slope <- (effect_after(step * direction) - effect_after(-step * direction)) / (2 * step)
    # A subject's rows of x are the sum over the directions of the direction times these.
    loadings <- group_sums(design$x, panel$subject, direction / panel_sizes(panel)[panel$subject])
    gradient <- add_to_rows(
      gradient, linked, loadings[subject[linked], , drop = FALSE], slope[linked]
    )
  }
  gradient
}

# subject_gradient() by a difference in each parameter. Coefficients with sparse columns, such as a
# factor of many levels has, are differenced many at a time.
gradient_by_parameters <- function(fit, rows, known) {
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
