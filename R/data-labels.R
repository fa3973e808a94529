# Labels that were probably meant to be another label, and so make a group of their own.

#' Warn of a column's labels that are alike, hold stray characters, or are blank
#'
#' @param values A character vector from `text_values()`.
#' @param label One string: the column's name, for messages.
#' @noRd
check_labels <- function(values, label) {
  values <- doubtful_labels(values)
  problem <- label_problem(values)
  if (!is.null(problem)) {
    warn("data", label, problem)
  }
  if (any(squish(normal_form(values)) == "")) {
    warn("data", label, " has blank labels, which form a group. If they are missing, make them NA.")
  }
}

# The gravest fault of some distinct labels, as the rest of a sentence about their column, or NULL.
label_problem <- function(values) {
  key <- label_key(values)
  repeated <- anyDuplicated(key)
  if (repeated > 0L) {
    return(paste0(
      " has labels that differ only in case, spaces, a full stop, markup or Unicode form, such ",
      "as ", enumerate(quoted(values[key == key[[repeated]]])), ". They are treated as different. ",
      "If they mean the same, give them one spelling: trimws() and ",
      "utf8::utf8_normalize(map_compat = TRUE) help."
    ))
  }
  garbled <- values[grepl(garbled_pattern, values, perl = TRUE)]
  if (length(garbled) > 0L) {
    return(paste0(
      " has bytes that are not text, as in ", quoted(garbled[[1L]]), ". Read the file with its ",
      "`fileEncoding`."
    ))
  }
  has_control <- grepl(control_pattern, values, perl = TRUE)
  stray <- values[has_control | without_markup(values) != values]
  if (length(stray) > 0L) {
    return(paste0(
      " has markup, a tab, a line break or another control character in ",
      name_items("the label", quoted(stray)), ". Each spelling is a group of its own, so remove ",
      "what does not belong to the label."
    ))
  }
  NULL
}

# What text_values() leaves for a byte that is not text, what other programs leave, and a byte
# order mark that was read as Latin-1.
garbled_pattern <- "<[89a-f][0-9a-f]>|\ufffd|\u00ef\u00bb\u00bf"

# Control characters, and Unicode's separators of lines and paragraphs.
control_pattern <- "[\\p{Cc}\u2028\u2029]"

# Opening tags go by name, since "<none>" and "<LOD>" are sound labels.
markup_pattern <- paste(
  opening_tag = "<(?i:b|i|u|p|em|strong|br|sub|sup|code|span|div|font|td|th)\\s?/?>",
  tag_with_attributes = "<[A-Za-z]+ [A-Za-z-]+=[^<>]*>",
  closing_tag = "</[A-Za-z0-9]+>",
  entity = "&(?:nbsp|amp|lt|gt|quot|#[0-9]+|#x[0-9A-Fa-f]+);",
  terminal_colour = "\033\\[[0-9;]*m",
  sep = "|"
)

# Takes out HTML, a terminal's colour codes, and Markdown's emphasis around a whole label.
without_markup <- function(values) {
  values <- gsub(markup_pattern, "", values, perl = TRUE)
  emphasis <- "^\\s*+(\\*{1,3}|_{1,3}|`|~~)([^*_`~](?:.*[^*_`~])?)\\1\\s*$"
  sub(emphasis, "\\2", values, perl = TRUE)
}

# A form that labels share if a reader would take them for the same. label_digest() in
# src/core/numeric/labels.h must ignore, or give up on, every difference that this removes.
label_key <- function(values) {
  key <- gsub(garbled_pattern, "", values, perl = TRUE)
  key <- normal_form(without_markup(key))
  key <- squish(gsub(control_pattern, " ", key, perl = TRUE))
  key <- sub("^([\"'])(.+)\\1$", "\\2", key, perl = TRUE)
  # A space between digits stays, to tell "1 11" from "11 1".
  key <- gsub("(?<![0-9]) | (?![0-9])", "", key, perl = TRUE)
  key <- sub("(?<=.)\\.$", "", key, perl = TRUE)
  lower_ascii(key)
}

# The labels that may have a fault, or the key of another. Keys take long to make, and a column of
# ids has many plain labels.
doubtful_labels <- function(values) {
  digests <- cpp_label_digests(values)
  unusual <- is.na(digests)
  if (any(unusual)) {
    digests[unusual] <- cpp_label_digests(label_key(values[unusual]))
  }
  values[unusual | digests %in% c(0, digests[duplicated(digests)])]
}

# One form for text that looks the same: composed accents, narrow letters, no invisible characters.
normal_form <- function(values) {
  wide <- nchar(values, "bytes") != nchar(values, "chars")
  if (any(wide)) {
    values[wide] <- utf8::utf8_normalize(
      values[wide], map_case = TRUE, map_compat = TRUE, map_quote = TRUE, remove_ignorable = TRUE
    )
  }
  values
}
