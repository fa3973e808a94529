# What the values of a text column are.

missing_codes <- c("", ".", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "#null!", "missing")

is_text <- function(x) is.character(x) || is.factor(x)

# The distinct values of a text column. Bytes that are not valid text are made printable.
text_values <- function(x) {
  values <- if (is.factor(x)) levels(x)[tabulate(x, nlevels(x)) > 0L] else unique(x)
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
