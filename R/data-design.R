# From a model frame to the matrices of a fit.

#' The design of a count model
#'
#' Refits work on a changed copy of this list: fewer columns, another offset, new counts.
#'
#' @param frame A model frame from `fitting_frame()`.
#' @param terms The terms of the regression coefficients.
#' @param contrasts A named list or `NULL`, as in `model.matrix()`.
#' @param fractions One logical: whether the counts may be fractions.
#' @return A list, with rows in the frame's order: `x`, `y`, `offset`, `time` (or `NULL`), `panel`
#'   and `weights` (one per subject). An integrated rate adds `slices`: see `fitted_intervals()`.
#' @noRd
count_design <- function(frame, terms = attr(frame, "terms"), contrasts = NULL, fractions = FALSE) {
  y <- frame_counts(frame, fractions)
  if (max(y) == 0) {
    abort("data", "Every count in `", names(frame)[[1L]], "` is zero, so no rate can be estimated.")
  }
  time <- frame_time(frame)
  panel <- new_panel(frame[["(id)"]], time)
  if (!is.null(time)) {
    check_distinct_times(frame, panel, time)
  }
  list(
    x = design_matrix(terms, frame, contrasts), y = y, offset = frame_offset(frame), time = time,
    panel = panel, weights = subject_weights(frame, panel)
  )
}

check_subjects <- function(design, frame) {
  if (length(design$panel$ids) < 2L) {
    abort(
      "data", column_label(frame, "(id)"), " has one subject only, so the variation between ",
      "subjects cannot be estimated. Check the ids, or use glm() for a single series."
    )
  }
}

# Applies `change` to a design, and to its slices if it has them.
change_design <- function(design, change) {
  if (!is.null(design$slices)) {
    design$slices <- change(design$slices)
  }
  change(design)
}

select_columns <- function(design, columns) {
  change_design(design, function(part) {
    part$x <- part$x[, columns, drop = FALSE]
    part
  })
}

# Moves column `j` into the offset, with the coefficient `value`, and keeps the columns `others`.
hold_column <- function(design, j, value, others) {
  design <- change_design(design, function(part) {
    part$offset <- part$offset + value * unname(part$x[, j])
    part
  })
  select_columns(design, others)
}

# The design in which each subject occurs `times` times, each time as a new subject.
repeat_subjects <- function(design, times) {
  panel <- design$panel
  subjects <- rep(seq_along(times), times)
  sizes <- panel_sizes(panel)[subjects]
  rows <- panel$order[sequence(sizes, panel$edges[subjects] + 1L)]
  if (!is.null(design$slices)) {
    slices <- split(seq_along(design$slices$row), design$slices$row)[rows]
    design$slices <- take_rows(design$slices, unlist(slices, use.names = FALSE))
    design$slices$row <- rep(seq_along(rows), lengths(slices))
  }
  per_row <- setdiff(names(design), c("panel", "weights", "slices"))
  design[per_row] <- take_rows(design[per_row], rows)
  design$panel <- new_panel(rep(seq_along(subjects), sizes))
  design$weights <- rep(1, length(subjects))
  design
}

# The log of each row's mean. An aliased coefficient counts as zero.
linear_predictor <- function(design, coefficients) {
  if (!is.null(design$slices)) {
    return(log_sum_by(linear_predictor(design$slices, coefficients), design$slices$row))
  }
  c(design$x %*% replace(coefficients, is.na(coefficients), 0)) + design$offset
}

resample_subjects <- function(design) {
  repeat_subjects(design, drop(rmultinom(1L, round(sum(design$weights)), design$weights)))
}

# A subject with a weight of two stands for two subjects, whose simulated counts must differ.
expand_weights <- function(design) {
  if (all(design$weights == 1)) {
    return(design)
  }
  if (any(design$weights != round(design$weights))) {
    abort("unsupported", "Simulating from a fit needs weights that are whole numbers.")
  }
  repeat_subjects(design, design$weights)
}
