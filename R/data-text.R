# What the values of a text column are.

missing_codes <- c("", ".", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "#null!", "missing")

is_text <- function(x) is.character(x) || is.factor(x)

# The distinct `values` of a character vector, and which of them each element is (`codes`).
distinct_text <- function(x, with_codes = TRUE) {
  found <- cpp_distinct_strings(x, with_codes)
  values <- x[found$first]
  # One text may be there in two encodings.
  if (anyDuplicated(values) == 0L) {
    return(list(values = values, codes = found$codes))
  }
  list(values = unique(values), codes = match(values, unique(values))[found$codes])
}

# A frame in which those of the `columns` that are character are factors.
with_factors <- function(frame, columns = names(frame)) {
  for (name in columns[vapply(unclass(frame)[columns], is.character, NA)]) {
    text <- distinct_text(as.vector(frame[[name]]))
    order <- order(text$values, na.last = NA)
    codes <- match(seq_along(text$values), order)[text$codes]
    frame[[name]] <- structure(codes, levels = unname(text$values[order]), class = "factor")
  }
  frame
}

# The distinct values of a text column. Bytes that are not valid text are made printable.
text_values <- function(x) {
  values <- if (is.factor(x)) {
    levels(x)[tabulate(x, nlevels(x)) > 0L]
  } else {
    distinct_text(x, with_codes = FALSE)$values
  }
  values <- enc2utf8(values[!is.na(values)])
  invalid <- !validUTF8(values)
  replace(values, invalid, iconv(values[invalid], "UTF-8", "UTF-8", sub = "byte"))
}

squish <- function(x) trimws(gsub("[\\h\\v]+", " ", x, perl = TRUE))

# Sorts text into "number", "formatted" (a number that R cannot read), "missing" and "word".
classify_text <- function(values) {
  values <- squish(values)
  kind <- rep("word", length(values))
  formatted <- "^['(]?[-+\u2212]? ?[$\u20ac\u00a3]? ?[0-9][0-9 ,.'\u2019]*[%$\u20ac\u00a3)-]?$"
  kind[grepl(formatted, values)] <- "formatted"
  kind[!is.na(suppressWarnings(as.numeric(values)))] <- "number"
  kind[tolower(values) %in% missing_codes] <- "missing"
  kind
}
