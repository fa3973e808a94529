# From a model frame to the matrices of a fit.

#' Make a design
#'
#' A design holds the numbers that a model is fitted to, with rows in the frame's order. Refits work
#' on a changed copy: fewer columns, another offset, new counts.
#'
#' @param x,offset A double matrix and a double vector: the mean's linear predictor.
#' @param y A double vector: each row's count, or event.
#' @param panel A list from `new_panel()`: the subjects.
#' @param weights,sampling,cluster Vectors with an element for each subject: see data-units.R.
#' @param parts A named list with an `x` and an `offset` for each other linear predictor.
#' @param time `NULL`, or a double vector: each row's time, with any unit as an attribute.
#' @param slices `NULL`, or a list for a mean that is an integral over each row's time. It has the
#'   `x` and `offset` of the terms of a quadrature rule, and the `row` that each belongs to.
#' @param z,groups `NULL`, or the random effects: a double matrix of their columns, and a list with
#'   each term's integer levels.
#' @param details A named list of what only this model needs, other than values for each row. Those
#'   are added by `with_row_values()`.
#' @return A list of those fields, and `row_values`, the names of the model's values for each row.
#' @noRd
new_design <- function(x, offset, y, panel, weights, sampling = NULL, cluster = NULL,
                       parts = list(), time = NULL, slices = NULL, z = NULL, groups = NULL,
                       details = list()) {
  stopifnot(
    nrow(x) == length(y), length(offset) == length(y), length(weights) == length(panel$ids),
    names(parts) %in% names(part_kinds)
  )
  c(mget(names(formals(new_design))), list(row_values = character()))
}

# Adds a named list of vectors or matrices that only one model needs, each with an element or a row
# for each of the design's rows. They are then read like a data frame's columns, as `design$start`,
# and they follow the rows when those are resampled.
with_row_values <- function(design, values) {
  stopifnot(!names(values) %in% names(formals(new_design)))
  design[names(values)] <- values
  design$row_values <- union(design$row_values, names(values))
  design
}

# Sets some of the `details` of a design or a problem, from a named list.
with_details <- function(record, details) {
  record$details[names(details)] <- details
  record
}

# The fields that have an element, or a row, for each row.
row_fields <- function(design) {
  c("x", "offset", "y", "parts", "time", "z", "groups", design$row_values)
}

#' The design of a count model
#'
#' @param frame A model frame from `fitting_frame()`.
#' @param terms The terms of the mean's coefficients.
#' @param contrasts A named list or `NULL`, as in `model.matrix()`.
#' @param fractions One logical: whether the counts may be fractions.
#' @return A list from `new_design()`.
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
  parts <- lapply(part_frames(frame), part_design, contrasts)
  if (length(parts) > 0L) {
    contrasts <- own_contrasts(contrasts, terms)
  }
  x <- design_matrix(terms, frame, contrasts)
  units <- subject_units(frame, panel)
  new_design(
    x, frame_offset(frame), y, panel, units$weights, units$sampling, units$cluster, parts, time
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

# Applies `change` to each linear predictor of a design. Its second argument gives the positions of
# that predictor's columns among all the coefficients.
change_predictors <- function(design, change) {
  owners <- column_parts(design)
  for (part in names(design$parts)) {
    design$parts[[part]] <- change(design$parts[[part]], which(owners == part))
  }
  if (!is.null(design$slices)) {
    design$slices <- change(design$slices, which(owners == "mean"))
  }
  change(design, which(owners == "mean"))
}

# `columns` are logicals or positions, over the coefficients of all the parts.
select_columns <- function(design, columns) {
  kept <- seq_along(column_parts(design))[columns]
  change_predictors(design, function(predictor, own) {
    predictor$x <- predictor$x[, own %in% kept, drop = FALSE]
    predictor
  })
}

# Moves column `j` into the offset, with the coefficient `value`, and keeps the columns `others`.
hold_column <- function(design, j, value, others) {
  design <- change_predictors(design, function(predictor, own) {
    if (j %in% own) {
      predictor$offset <- predictor$offset + value * unname(predictor$x[, own == j])
    }
    predictor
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
  design <- with_fields(design, take_rows(design[row_fields(design)], rows))
  design$panel <- new_panel(rep(seq_along(subjects), sizes))
  with_fields(design, list(
    weights = design$sampling[subjects] %||% rep(1, length(subjects)),
    sampling = design$sampling[subjects], cluster = design$cluster[subjects]
  ))
}

# A part's linear predictor, which for the mean is its log. An aliased coefficient counts as zero.
linear_predictor <- function(design, coefficients) {
  if (!is.null(design$slices)) {
    return(log_sum_by(linear_predictor(design$slices, coefficients), design$slices$row))
  }
  matrix_times(design$x, replace(coefficients, is.na(coefficients), 0)) + design$offset
}

# A bootstrap sample of the independent units.
resample_subjects <- function(design) {
  frequencies <- unit_frequencies(design)
  times <- drop(rmultinom(1L, round(sum(frequencies)), frequencies))
  if (is.null(design$cluster)) {
    return(repeat_subjects(design, times))
  }
  times <- times[design$cluster]
  with_fields(repeat_subjects(design, times), list(weights = rep(design$weights, times)))
}

# A subject with a weight of two stands for two subjects, whose simulated counts must differ.
expand_weights <- function(design) {
  frequencies <- subject_frequencies(design)
  if (all(frequencies == 1)) {
    return(design)
  }
  if (any(frequencies != round(frequencies))) {
    abort("unsupported", "Simulating from a fit needs weights that are whole numbers.")
  }
  rows <- sum(frequencies * panel_sizes(design$panel))
  # A row has about ten numbers besides its columns.
  if (rows * (ncol(dense_columns(design$x)) + 10) > most_numbers) {
    abort(
      "limit", "The weights stand for ", count_items(rows, "row"), ", which would take more than ",
      "the limit of ", format_count(most_numbers), " numbers to simulate."
    )
  }
  repeat_subjects(design, frequencies)
}

# The same for a check or a plot, which keeps the weights that `subject_copies()` does.
expand_whole_weights <- function(design) {
  if (can_copy_subjects(design, panel_sizes(design$panel))) expand_weights(design) else design
}
