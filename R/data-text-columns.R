# Finding columns of numbers or dates that arrived as text by mistake. A model matrix would silently
# fit such a column as a factor.

# Stops if `x` is a column of numbers that a few other values, or the numbers' format, have turned
# into text. `label` is its name, with or without backticks.
check_text_numbers <- function(x, label) {
  if (!is_text(x)) {
    return(invisible())
  }
  values <- text_values(x)
  kind <- classify_text(values)
  numbers <- sum(kind %in% c("number", "formatted"))
  # The chosen limit is one word for every eight distinct numbers. More suggest real categories.
  mostly_numbers <- numbers > 0L && sum(kind == "word") <= numbers %/% 8L
  if (!mostly_numbers || all(kind == "number") || looks_like_dates(values)) {
    return(invisible())
  }
  # The message names the first of these kinds that occurs.
  cause <- intersect(c("formatted", "word", "missing"), kind)[[1L]]
  remedy <- if (cause == "formatted") {
    paste(
      "If a comma is the decimal mark, read the file with `dec = \",\"`. Remove only thousands",
      "separators and symbols"
    )
  } else {
    "Read the file with such values in `na.strings`, or correct them"
  }
  abort(
    "data", backtick(gsub("`", "", label)), " holds numbers but is text, because of ",
    name_items("the value", quoted(values[kind == cause])), ". ", remedy,
    ". If these are categories, wrap the column in factor()."
  )
}

# Stops unless `x` is one numeric column, and says how to convert it if it is text. The message
# begins with its `role`, such as "The count", and its `label`.
check_numeric <- function(x, label, role) {
  if (is.numeric(x) && NCOL(x) == 1L) {
    return(invisible())
  }
  check_text_numbers(x, label)
  remedy <- NULL
  if (is_text(x)) {
    values <- text_values(x)
    if (all(classify_text(values) == "number")) {
      remedy <- " Convert it with as.numeric(as.character())."
    } else if (has_units(values)) {
      remedy <- paste0(" It holds ", describe_units(values))
    }
  }
  abort(
    "data", role, " ", label, " must be one numeric column, but is of class ",
    quoted(class(x)[[1L]]), ".", remedy
  )
}

# Whether more than half of the strings are a number with a currency before it or a unit after it.
has_units <- function(values) {
  values <- squish(values)
  number <- "[-+]?[0-9][0-9 ,.']*"
  currency <- "^([A-Z]{0,2}\\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|kr\\.?) ?"
  with_currency <- sum(grepl(paste0(currency, number, "$"), values, perl = TRUE))

  # A unit begins with a letter or a sign for a currency, a percentage or degrees, and may end with
  # a square or a cube. The "?" makes the number as short as possible, so that the group captures
  # any space before the unit.
  unit <- "( ?[\\p{L}\\p{Sc}%\u00b0][\\p{L}/\u00b2\u00b3]*[23]?\\.?)"
  measurement <- paste0("^", number, "?", unit, "$")
  measurements <- grep(measurement, values, value = TRUE, perl = TRUE)
  units <- sub(measurement, "\\1", measurements, perl = TRUE)
  # Units after a space may differ. Others must be the same, to tell "5mg" from "1a" and "2b".
  with_spaced_unit <- sum(startsWith(units, " "))
  with_commonest_unit <- max(table(trimws(units)), 0L)
  with_unit <- max(with_spaced_unit, with_commonest_unit)

  with_unit + with_currency > length(values) / 2
}

# The end of a sentence that begins "It holds", for strings that pass has_units(), with the remedy.
describe_units <- function(values) {
  paste0(
    "numbers with a unit, such as ", quoted(values[[1L]]), ". Bring them to one unit, remove it, ",
    "and convert them with as.numeric()."
  )
}

