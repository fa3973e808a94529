# Counts, exposures and offsets: what each may hold.

abort_values <- function(frame, name, role, rule, bad, remedy) {
  abort(
    "data", role, " ", column_label(frame, name), " must be ", rule, ", but is not in ",
    name_rows(frame, bad, frame[[name]]), ". ", remedy
  )
}

check_nonnegative <- function(frame, name, role, remedy) {
  x <- frame[[name]]
  check_numeric(x, column_label(frame, name), role)
  if (min(x, Inf, na.rm = TRUE) < 0 || max(x, 0, na.rm = TRUE) == Inf) {
    abort_values(frame, name, role, "finite and not negative", x < 0 | is.infinite(x), remedy)
  }
}

# The response of a frame as doubles. Rounding noise is removed; other fractions are an error
# unless `fractions` allows them.
frame_counts <- function(frame, fractions = FALSE) {
  name <- names(frame)[[1L]]
  if (is.logical(frame[[1L]])) {
    return(as.double(frame[[1L]]))
  }
  whole <- !is.double(frame[[1L]]) || cpp_all_whole(frame[[1L]])
  if (!whole) {
    frame[[1L]][which(abs(frame[[1L]]) < 1e-12)] <- 0
  }
  check_nonnegative(frame, name, "The count", "Correct those values, or set them to NA.")
  y <- as.double(frame[[1L]])
  if (whole) {
    return(y)
  }
  rounded <- round(y)
  bad <- abs(y - rounded) > 1e-7 + 1e-14 * y
  if (fractions) {
    return(ifelse(bad, y, rounded))
  }
  if (any(bad, na.rm = TRUE)) {
    abort_values(
      frame, name, "The count", "a whole number", bad,
      "For a rate, give the count as the response and its denominator as `exposure`."
    )
  }
  rounded
}

offset_names <- function(frame) {
  names(frame)[c(attr(terms(frame), "offset"), which(names(frame) == "(offset)"))]
}

# The sum of every offset and the log of the exposure. Zero exposure gives minus infinity.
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
  total
}
