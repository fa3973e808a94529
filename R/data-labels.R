# Finds labels that were probably meant to be the same as another, such as "Placebo " beside
# "placebo". A model would silently treat each spelling as a separate group.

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
  is_blank <- squish(normal_form(values)) == ""
  if (any(is_blank)) {
    warn("data", label, " has blank labels, which form a group. If they are missing, make them NA.")
  }
}

# Describes the most serious fault among some distinct labels, in words that follow the name of
# their column. It gives NULL if they have no fault.
label_problem <- function(values) {
  key <- label_key(values)
  repeated <- anyDuplicated(key)
  if (repeated > 0L) {
    alike <- values[key == key[[repeated]]]
    return(paste0(
      " has labels that differ only in case, spaces, a full stop, markup or Unicode form, such ",
      "as ", enumerate(quoted(alike)), ". They are treated as different. ",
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

# The signs of a wrong encoding: the mark such as "<e9>" that text_values() leaves for a byte that
# is not text, Unicode's replacement character, and a byte order mark that was read as Latin-1.
garbled_pattern <- "<[89a-f][0-9a-f]>|\ufffd|\u00ef\u00bb\u00bf"

# Control characters, and Unicode's separators of lines and paragraphs.
control_pattern <- "[\\p{Cc}\u2028\u2029]"

# HTML and a terminal's colour codes. Only known opening tags are matched, since "<none>" and
# "<LOD>" are valid labels.
markup_pattern <- paste(
  opening_tag = "<(?i:b|i|u|p|em|strong|br|sub|sup|code|span|div|font|td|th)\\s?/?>",
  tag_with_attributes = "<[A-Za-z]+ [A-Za-z-]+=[^<>]*>",
  closing_tag = "</[A-Za-z0-9]+>",
  entity = "&(?:nbsp|amp|lt|gt|quot|#[0-9]+|#x[0-9A-Fa-f]+);",
  terminal_colour = "\033\\[[0-9;]*m",
  sep = "|"
)

# Removes HTML, a terminal's colour codes, and Markdown's emphasis around a whole label.
without_markup <- function(values) {
  values <- gsub(markup_pattern, "", values, perl = TRUE)
  emphasis <- "^\\s*+(\\*{1,3}|_{1,3}|`|~~)([^*_`~](?:.*[^*_`~])?)\\1\\s*$"
  sub(emphasis, "\\2", values, perl = TRUE)
}

# The rule for which labels a reader would take to be the same: those with equal keys. The key
# ignores signs of a wrong encoding, markup, Unicode form, control characters, quotation marks
# around the whole label, most spaces, a final full stop, and case.
label_key <- function(values) {
  key <- gsub(garbled_pattern, "", values, perl = TRUE)
  key <- normal_form(without_markup(key))
  key <- squish(gsub(control_pattern, " ", key, perl = TRUE))
  in_quotes <- "^([\"'])(.+)\\1$"
  key <- sub(in_quotes, "\\2", key, perl = TRUE)
  # A space between digits stays, to tell "1 11" from "11 1".
  other_space <- "(?<![0-9]) | (?![0-9])"
  key <- gsub(other_space, "", key, perl = TRUE)
  final_stop <- "(?<=.)\\.$"
  key <- sub(final_stop, "", key, perl = TRUE)
  lower_ascii(key)
}

# A plain label has no fault in itself, and label_key() removes only spaces and full stops from it.
plain_label_pattern <- paste0(
  leading_spaces_and_stops = "^[ .]*+",
  no_emphasis_or_quote = "(?![*_`~\"'])",
  printable_ascii_but_no_html = "[ -%'-;=-~]++\\z" # The ranges leave out "&" and "<".
)

# Sets aside the labels that cannot have a fault, and returns the rest. This only saves time: a
# column of ids has many labels, and checking 500,000 of them in full took 1.5 to 2.4 seconds.
#
# A plain label differs from its key only in case, spaces and full stops. So a hash that ignores
# those is the same for both, and a label whose hash is unique has a unique key.
doubtful_labels <- function(values) {
  is_unusual <- !grepl(plain_label_pattern, values, perl = TRUE, useBytes = TRUE)
  hashed <- replace(values, is_unusual, label_key(values[is_unusual]))
  hashes <- cpp_caseless_hashes(hashed, " .")
  repeated <- hashes[duplicated(hashes)]
  values[is_unusual | hashes %in% repeated]
}

# Gives one form to text that looks the same. In labels that are not all ASCII, it composes accents,
# folds case, replaces full-width letters and curly quotes, and removes invisible characters.
normal_form <- function(values) {
  not_ascii <- nchar(values, "bytes") != nchar(values, "chars")
  if (any(not_ascii)) {
    values[not_ascii] <- utf8::utf8_normalize(
      values[not_ascii],
      map_case = TRUE, map_compat = TRUE, map_quote = TRUE, remove_ignorable = TRUE
    )
  }
  values
}
