# Columns that arrived as text by mistake, which a model matrix would turn into a factor in silence.

# Stops if `x` is a column of numbers that something in it has turned into text.
check_text_numbers <- function(x, label) {
  if (!is_text(x)) {
    return(invisible())
  }
  values <- text_values(x)
  kind <- classify_text(values)
  numeric <- sum(kind %in% c("number", "formatted"))
  mostly <- numeric > 0L && sum(kind == "word") <= numeric %/% 8L
  if (mostly && any(kind != "number") && !looks_like_dates(values)) {
    culprit <- intersect(c("formatted", "word", "missing"), kind)[[1L]]
    abort(
      "data", backtick(gsub("`", "", label)), " holds numbers but is text, because of ",
      name_items("the value", quoted(values[kind == culprit])), ". ",
      switch(culprit,
        formatted = paste(
          "If a comma is the decimal mark, read the file with `dec = \",\"`. Remove only thousands",
          "separators and symbols"
        ),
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
    } else if (is_text(x) && has_units(text_values(x))) {
      paste0(" It holds ", describe_units(text_values(x)))
    }
  )
}

# Whether most values are a number with a currency before it, or with a unit after it. A unit with
# no space before it must be the same in most, to tell "5mg" from "1a" and "2b".
has_units <- function(values) {
  values <- squish(values)
  number <- "[-+]?[0-9][0-9 ,.']*"
  currency <- "^([A-Z]{0,2}\\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|kr\\.?) ?"
  unit <- paste0("^", number, "?( ?[\\p{L}\\p{Sc}%\u00b0][\\p{L}/\u00b2\u00b3]*[23]?\\.?)$")
  units <- sub(unit, "\\1", grep(unit, values, value = TRUE, perl = TRUE), perl = TRUE)
  measured <- max(sum(startsWith(units, " ")), table(trimws(units)), 0L)
  measured + sum(grepl(paste0(currency, number, "$"), values, perl = TRUE)) > length(values) / 2
}

describe_units <- function(values) {
  paste0(
    "numbers with a unit, such as ", quoted(values[[1L]]), ". Bring them to one unit, remove it, ",
    "and convert them with as.numeric()."
  )
}

#' Check a frame's text columns
#'
#' A call such as `factor(x)` is taken to be meant as a factor, and so is a grouping variable.
#'
#' @param frame A model frame.
#' @param grouping A character vector or `NULL`: the names of a mixed model's grouping variables.
#' @param chosen A logical vector: the columns whose values to check. Every label in the model is
#'   compared with the rest of its subject's.
#' @noRd
check_text_columns <- function(frame, grouping = NULL, chosen = TRUE) {
  variables <- as.list(attr(terms(frame), "variables"))[-1L]
  bare <- which(vapply(variables, is.symbol, NA))
  covariates <- setdiff(bare, c(attr(terms(frame), "response"), match(grouping, names(frame))))
  for (j in which(vapply(frame, is_text, NA) & chosen)) {
    check_text_column(frame[[j]], column_label(frame, names(frame)[[j]]), j %in% covariates)
  }
  check_subject_labels(frame, label_columns(frame), grouping)
}

# The names of the columns that hold the model's labels, once each. Bands from cut() are left out,
# as a subject may pass into the next at its last visit.
label_columns <- function(frame) {
  # An argument's column is named like "(id)", and a part's variable like "(zero~arm)".
  is_argument <- grepl("^\\([^~]*\\)$", names(frame)) & names(frame) != "(strata)"
  is_labels <- vapply(frame, function(x) is_text(x) && is_plain_vector(x), NA)
  columns <- names(frame)[is_labels & !is_argument]
  written <- vapply(columns, column_label, "", frame = frame)
  columns[!duplicated(written) & !startsWith(written, "`cut(")]
}

check_text_column <- function(x, label, is_covariate) {
  values <- text_values(x)
  if (is_covariate && !mostly_words(values)) {
    check_text_covariate(x, label)
  }
  check_labels(values, label)
}

# No number or amount of money begins with four letters, and a date only if it ends with its year.
mostly_words <- function(values) {
  words <- values[grepl("^[A-Za-z]{4}", values, perl = TRUE)]
  is_date <- grepl(month_first_pattern, words, perl = TRUE)
  is_missing <- lower_ascii(words) %in% missing_codes
  2 * sum(!is_date & !is_missing) > length(values)
}

# As many levels as a scale of grades or a set of doses commonly has.
few_levels <- 6L

check_text_covariate <- function(x, label) {
  check_text_numbers(x, label)
  values <- text_values(x)
  # Two levels fit as two numbers would. A factor of a few doses or dates is probably meant, but one
  # of many is what `stringsAsFactors` makes.
  if (is.ordered(x) || length(values) <= if (is.factor(x)) few_levels else 2L) {
    return(invisible())
  }
  holds <- mistaken_text(values, label, is.factor(x))
  if (!is.null(holds)) {
    warn(
      "data", label, " holds ", holds, " As it is, it is fitted as a factor with ", length(values),
      " levels; wrap it in factor() if that is meant."
    )
  }
}

# What a covariate's distinct `values` seem to be, with the remedy, or NULL if they are labels.
mistaken_text <- function(values, label, is_factor) {
  kind <- classify_text(values)
  if (all(kind == "number")) {
    return(if (!is_factor) "numbers as text. Convert it with as.numeric().")
  }
  if (looks_like_dates(values)) {
    return(paste("dates as text.", date_remedy(values, label)))
  }
  if (has_units(values)) {
    return(describe_units(values))
  }
  mostly_numbers <- any(kind == "number") && mean(kind == "word") < 0.5
  if (mostly_numbers && length(values) > few_levels) {
    return(paste0(
      "numbers, but for ", name_items("the value", quoted(values[kind != "number"])),
      ". Correct those or make them NA, and convert it with as.numeric(as.character())."
    ))
  }
  NULL
}

# Why a column may be absent: a near name, or a file read with the wrong separator or header.
suggest_column <- function(name, columns) {
  columns <- printable_text(columns)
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
