# Screening offsets and exposures: for zero, and for a logarithm that was left out or taken twice.

logarithms <- c("log", "log1p", "log2", "log10", "qlogis")

# The log of any time at risk or population lies below this: exp(30) is 1e13.
largest_log_exposure <- 30

# `y` is a double vector of the frame's counts, which is evaluated only if they are needed; or NULL.
check_offset_scale <- function(frame, y = NULL) {
  exposure <- attr(frame, "labels")["(exposure)"]
  if (isTRUE(grepl("^log\\(", exposure))) {
    warn(
      "data", "The exposure ", backtick(exposure), " is a logarithm, which is then taken again. ",
      "Give the time at risk itself, or give this as `offset`."
    )
  }
  for (name in offset_names(frame)) {
    label <- column_label(frame, name)
    is_logged <- grepl(paste0("\\b(", paste(logarithms, collapse = "|"), ")\\("), label)
    if (!is_logged && lacks_logarithm(frame[[name]], y)) {
      warn(
        "data", "The offset ", label, " looks like a time at risk whose log() is missing: it runs ",
        "from ", enumerate(signif(range(frame[[name]]), 3L), "to"), ". An offset is added to the ",
        "log of the mean. Take its log(), or give it as `exposure`."
      )
    }
  }
}

# An offset is suspect if it is too large to be a logarithm, or if the counts are much more nearly
# in proportion to it than to its exponential.
lacks_logarithm <- function(offset, y) {
  if (!is.numeric(offset) || min(offset) < 0) {
    return(FALSE)
  }
  if (max(offset) > largest_log_exposure || is.null(y)) {
    return(max(offset) > largest_log_exposure)
  }
  deviance <- function(exposure) sum(poisson()$dev.resids(y, exposure * sum(y) / sum(exposure), 1))
  # Covariates that are left out of this comparison do not double a deviance by chance.
  isTRUE(deviance(exp(offset)) > 2 * deviance(offset) + 10)
}

# A row with no exposure can hold no events, and so says nothing.
screen_exposure <- function(frame) {
  sources <- c(offset_names(frame), intersect("(exposure)", names(frame)))
  unexposed <- if (length(sources) > 0L) frame_offset(frame) == -Inf
  check_offset_scale(frame, frame_counts(frame, fractions = TRUE))
  if (!any(unexposed)) {
    return(frame)
  }
  source <- enumerate(column_label(frame, sources), "or")
  impossible <- unexposed & frame_counts(frame, fractions = TRUE) > 0
  if (any(impossible)) {
    abort(
      "data", source, " gives zero exposure to the events in ", name_rows(frame, impossible),
      ". Correct the exposure or the count."
    )
  }
  inform(
    "data", "Left out ", count_items(sum(unexposed), "row"), " with no events and zero exposure (",
    source, "): ", name_rows(frame, unexposed), "."
  )
  discard_rows(frame, unexposed)
}
