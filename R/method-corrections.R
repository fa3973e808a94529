# Small-sample corrections of the sandwich, for every model.
#
# A subject's score is shrunk towards zero by its own pull on the estimates. With A the
# coefficients' information and A_i the subject's share of it, the corrections undo that with a
# function of the leverage A_i A^-1.

correction_names <- c(
  df = "degrees-of-freedom", kc = "Kauermann-Carroll", md = "Mancl-DeRouen", fg = "Fay-Graubard"
)

# The probe is too large to keep in a fit, so it comes from a refit.
fitted_derivatives <- function(fit) {
  obstacle <- engine(fit)$refusals$leverage
  if (!is.null(obstacle)) {
    abort("unsupported", obstacle)
  }
  refit(fit, fit_design(fit))$derivatives
}

# As unit_influence(), with the scores for the coefficients corrected. The kernel's
# numeric/leverage.h has the formulas.
corrected_influence <- function(fit, correction) {
  derivatives <- fitted_derivatives(fit)
  units <- fit$subjects
  threads <- fit_threads(fit)
  scores <- unit_totals(derivatives$scores, units)
  if (ncol(derivatives$basis) == 0L) {
    return(list(scores = scores, bread = derivatives$bread))
  }
  check_share_size(derivatives)
  shares <- unit_totals(derivatives$subject_information(), units)
  total <- matrix(cross(shares, unit_frequencies(units), threads), ncol(derivatives$basis))
  if (correction == "fg") {
    return(diagonal_correction(scores, shares, total, derivatives, threads))
  }
  white <- whitening((total + t(total)) / 2)
  power <- c(kc = -1 / 2, md = -1)[[correction]]
  corrected <- cpp_correct_by_power(scores, shares, gram(t(white)), power, threads)
  warn_full_leverage(fit, units, corrected$full > 0L)
  list(scores = corrected$scores, bread = derivatives$bread)
}

# Each subject's share of the information is a square in the columns that its score has.
check_share_size <- function(derivatives) {
  most_cells <- 5e8 # 4 GB.
  scores <- dense_columns(derivatives$scores)
  if (as.double(nrow(scores)) * ncol(scores)^2 > most_cells) {
    abort(
      "limit", "The leverages of ", count_items(nrow(scores), "subject"), " on ",
      count_items(ncol(derivatives$basis), "coefficient"), " are past the limit of ",
      format_count(most_cells), " cells. Use `correction = \"df\"`, or fewer coefficients: in ",
      "recurrent(), a factor of many levels can be strata()."
    )
  }
}

# Fay and Graubard's uses the diagonal alone, so it is made in the reported coefficients.
diagonal_correction <- function(scores, shares, total, derivatives, threads) {
  basis <- derivatives$basis
  own <- seq_len(ncol(basis))
  # Aliased and infinite coefficients are left out, by taking the basis's independent rows.
  unit_rows <- basis / pmax(sqrt(rowSums(basis^2)), .Machine$double.xmin)
  independent <- sort(qr(t(unit_rows), tol = 1e-12)$pivot[own])
  reported <- t(basis[independent, , drop = FALSE])
  undo <- solve(reported, tol = 0)
  after <- solve(total, reported, tol = 0)
  corrected <- cpp_correct_by_diagonal(scores, shares, undo, after, threads)
  scores <- bind_columns(product(corrected, t(reported), threads), scores[, -own, drop = FALSE])
  list(scores = scores, bread = derivatives$bread)
}

warn_full_leverage <- function(fit, units, full) {
  if (any(full, na.rm = TRUE)) {
    whose <- if (is.null(units$cluster)) {
      name_subjects(units, which(full))
    } else {
      paste("the cluster of", name_subjects(units, match(which(full), units$cluster)))
    }
    unit_of_row <- (units$cluster %||% seq_along(full))[units$of_row]
    terms <- columns_confined_to(fit, unit_of_row %in% which(full))
    warn(
      "data", "A coefficient", if (length(terms) > 0L) paste0(" (", toString(backtick(terms)), ")"),
      " rests on ", whose, " alone, so no robust standard error can show its uncertainty. Use ",
      "model-based errors for it, or merge the group."
    )
  }
}

# The first few columns of the model matrix that are zero outside some of the fitted `rows`.
columns_confined_to <- function(fit, rows) {
  x <- fit_design(fit)$x
  if (nrow(x) != length(rows)) {
    return(character())
  }
  # The rows' weights differ, so that a column's entries do not cancel.
  outside <- drop(cross(x, (!rows) * (2 + sin(seq_along(rows)))))
  utils::head(colnames(x)[outside == 0 & !is.na(part_coefficients(fit))], 6L)
}
