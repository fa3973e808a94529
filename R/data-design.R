# The design, which holds the matrices and vectors of a fit: how one is made from a model frame, and
# how its columns or its subjects are changed for a refit.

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
  field_names <- names(formals(new_design))
  fields <- mget(field_names)
  c(fields, list(row_values = character()))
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

# The names of the fields that have an element, or a row, for each of the design's rows.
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
  # The contrasts may include some for factors that only another part has.
  if (length(parts) > 0L) {
    contrasts <- contrasts_for_terms(contrasts, terms)
  }
  x <- design_matrix(terms, frame, contrasts)
  units <- subject_units(frame, panel)
  design <- new_design(
    x, frame_offset(frame), y, panel, units$weights, units$sampling, units$cluster, parts, time
  )
  if (is.null(units$relative_weights)) {
    return(design)
  }
  with_row_values(design, units["relative_weights"])
}

# Stops unless the design has at least two subjects.
check_subjects <- function(design, frame) {
  if (length(design$panel$ids) < 2L) {
    abort(
      "data", column_label(frame, "(id)"), " has one subject only, so the variation between ",
      "subjects cannot be estimated. Check the ids, or use glm() for a single series."
    )
  }
}

# A part's linear predictor, x %*% coefficients + offset, in which an aliased coefficient counts as
# zero. For the mean it is the log of the mean. With slices, a row's mean is the sum of theirs.
linear_predictor <- function(design, coefficients) {
  if (!is.null(design$slices)) {
    by_slice <- linear_predictor(design$slices, coefficients)
    return(log_sum_by(by_slice, design$slices$row))
  }
  coefficients[is.na(coefficients)] <- 0
  matrix_times(design$x, coefficients) + design$offset
}

# Applies `change(predictor, positions)` to the mean, to any slices of it, and to each other part.
# `predictor` is a list with an `x` and an `offset`, which `change` returns. `positions` are those
# of its columns among the coefficients of all the parts.
change_predictors <- function(design, change) {
  part_of <- column_parts(design)
  for (part in names(design$parts)) {
    design$parts[[part]] <- change(design$parts[[part]], which(part_of == part))
  }
  mean_positions <- which(part_of == "mean")
  if (!is.null(design$slices)) {
    design$slices <- change(design$slices, mean_positions)
  }
  change(design, mean_positions)
}

# The design with only some `columns`, which are logicals or positions over the coefficients of all
# the parts.
select_columns <- function(design, columns) {
  kept <- seq_along(column_parts(design))[columns]
  change_predictors(design, function(predictor, positions) {
    predictor$x <- predictor$x[, positions %in% kept, drop = FALSE]
    predictor
  })
}

# Holds coefficient `j` at `value`, by adding its column times that value to its part's offset. Only
# the columns `others` are kept.
hold_column <- function(design, j, value, others) {
  design <- change_predictors(design, function(predictor, positions) {
    if (j %in% positions) {
      column <- unname(predictor$x[, positions == j])
      predictor$offset <- predictor$offset + value * column
    }
    predictor
  })
  select_columns(design, others)
}

# The design in which subject i occurs `times[i]` times, each time as a new subject. Each copy has a
# frequency of one, so its weight is its sampling weight if it has one.
repeat_subjects <- function(design, times) {
  panel <- design$panel
  # These are the subject that each new subject copies, and the row that each new row copies.
  subjects <- rep(seq_along(times), times)
  sizes <- panel_sizes(panel)[subjects]
  sorted_positions <- sequence(sizes, from = panel$edges[subjects] + 1L)
  rows <- panel$order[sorted_positions]

  if (!is.null(design$slices)) {
    design$slices <- slices_of_rows(design$slices, rows)
  }
  by_row <- design[row_fields(design)]
  design <- with_fields(design, take_rows(by_row, rows))
  design$panel <- new_panel(rep(seq_along(subjects), sizes))
  sampling <- design$sampling[subjects]
  with_fields(design, list(
    weights = sampling %||% rep(1, length(subjects)), sampling = sampling,
    cluster = design$cluster[subjects]
  ))
}

# Replaces the slices of some `rows` by one row each, with the same log mean and the same gradient
# of it at these `coefficients`. That gradient is the mean of the slices' x, weighted by their
# means. So it becomes the row's x, and the offset makes up the rest of the log mean.
collapse_slices <- function(rows, coefficients) {
  slices <- rows$slices
  sliced <- sort(unique(slices$row))
  group <- match(slices$row, sliced)
  log_terms <- linear_predictor(slices, coefficients)
  log_mean <- log_sum_by(log_terms, group)
  weights <- exp(log_terms - log_mean[group])

  rows$slices <- NULL
  rows$x <- as.matrix(rows$x)
  rows$x[sliced, ] <- as.matrix(group_sums(slices$x, group, weights))
  rows$offset[sliced] <- 0
  without_offset <- linear_predictor(rows, coefficients)[sliced]
  rows$offset[sliced] <- log_mean - without_offset
  rows
}

# The slices of the chosen `rows`, which may repeat. Each slice's `row` is renumbered to match.
slices_of_rows <- function(slices, rows) {
  slices_by_row <- split(seq_along(slices$row), slices$row)
  chosen <- slices_by_row[rows]
  slices <- take_rows(slices, unlist(chosen, use.names = FALSE))
  slices$row <- rep(seq_along(rows), lengths(chosen))
  slices
}

# The design of a bootstrap sample of the independent units, which are clusters if there are any and
# otherwise subjects.
resample_subjects <- function(design) {
  frequencies <- unit_frequencies(design)
  sample_size <- round(sum(frequencies))
  unit_times <- drop(rmultinom(1L, sample_size, frequencies))
  if (is.null(design$cluster)) {
    return(repeat_subjects(design, unit_times))
  }
  # A cluster is drawn whole, so its subjects keep their weights.
  subject_times <- unit_times[design$cluster]
  resampled <- repeat_subjects(design, subject_times)
  with_fields(resampled, list(weights = rep(design$weights, subject_times)))
}

# Replaces frequency weights by copies of the subjects, before a simulation. A subject with a weight
# of two stands for two subjects, whose simulated counts must be drawn separately.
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
  numbers_per_row <- ncol(dense_columns(design$x)) + 10
  if (rows * numbers_per_row > most_numbers) {
    abort(
      "limit", "The weights stand for ", count_items(rows, "row"), ", which would take more than ",
      "the limit of ", format_count(most_numbers), " numbers to simulate."
    )
  }
  repeat_subjects(design, frequencies)
}

# As expand_weights(), for a check or a plot. If the weights are fractions or stand for too many
# rows, the design keeps them instead, as in subject_copies().
expand_whole_weights <- function(design) {
  if (can_copy_subjects(design, panel_sizes(design$panel))) expand_weights(design) else design
}
