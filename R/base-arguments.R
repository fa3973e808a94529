# Checks of single arguments. Each names the argument as the calling function does.

# Rejects anything in the caller's `...`, without evaluating it. `.advice` holds a sentence for each
# name that a user might well try, and `.harmless` the names that can change no number. If the dots
# were `.passed_on`, the arguments of the function that the user called are listed too.
check_dots <- function(..., .advice = character(), .harmless = character(), .passed_on = FALSE) {
  given <- as.list(substitute(list(...)))[-1L]
  if (length(given) > 0L) {
    names <- names(given) %||% character(length(given))
    known <- names(formals(sys.function(sys.parent())))
    if (.passed_on) {
      known <- union(names(formals(sys.function(user_frame()))), known[-1L])
    }
    for (i in which(!names %in% .harmless)) {
      refuse_argument(names[[i]], given[[i]], setdiff(known, "..."), .advice)
    }
  }
}

# For a method to which other packages pass whatever their own user gave. It rejects the names in
# `.advice`, which would change a number in another model's method, and misspellings of its own.
screen_dots <- function(..., .advice = character()) {
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  for (name in setdiff(...names(), c("", NA))) {
    # One edit changes a short name into another word.
    misspelt <- nchar(name) > 5L && min(utils::adist(name, known)) <= 1L
    if (misspelt || name %in% names(.advice)) {
      refuse_argument(name, NULL, known, .advice)
    }
  }
}

# What R and other packages pass to any model's extractors.
courtesy_arguments <- c("verbose", "use.fallback", "env", "warn", "quiet", "silent")

refuse_argument <- function(name, expr, known, advice) {
  if (!nzchar(name)) {
    abort(
      "argument", "The argument ", backtick(expression_text(expr)), " has no name. ",
      if (length(known) > 1L) {
        paste0("Name it as one of ", enumerate(backtick(known[-1L]), "or", Inf), ".")
      } else {
        "Leave it out."
      }
    )
  }
  meant <- intersect(other_names[[name]], known)
  hint <- if (length(meant) > 0L) suggest(meant[[1L]], meant) else suggest(name, known)
  if (name %in% names(advice)) {
    hint <- paste("", advice[[name]])
  }
  if (!nzchar(hint)) {
    hint <- paste0(" The arguments are ", enumerate(backtick(known), most = Inf), ".")
  }
  abort("argument", "There is no argument ", backtick(name), ".", hint)
}

# For an argument that a generic has, and that means nothing here at any other value.
check_unused <- function(value, neutral, name = deparse(substitute(value))) {
  if (!isTRUE(all.equal(value, neutral))) {
    abort("argument", backtick(name), " has no meaning for this model. Leave it out.")
  }
}

# What other packages, or this one's other models, call an argument.
other_names <- list(
  subject = "id", corstr = "correlation", nAGQ = "nodes", waves = "time",
  method = "model", component = "part", model = "part", conf_level = "level",
  conf.level = "level", robust = "type"
)

# The two look alike, but only a visit gives its count a time at risk.
visit_advice <- c(
  visit = paste(
    "Only mixpois() takes counts since the last visit. Here, give the length of each interval as",
    "`exposure`, or the rates will be wrong."
  )
)

# Like match.arg(): the choices default to those in the caller's signature.
choose_option <- function(value, choices = NULL, name = deparse(substitute(value))) {
  choices <- choices %||% eval(formals(sys.function(sys.parent()))[[name]])
  # A wrapper may hold the choices of an earlier release, which come first.
  if (identical(value, choices[seq_len(min(max(length(value), 2L), length(choices)))])) {
    return(choices[[1L]])
  }
  single <- is.character(value) && length(value) == 1L && !is.na(value)
  found <- if (single) pmatch(value, choices) else NA
  if (is.na(found)) {
    abort(
      "argument", backtick(name), " must be ", enumerate(quoted(choices), "or", Inf),
      ", not ", describe_value(value), ".", if (single) suggest(value, choices, quoted)
    )
  }
  choices[[found]]
}

describe_value <- function(value) {
  if (is.null(value) || (is.atomic(value) && length(value) == 1L)) {
    return(if (is.character(value)) quoted(value) else format(value %||% "NULL"))
  }
  paste0("a ", class(value)[[1L]], " of length ", length(value))
}

# `open` excludes both ends of the range. Inf passes only where `infinite` allows it.
check_number <- function(value, lower = -Inf, upper = Inf, whole = FALSE, open = FALSE,
                         infinite = FALSE, null = FALSE, name = deparse(substitute(value))) {
  if (null && is.null(value)) {
    return(invisible())
  }
  valid <- is.numeric(value) && length(value) == 1L && isTRUE(all(
    value >= lower, value <= upper, infinite | is.finite(value), !whole | value == round(value),
    !open | !(is.finite(value) & value %in% c(lower, upper))
  ))
  if (!valid) {
    abort(
      "argument", backtick(name), " must be one ", if (whole) "whole ", "number",
      describe_range(lower, upper, open), ", not ", describe_value(value), "."
    )
  }
}

describe_range <- function(lower, upper, open) {
  if (is.finite(upper)) {
    paste0(if (open) " strictly", " between ", lower, " and ", upper)
  } else if (is.finite(lower)) {
    paste(if (open) " above" else " of at least", lower)
  }
}

check_level <- function(level, name = deparse(substitute(level))) {
  check_number(level, 0, 1, open = TRUE, name = name)
}

check_flag <- function(value, name = deparse(substitute(value))) {
  if (!isTRUE(value) && !isFALSE(value)) {
    abort("argument", backtick(name), " must be TRUE or FALSE, not ", describe_value(value), ".")
  }
}

match_terms <- function(parm, terms, name = "parm") {
  rows <- if (is.character(parm)) match(parm, terms) else seq_along(terms)[parm]
  if (anyNA(rows)) {
    abort(
      "argument", backtick(name), " asks for ", enumerate(quoted(parm[is.na(rows)])),
      ", but the fit's terms are ", enumerate(quoted(terms), most = 20L), "."
    )
  }
  rows
}

fit_labels <- function(expressions) {
  labels <- paste("Model", seq_along(expressions))
  named <- vapply(expressions, is.symbol, NA)
  labels[named] <- as.character(expressions[named])
  given <- nzchar(names(expressions) %||% "")
  make.unique(replace(labels, given, names(expressions)[given]))
}

is_name <- function(x) is.character(x) && length(x) == 1L && nzchar(x) && !is.na(x)
