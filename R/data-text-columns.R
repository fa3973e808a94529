# Columns that arrived as text by mistake, which a model matrix would turn into a factor in silence.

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

# Stops if `x` is a column of numbers that something in it has turned into text.
check_text_numbers <- function(x, label) {
  if (!is_text(x)) {
    return(invisible())
  }
  values <- text_values(x)
  kind <- classify_text(values)
  numeric <- sum(kind %in% c("number", "formatted"))
  mostly <- numeric > 0L && sum(kind == "word") <= numeric %/% 8L
  if (mostly && any(kind != "number")) {
    culprit <- intersect(c("formatted", "word", "missing"), kind)[[1L]]
    abort(
      "data", backtick(gsub("`", "", label)), " holds numbers but is text, because of ",
      name_items("the value", quoted(values[kind == culprit])), ". ",
      switch(culprit,
        formatted = "Read the file with the right `dec`, or remove the separators and symbols",
        "Read the file with such values in `na.strings`, or correct them"
      ),
      ". If these are categories, wrap the column in factor()."
    )
  }
}

# Stops unless `x` is numeric, saying why it is not.
check_numeric <- function(x, label, role) {
  if (is.numeric(x) && NCOL(x) == 1L) {
    return(invisible())
  }
  check_text_numbers(x, label)
  abort(
    "data", role, " ", label, " must be one numeric column, but is of class ",
    quoted(class(x)[[1L]]), ".",
    if (is_text(x) && all(classify_text(text_values(x)) == "number")) {
      " Convert it with as.numeric(as.character())."
    }
  )
}

check_similar_labels <- function(x, label) {
  values <- text_values(x)
  key <- sub("(.)\\.$", "\\1", tolower(squish(values)))
  twin <- anyDuplicated(key)
  if (twin > 0L) {
    warn(
      "data", label, " has labels that differ only in case, spaces or a full stop, such as ",
      enumerate(quoted(values[key == key[[twin]]])), ". They are treated as different. ",
      "If they mean the same, tidy them with trimws() and tolower()."
    )
  }
  if (any(key == "")) {
    warn("data", label, " has blank labels, which form a group. If they are missing, make them NA.")
  }
}

# Checks a frame's text columns. A call such as factor(x) is taken to be meant, and so are the
# `grouping` variables. `chosen` says which columns to look at.
check_text_columns <- function(frame, grouping = NULL, chosen = TRUE) {
  variables <- as.list(attr(terms(frame), "variables"))[-1L]
  bare <- which(vapply(variables, is.symbol, NA))
  covariates <- setdiff(bare, c(attr(terms(frame), "response"), match(grouping, names(frame))))
  for (j in which(vapply(frame, is_text, NA) & chosen)) {
    label <- column_label(frame, names(frame)[[j]])
    if (j %in% covariates) {
      check_text_covariate(frame[[j]], label)
    }
    check_similar_labels(frame[[j]], label)
  }
}

check_text_covariate <- function(x, label) {
  check_text_numbers(x, label)
  values <- text_values(x)
  if (is.character(x) && length(values) > 2L && all(classify_text(values) == "number")) {
    warn(
      "data", label, " holds numbers as text, so it is fitted as a factor with ", length(values),
      " levels. Convert it with as.numeric(), or wrap it in factor() if that is meant."
    )
  }
}

# Why a column may be absent: a near name, or a file read with the wrong separator or header.
suggest_column <- function(name, columns) {
  if (any(grepl(paste0("(^|\\.)\\Q", name, "\\E(\\.|$)"), columns, perl = TRUE)) &&
    length(columns) <= 2L) {
    return(" The columns have run together: read the file with the right `sep`.")
  }
  hint <- suggest(name, columns)
  if (nzchar(hint)) {
    return(hint)
  }
  paste0(
    " The columns are ", enumerate(backtick(strtrim(columns, 30L)), most = 8L), ".",
    if (any(grepl("^(X[.0-9]|V1$)", columns))) " Check the file's header row and encoding."
  )
}
