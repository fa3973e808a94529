# Screening offsets and exposures: for zero, and for a logarithm that was left out or taken twice.

# The functions whose use in an offset shows that it is already on the scale of the predictor.
logarithms <- c("log", "log1p", "log2", "log10", "qlogis")

# The log of any time at risk or population lies below this: exp(30) is 1e13.
largest_log_exposure <- 30

# Warns of an exposure that is written as a logarithm, and of an offset that seems not to be one.
# `y` is NULL or a double vector of the frame's counts. It is evaluated only if it is needed.
check_offset_scale <- function(frame, y = NULL) {
  exposure <- attr(frame, "labels")["(exposure)"]
  if (isTRUE(grepl("^log\\(", exposure))) {
    warn(
      "data", "The exposure ", backtick(exposure), " is a logarithm, which is then taken again. ",
      "Give the time at risk itself, or give this as `offset`."
    )
  }
  calls_logarithm <- paste0("\\b(", paste(logarithms, collapse = "|"), ")\\(")
  for (name in offset_names(frame)) {
    label <- column_label(frame, name)
    if (!grepl(calls_logarithm, label) && lacks_logarithm(frame[[name]], y)) {
      limits <- signif(range(frame[[name]]), 3L)
      warn(
        "data", "The offset ", label, " looks like a time at risk whose log() is missing: it runs ",
        "from ", enumerate(limits, "to"), ". An offset is added to the ",
        "log of the mean. Take its log(), or give it as `exposure`."
      )
    }
  }
}

# Whether an offset seems to be an exposure whose logarithm was not taken. It does if it is never
# negative, and either is too large to be a logarithm or fits the counts `y` much better as an
# exposure than its exponential does.
lacks_logarithm <- function(offset, y) {
  if (!is.numeric(offset) || min(offset) < 0) {
    return(FALSE)
  }
  if (max(offset) > largest_log_exposure) {
    return(TRUE)
  }
  if (is.null(y)) {
    return(FALSE)
  }
  # This is the Poisson deviance of a model with one rate for all the rows.
  deviance_with <- function(exposure) {
    expected <- exposure * sum(y) / sum(exposure)
    sum(poisson()$dev.resids(y, expected, 1))
  }
  # The margin is chosen to be wide, because the comparison ignores the covariates.
  isTRUE(deviance_with(exp(offset)) > 2 * deviance_with(offset) + 10)
}

# Checks a frame's offsets, and leaves out the rows with zero exposure. Such a row has a mean of
# zero, so it carries no information if its count is zero, and is an error otherwise.
screen_exposure <- function(frame) {
  sources <- c(offset_names(frame), intersect("(exposure)", names(frame)))
  is_unexposed <- if (length(sources) > 0L) frame_offset(frame) == -Inf else FALSE
  # Fractions pass here. count_design() refuses them later, unless the model allows them.
  check_offset_scale(frame, frame_counts(frame, fractions = TRUE))
  if (!any(is_unexposed)) {
    return(frame)
  }
  source <- enumerate(column_label(frame, sources), "or")
  is_impossible <- is_unexposed & frame_counts(frame, fractions = TRUE) > 0
  if (any(is_impossible)) {
    abort(
      "data", source, " gives zero exposure to the events in ", name_rows(frame, is_impossible),
      ". Correct the exposure or the count."
    )
  }
  inform(
    "data", "Left out ", count_items(sum(is_unexposed), "row"),
    " with no events and zero exposure (", source, "): ", name_rows(frame, is_unexposed), "."
  )
  discard_rows(frame, is_unexposed)
}
