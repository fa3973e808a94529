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
  printable_text(values[!is.na(values)])
}

# A character vector in UTF-8, with a mark such as "<e9>" for each byte that is not text.
printable_text <- function(x) {
  x <- enc2utf8(as.character(x))
  is_bytes <- Encoding(x) == "bytes"
  x[is_bytes] <- iconv(x[is_bytes], "UTF-8", "ASCII", sub = "byte")
  invalid <- !validUTF8(x)
  replace(x, invalid, iconv(x[invalid], "UTF-8", "UTF-8", sub = "byte"))
}

squish <- function(x) trimws(gsub("[\\h\\v]+", " ", x, perl = TRUE))

# tolower() depends on the locale, where "I" may not become "i", and stops at some characters.
lower_ascii <- function(x) gsub("([A-Z]+)", "\\L\\1", x, perl = TRUE)

# A number with a sign, currency, separators or digits that as.numeric() does not read.
formatted_pattern <- paste0(
  "^['(]?[-+\u2212\u2013]? ?[$\u20ac\u00a3]? ?[.,]?\\p{Nd}[\\p{Nd} ,.'\u2019]*",
  "(?:[eE][-+]?[0-9]+)?[%$\u20ac\u00a3)-]?$"
)

# Sorts text into "number", "formatted" (a number that R cannot read), "missing" and "word". A
# "number" is one that as.numeric() reads as it stands.
classify_text <- function(values) {
  values <- printable_text(values)
  squished <- squish(values)
  is_number <- !is.na(suppressWarnings(as.numeric(values)))
  # as.numeric() would read "0x10" as 16, and "1d2" as 100.
  is_code <- grepl("[xX]|[dD][-+]?[0-9]", values, perl = TRUE)
  kind <- rep("word", length(values))
  kind[grepl(formatted_pattern, squished, perl = TRUE)] <- "formatted"
  kind[is_number & !is_code] <- "number"
  kind[lower_ascii(squished) %in% missing_codes] <- "missing"
  kind
}