#' Check a frame's text columns
#'
#' Only a covariate that is a bare name is suspected of holding numbers or dates. A call such as
#' `factor(x)` is taken to be meant as a factor, and so is a grouping variable.
#'
#' @param frame A model frame.
#' @param grouping A character vector or `NULL`: the names of a mixed model's grouping variables.
#' @param chosen A logical vector: the columns whose values to check. Whatever is chosen, every
#'   label in the model goes through `check_subject_labels()`.
#' @noRd
check_text_columns <- function(frame, grouping = NULL, chosen = TRUE) {
  terms <- terms(frame)
  variables <- as.list(attr(terms, "variables"))[-1L]
  bare_variables <- which(vapply(variables, is.symbol, NA))
  not_covariates <- c(attr(terms, "response"), match(grouping, names(frame)))
  covariates <- setdiff(bare_variables, not_covariates)
  holds_text <- vapply(frame, is_text, NA)
  for (j in which(holds_text & chosen)) {
    label <- column_label(frame, names(frame)[[j]])
    check_text_column(frame[[j]], label, j %in% covariates)
  }
  check_subject_labels(frame, label_columns(frame), grouping)
}

# The names of the columns that hold the model's labels, once each. Bands from cut() are left out,
# as a subject may pass into the next at its last visit.
label_columns <- function(frame) {
  # An argument's column is named like "(id)", and a part's variable like "(zero~arm)". Of the
  # arguments, only the strata count as labels of the model.
  is_argument <- grepl("^\\([^~]*\\)$", names(frame)) & names(frame) != "(strata)"
  is_labels <- vapply(frame, function(x) is_text(x) && is_plain_vector(x), NA)
  columns <- names(frame)[is_labels & !is_argument]
  written <- vapply(columns, column_label, "", frame = frame)
  columns[!duplicated(written) & !startsWith(written, "`cut(")]
}

# Checks the spelling of one text column's labels and, if it `is_covariate`, that it is meant as
# text. `label` is its name in messages.
check_text_column <- function(x, label, is_covariate) {
  values <- text_values(x)
  if (is_covariate && !mostly_words(values)) {
    check_text_covariate(x, label)
  }
  check_labels(values, label)
}

# Whether more than half of the strings are plainly words, which saves the slower checks. No number
# or amount of money begins with four letters. A date such as "March 7, 2021" or a code such as
# "missing" can, so those are not counted.
mostly_words <- function(values) {
  words <- values[grepl("^[A-Za-z]{4}", values, perl = TRUE)]
  is_date <- grepl(month_first_pattern, words, perl = TRUE)
  is_missing <- lower_ascii(words) %in% missing_codes
  2 * sum(!is_date & !is_missing) > length(values)
}

# As many levels as a scale of grades or a set of doses commonly has.
few_levels <- 6L

# Warns if a covariate that will be fitted as a factor seems to hold numbers or dates.
check_text_covariate <- function(x, label) {
  check_text_numbers(x, label)
  values <- text_values(x)
  # Two levels give the same fit as two numbers would. A factor with a few doses or dates as levels
  # is probably meant, but one with many is what `stringsAsFactors` makes.
  harmless_levels <- if (is.factor(x)) few_levels else 2L
  if (is.ordered(x) || length(values) <= harmless_levels) {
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
    # A factor whose levels are all numbers is taken to be meant as a factor.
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

# A hint for a column `name` that is not among the data's `columns`, as sentences that begin with a
# space. It points to a near name, or to a file that was read with the wrong separator or header.
suggest_column <- function(name, columns) {
  columns <- printable_text(columns)
  # With the wrong separator, read.csv() joins the names with dots, as in "id.week.count". A table
  # with more than two columns, a chosen limit, is taken to have names that really hold dots.
  between_dots <- paste0("(^|\\.)\\Q", name, "\\E(\\.|$)")
  if (any(grepl(between_dots, columns, perl = TRUE)) && length(columns) <= 2L) {
    return(" The columns have run together: read the file with the right `sep`.")
  }
  hint <- suggest(name, columns)
  if (nzchar(hint)) {
    return(hint)
  }
  shown <- backtick(strtrim(columns, 30L))
  # R makes up names such as "V1", "X1" and "X.id" where the header is absent or garbled.
  has_made_up_names <- any(grepl("^(X[.0-9]|V1$)", columns))
  paste0(
    " The columns are ", enumerate(shown, most = 8L), ".",
    if (has_made_up_names) " Check the file's header row and encoding."
  )
}
