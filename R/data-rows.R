# Naming a model frame's columns as the user knows them, and removing rows from it.

# The frame's columns with the names `name` as the user wrote them, in backticks: `weeks`, and not
# "(exposure)". An argument that was given as bare values is called by its name, here `exposure`.
column_label <- function(frame, name) {
  written <- attr(frame, "labels")[name] %||% rep(NA, length(name))
  is_unknown <- is.na(written) | written == "<values>"
  without_parentheses <- sub("^\\((.*)\\)$", "\\1", name)
  backtick(ifelse(is_unknown, without_parentheses, written))
}

# The chosen `rows` of a frame, with all of its attributes.
keep_rows <- function(frame, rows) {
  kept <- frame[rows, , drop = FALSE]
  extra <- setdiff(names(attributes(frame)), c("names", "row.names", "class"))
  attributes(kept)[extra] <- attributes(frame)[extra]
  kept
}

# Leaves out the rows of a frame where the logical vector `unwanted` is TRUE. They are recorded with
# those that `na.action` removed, so that na.exclude pads results to the length of the data. The
# attribute `discarded` counts those with no exposure or weight. Any others have a `reason`, such as
# "of 3 subjects with no events", under which the attribute `unusable` counts them.
discard_rows <- function(frame, unwanted, reason = NULL) {
  omitted <- attr(frame, "na.action")
  # The record holds positions among the rows as they were before any was removed.
  original_rows <- seq_len(nrow(frame) + length(omitted))
  positions <- setdiff(original_rows, omitted)[unwanted]
  names(positions) <- attr(frame, "row.names")[unwanted]
  all_omitted <- sort(c(unclass(omitted), positions))
  # The record's class, "omit" or "exclude", decides whether results are padded. drop_missing()
  # keeps it in the attribute `omission`, for a frame that has lost no row and so has no record.
  class(all_omitted) <- if (is.null(omitted)) attr(frame, "omission") else class(omitted)

  frame <- keep_rows(frame, !unwanted)
  if (is.null(reason)) {
    attr(frame, "discarded") <- sum(attr(frame, "discarded"), unwanted)
  } else {
    attr(frame, "unusable")[reason] <- sum(unwanted)
  }
  structure(frame, na.action = all_omitted)
}
