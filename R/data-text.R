# Working with text columns: finding their distinct values, making factors of them, and telling
# which values are numbers, words or codes for a missing value.

# What files commonly hold in place of a missing value, in lower case.
missing_codes <- c("", ".", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "#null!", "missing")

# Whether a column is a character vector or a factor.
is_text <- function(x) is.character(x) || is.factor(x)

# A list of the distinct `values` of a character vector, in order of appearance, and (if
# `with_codes`) each element's position among them as `codes`. It is faster than unique() and
# match().
distinct_text <- function(x, with_codes = TRUE) {
  found <- cpp_distinct_strings(x, with_codes)
  values <- x[found$first]
  if (anyDuplicated(values) == 0L) {
    return(list(values = values, codes = found$codes))
  }
  # The C++ code takes the same text in two encodings for two values, so they are merged here.
  merged <- unique(values)
  list(values = merged, codes = match(values, merged)[found$codes])
}

# Turns those of a frame's `columns` that are character vectors into factors, as factor() would.
with_factors <- function(frame, columns = names(frame)) {
  is_character <- vapply(unclass(frame)[columns], is.character, NA)
  for (name in columns[is_character]) {
    text <- distinct_text(as.vector(frame[[name]]))
    sorted <- order(text$values, na.last = NA)
    level_of_value <- match(seq_along(text$values), sorted)
    levels <- unname(text$values[sorted])
    frame[[name]] <- structure(level_of_value[text$codes], levels = levels, class = "factor")
  }
  frame
}

# The distinct values that occur in a text column, other than NA, as printable_text().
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

# Replaces each run of white space, of any kind, with one space, and trims both ends.
squish <- function(x) trimws(gsub("[\\h\\v]+", " ", x, perl = TRUE))

# Puts the letters A to Z in lower case. tolower() will not do, since in some locales "I" does not
# become "i", and some characters cause an error.
lower_ascii <- function(x) gsub("([A-Z]+)", "\\L\\1", x, perl = TRUE)

# A number with a sign, currency, separators or digits that as.numeric() does not read, such as
# "$1,200", "(3.5)" or "12%". The escapes are a minus sign, a dash, the euro, the pound and a curly
# apostrophe.
formatted_pattern <- paste0(
  "^['(]?[-+\u2212\u2013]? ?[$\u20ac\u00a3]? ?[.,]?\\p{Nd}[\\p{Nd} ,.'\u2019]*",
  "(?:[eE][-+]?[0-9]+)?[%$\u20ac\u00a3)-]?$"
)

# The kind of each string: "number" if as.numeric() reads it as it stands, "formatted" for a number
# that it cannot read, "missing" for one of the `missing_codes`, and otherwise "word".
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
