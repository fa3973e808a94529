# A model frame's rows and columns, as the user knows them.

# A frame's column as the user would name it: `weeks`, not "(exposure)".
column_label <- function(frame, name) {
  given <- attr(frame, "labels")[name] %||% rep(NA, length(name))
  backtick(ifelse(is.na(given) | given == "<values>", sub("^\\((.*)\\)$", "\\1", name), given))
}

keep_rows <- function(frame, rows) {
  kept <- frame[rows, , drop = FALSE]
  extra <- setdiff(names(attributes(frame)), c("names", "row.names", "class"))
  attributes(kept)[extra] <- attributes(frame)[extra]
  kept
}

# Leaves out rows that hold no information. They join the rows that `na.action` removed, so that
# na.exclude pads results to the length of the data.
discard_rows <- function(frame, unwanted) {
  omitted <- attr(frame, "na.action")
  positions <- setdiff(seq_len(nrow(frame) + length(omitted)), omitted)[unwanted]
  names(positions) <- attr(frame, "row.names")[unwanted]
  style <- if (is.null(omitted)) attr(frame, "omission") else class(omitted)
  frame <- keep_rows(frame, !unwanted)
  attr(frame, "discarded") <- sum(attr(frame, "discarded"), unwanted)
  structure(frame, na.action = structure(sort(c(unclass(omitted), positions)), class = style))
}
