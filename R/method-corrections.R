# Small-sample corrections of the sandwich, for every model.
#
# The estimates move towards each independent unit, which shrinks that unit's score towards zero.
# With A the information about the coefficients and A_i the unit's contribution to it, the
# corrections undo the shrinkage with a function of the leverage A_i A^-1.

correction_names <- c(
  df = "degrees-of-freedom", kc = "Kauermann-Carroll", md = "Mancl-DeRouen", fg = "Fay-Graubard"
)

# The fit's subject_derivatives(). They are too large to keep in a fit, so they come from a refit.
fitted_derivatives <- function(fit) {
  refusal <- engine(fit)$refusals$leverage
  if (!is.null(refusal)) {
    abort("unsupported", refusal)
  }
  refit(fit, fit_design(fit))$derivatives
}

# As unit_influence(), with each unit's score for the coefficients corrected. The `correction` "kc"
# multiplies it by (I - A_i A^-1)^(-1/2), and "md" by (I - A_i A^-1)^-1. For "fg", see
# diagonal_correction(). The work is done in src/core/numeric/leverage.h.
corrected_influence <- function(fit, correction) {
  derivatives <- fitted_derivatives(fit)
  units <- fit$subjects
  threads <- fit_threads(fit)
  scores <- unit_totals(derivatives$scores, units)
  coefficient_count <- ncol(derivatives$basis)
  if (coefficient_count == 0L) {
    return(list(scores = scores, bread = derivatives$bread))
  }
  correct <- function(information) {
    if (correction == "fg") {
      return(diagonal_correction(scores, information, derivatives$basis, threads))
    }
    power_correction(scores, information, power = if (correction == "kc") -1 / 2 else -1, threads)
  }
  # The first is much the quicker, but only some models have it, and it may decline.
  direct <- derivatives$unit_information
  corrected <- if (!is.null(direct)) correct(direct(units))
  corrected <- corrected %||% correct(stored_information(derivatives, units, threads))
  warn_full_leverage(fit, corrected$full > 0L)
  list(scores = corrected$scores, bread = derivatives$bread)
}

# A list of the information A (`total`), and of a matrix `by_unit` whose rows hold the units' A_i,
# column by column.
stored_information <- function(derivatives, units, threads) {
  # Each subject has a cell for every pair of the scores' dense columns.
  check_leverage_size(derivatives$scores, ncol(dense_columns(derivatives$scores))^2)
  by_unit <- unit_totals(derivatives$subject_information(), units)
  total <- cross(by_unit, unit_frequencies(units), threads)
  list(total = matrix(total, ncol(derivatives$basis)), by_unit = by_unit)
}

# A list of the `scores` after a correction by a `power` of the leverage, and of whether each unit's
# leverage is `full`. It is NULL if the `information` declines.
power_correction <- function(scores, information, power, threads) {
  # A may come from finite differences, so it is made symmetric and positive before it is inverted.
  inverse <- positive_inverse((information$total + t(information$total)) / 2)
  cpp_correct_by_power(scores, information$by_unit, inverse, power, threads)
}

# Stops if the subjects' matrices A_i would take too much memory, with so many `cells` for each row
# of their `scores`.
check_leverage_size <- function(scores, cells) {
  most_cells <- 5e8 # These take 4 GB.
  if (as.double(nrow(scores)) * cells > most_cells) {
    abort(
      "limit", "The leverages of ", count_items(nrow(scores), "subject"), " on ",
      count_items(ncol(scores), "parameter"), " are past the limit of ",
      format_count(most_cells), " cells. Use `correction = \"df\"`, or fewer coefficients: in ",
      "recurrent(), a factor of many levels can be strata()."
    )
  }
}

#' Fay and Graubard's correction of the scores
#'
#' It divides each element of a score by sqrt(1 - h), where h is the matching diagonal element of
#' the leverage. A diagonal depends on the parameterisation, so the correction is made in the
#' reported coefficients. If those are B times the kernel's, then the reported score is B'^-1 times
#' the kernel's, and the reported leverage is B'^-1 A_i A^-1 B'.
#'
#' @param scores A matrix with a row for each unit. Its first columns are for the coefficients.
#' @param information A list like that of `stored_information()`.
#' @param basis The matrix that carries the kernel's coefficients to the reported ones.
#' @param threads One integer.
#' @return A list of the corrected `scores`, in the kernel's parameters, or `NULL` if the
#'   `information` declines.
#' @noRd
diagonal_correction <- function(scores, information, basis, threads) {
  coefficients <- seq_len(ncol(basis))

  # B is made of linearly independent rows of the basis, which leaves out the aliased and infinite
  # coefficients. The rows are scaled to length one, so that the choice does not depend on units.
  row_lengths <- sqrt(rowSums(basis^2))
  scaled_basis <- basis / pmax(row_lengths, .Machine$double.xmin)
  pivot <- qr(t(scaled_basis), tol = 1e-12)$pivot
  independent <- sort(pivot[coefficients])

  to_kernel <- t(basis[independent, , drop = FALSE])
  # Covariates in very different units make B look singular, so solve()'s check is turned off.
  to_reported <- solve(to_kernel, tol = 0)
  right_factor <- solve(information$total, to_kernel, tol = 0)
  reported <- cpp_correct_by_diagonal(
    scores, information$by_unit, to_reported, right_factor, threads
  )
  if (is.null(reported)) {
    return(NULL)
  }
  corrected <- product(reported, t(to_kernel), threads)
  list(scores = bind_columns(corrected, scores[, -coefficients, drop = FALSE]))
}

# Warns if any unit has a leverage of one, so that some coefficient is estimated from it alone.
# `is_full` is a logical vector with an element for each unit.
warn_full_leverage <- function(fit, is_full) {
  full_units <- which(is_full)
  if (length(full_units) == 0L) {
    return(invisible())
  }
  subjects <- fit$subjects
  if (is.null(subjects$cluster)) {
    units <- name_subjects(subjects, full_units)
  } else {
    first_subjects <- match(full_units, subjects$cluster)
    units <- paste("the cluster of", name_subjects(subjects, first_subjects))
  }
  columns <- columns_confined_to(fit, unit_of_row(subjects) %in% full_units)
  named <- if (length(columns) > 0L) paste0(" (", toString(backtick(columns)), ")") else ""
  warn(
    "data", "A coefficient", named,
    " rests on ", units, " alone, so no robust standard error can show its uncertainty. Use ",
    "model-based errors for it, or merge the group."
  )
}

# The names of up to `most` columns of the model matrix that are zero outside some fitted `rows`,
# which is a logical vector. There are none if the design's rows are not the fitted ones.
columns_confined_to <- function(fit, rows, most = 6L) {
  x <- fit_design(fit)$x
  if (nrow(x) != length(rows)) {
    return(character())
  }
  # Each column is summed over the other rows. The weights are irregular numbers between 1 and 3, so
  # that positive and negative entries do not cancel.
  weights <- 2 + sin(seq_along(rows))
  weights[rows] <- 0
  sums_outside <- drop(cross(x, weights))
  # An aliased column may be zero in every row, but it has no coefficient to warn of.
  is_confined <- sums_outside == 0 & !is.na(part_coefficients(fit))
  utils::head(colnames(x)[is_confined], most)
}
