# Reading the counts, exposures and offsets of a model frame, and checking their values.

#' Stop at the rows in which a frame's column breaks a rule
#'
#' @param frame,name A model frame, and one string: the column's name in it.
#' @param role,rule One string each, as in "The count" must be "a whole number".
#' @param bad A logical vector: whether each row breaks the rule.
#' @param remedy One string of whole sentences.
#' @noRd
abort_values <- function(frame, name, role, rule, bad, remedy) {
  abort(
    "data", role, " ", column_label(frame, name), " must be ", rule, ", but is not in ",
    name_rows(frame, bad, frame[[name]]), ". ", remedy
  )
}

# Stops unless a frame's column is numeric, finite and not negative. Missing values are allowed. The
# arguments are those of abort_values().
check_nonnegative <- function(frame, name, role, remedy) {
  x <- frame[[name]]
  check_numeric(x, column_label(frame, name), role)
  # The extra arguments prevent a warning where every value is missing.
  smallest <- min(x, Inf, na.rm = TRUE)
  largest <- max(x, 0, na.rm = TRUE)
  if (smallest < 0 || largest == Inf) {
    abort_values(frame, name, role, "finite and not negative", x < 0 | is.infinite(x), remedy)
  }
}

# The response of a frame as doubles. A value that is whole but for rounding error is rounded. Any
# other fraction is an error, unless `fractions` is TRUE. The tolerances are chosen to pass the
# error of ordinary arithmetic, such as a rate times its exposure, and no fraction that is meant.
frame_counts <- function(frame, fractions = FALSE) {
  name <- names(frame)[[1L]]
  if (is.logical(frame[[1L]])) {
    return(as.double(frame[[1L]]))
  }
  all_whole <- !is.double(frame[[1L]]) || cpp_all_whole(frame[[1L]])
  if (!all_whole) {
    # Rounding error may have made a zero slightly negative.
    nearly_zero <- which(abs(frame[[1L]]) < 1e-12)
    frame[[1L]][nearly_zero] <- 0
  }
  check_nonnegative(frame, name, "The count", "Correct those values, or set them to NA.")
  counts <- as.double(frame[[1L]])
  if (all_whole) {
    return(counts)
  }
  rounded <- round(counts)
  is_fraction <- abs(counts - rounded) > 1e-7 + 1e-14 * counts
  if (fractions) {
    return(ifelse(is_fraction, counts, rounded))
  }
  if (any(is_fraction, na.rm = TRUE)) {
    abort_values(
      frame, name, "The count", "a whole number", is_fraction,
      "For a rate, give the count as the response and its denominator as `exposure`."
    )
  }
  rounded
}

# The names of a frame's offsets: those in its formula, and then that of the `offset` argument.
offset_names <- function(frame) {
  in_formula <- attr(terms(frame), "offset")
  from_argument <- which(names(frame) == "(offset)")
  names(frame)[c(in_formula, from_argument)]
}

# Each row's total offset: the sum of all the offsets, and the logs of the exposure and of the
# length of any interval between visits. It is minus infinity where the exposure is zero.
frame_offset <- function(frame) {
  total <- numeric(nrow(frame))
  for (name in offset_names(frame)) {
    x <- frame[[name]]
    check_numeric(x, column_label(frame, name), "The offset")
    if (any(x == Inf, na.rm = TRUE)) {
      abort_values(frame, name, "The offset", "finite", x == Inf, "Correct those values.")
    }
    total <- total + as.vector(x)
  }
  if (inherits(frame[["(exposure)"]], "difftime")) {
    frame[["(exposure)"]] <- as.double(frame[["(exposure)"]])
  }
  if (!is.null(frame[["(exposure)"]])) {
    check_nonnegative(frame, "(exposure)", "The exposure", "Give it as it is, not as a logarithm.")
    total <- total + log(frame[["(exposure)"]])
  }
  if (!is.null(frame[["(visit)"]])) {
    total <- total + log(frame[["(visit)"]] - frame[["(since)"]])
  }
  total
}
