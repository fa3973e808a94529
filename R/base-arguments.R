# Checks of single arguments, and of what is left in a function's `...`. An error names the argument
# as the calling function does.

#' Refuse any argument in the caller's `...`, without evaluating it
#'
#' @param ... The caller's dots.
#' @param .advice A named character vector: a sentence of advice for each name that a user might
#'   well try.
#' @param .harmless A character vector: names that are accepted, as they could change no result.
#' @param .passed_on One logical: whether the caller got its dots from the function that the user
#'   called. If so, the error lists that function's arguments too.
#' @noRd
check_dots <- function(..., .advice = character(), .harmless = character(), .passed_on = FALSE) {
  given <- as.list(substitute(list(...)))[-1L]
  if (length(given) == 0L) {
    return(invisible())
  }
  given_names <- names(given) %||% character(length(given))
  unwanted <- which(!given_names %in% .harmless)
  if (length(unwanted) == 0L) {
    return(invisible())
  }
  caller <- sys.function(sys.parent())
  known <- names(formals(caller))
  if (.passed_on) {
    called_by_user <- sys.function(user_frame())
    # The caller's first argument is left out, as it is the object, which the user's function has
    # too.
    known <- union(names(formals(called_by_user)), known[-1L])
  }
  first <- unwanted[[1L]]
  refuse_argument(given_names[[first]], given[[first]], setdiff(known, "..."), .advice)
}

# A more lenient check_dots(), for a method to which other packages pass whatever their user gave.
# It refuses only the names in `.advice`, which would change the result of another model's method,
# and names that are one edit away from an argument of the caller. `.neutral` is a named list of the
# value at which such an argument would change nothing, and at which it is accepted.
screen_dots <- function(..., .advice = character(), .neutral = list()) {
  caller <- sys.function(sys.parent())
  known <- setdiff(names(formals(caller)), "...")
  for (position in which(!...names() %in% c("", NA))) {
    name <- ...names()[[position]]
    if (name %in% names(.neutral) && identical(...elt(position), .neutral[[name]])) {
      next
    }
    # Short names are exempt, because one edit often turns a short name into another real one.
    misspelt <- nchar(name) > 5L && min(utils::adist(name, known)) <= 1L
    if (misspelt || name %in% names(.advice)) {
      refuse_argument(name, NULL, known, .advice)
    }
  }
}

# The arguments that R and other packages pass to any model's extractors, and that are ignored here.
courtesy_arguments <- c("verbose", "use.fallback", "env", "warn", "quiet", "silent")

#' Stop at an argument that the function does not have
#'
#' @param name One string: the argument's name, or "" if it has none.
#' @param expr The argument as written, which is shown if it has no name.
#' @param known A character vector: the function's arguments, with the object first.
#' @param advice A named character vector, as for `check_dots()`.
#' @noRd
refuse_argument <- function(name, expr, known, advice) {
  if (nzchar(name)) {
    hint <- argument_hint(name, known, advice)
    abort("argument", "There is no argument ", backtick(name), ".", hint)
  }
  remedy <- "Leave it out."
  if (length(known) > 1L) {
    choices <- enumerate(backtick(known[-1L]), "or", Inf)
    remedy <- paste0("Name it as one of ", choices, ".")
  }
  abort("argument", "The argument ", backtick(expression_text(expr)), " has no name. ", remedy)
}

# The most specific help for an unknown argument `name`, as a sentence that begins with a space: the
# caller's advice, the name used here for the same thing, a near spelling, or all the arguments.
argument_hint <- function(name, known, advice) {
  if (name %in% names(advice)) {
    return(paste0(" ", advice[[name]]))
  }
  synonym <- intersect(argument_synonyms[[name]], known)
  hint <- if (length(synonym) > 0L) suggest(synonym[[1L]], synonym) else suggest(name, known)
  if (nzchar(hint)) {
    return(hint)
  }
  paste0(" The arguments are ", enumerate(backtick(known), most = Inf), ".")
}

# Stops unless `value` equals `neutral`. This is for an argument that a method must have because its
# generic does, but that has no meaning for these models.
check_unused <- function(value, neutral, name = deparse(substitute(value))) {
  if (!isTRUE(all.equal(value, neutral))) {
    abort("argument", backtick(name), " has no meaning for this model. Leave it out.")
  }
}

# Each name is what another package, or another model here, calls the argument that is its value.
argument_synonyms <- list(
  subject = "id", corstr = "correlation", nAGQ = "nodes", waves = "time",
  method = "model", component = "part", model = "part", conf_level = "level",
  conf.level = "level", robust = "type"
)

# The advice for `visit` in a function that has only `time`. The two are easily confused, but only
# `visit` gives a count its time at risk.
visit_advice <- c(
  visit = paste(
    "mixpois(), corgamma() and countgee() take counts since the last visit. Here, give the length",
    "of each interval as `exposure`, or the rates will be wrong."
  )
)

# The one of `choices` that `value` names or abbreviates, as match.arg() gives but with a classed
# error. By default the choices are those in the caller's signature.
choose_option <- function(value, choices = NULL, name = deparse(substitute(value))) {
  if (is.null(choices)) {
    caller <- sys.function(sys.parent())
    choices <- eval(formals(caller)[[name]])
  }
  # An argument left at its default holds all the choices. The first two or more are accepted
  # too, as a user's wrapper may have copied the signature of a release that had fewer.
  leading_choices <- utils::head(choices, max(length(value), 2L))
  if (identical(value, leading_choices)) {
    return(choices[[1L]])
  }
  is_string <- is.character(value) && length(value) == 1L && !is.na(value)
  found <- if (is_string) pmatch(value, choices) else NA
  if (is.na(found)) {
    abort(
      "argument", backtick(name), " must be ", enumerate(quoted(choices), "or", Inf),
      ", not ", describe_value(value), ".", if (is_string) suggest(value, choices, quoted)
    )
  }
  choices[[found]]
}

# A value as a message shows it: a single value in full, and anything else by its class and length.
describe_value <- function(value) {
  if (is.null(value)) {
    return("NULL")
  }
  if (!is.atomic(value) || length(value) != 1L) {
    return(paste0("a ", class(value)[[1L]], " of length ", length(value)))
  }
  if (is.character(value)) quoted(value) else format(value)
}

#' Stop unless an argument is one number in a range
#'
#' @param value What the user gave.
#' @param lower,upper One number each: the ends of the range.
#' @param whole One logical: whether the number must be whole.
#' @param open One logical: whether the range excludes its finite ends.
#' @param infinite,null One logical each: whether an infinite value, or `NULL`, is allowed.
#' @param name One string: the argument's name.
#' @noRd
check_number <- function(value, lower = -Inf, upper = Inf, whole = FALSE, open = FALSE,
                         infinite = FALSE, null = FALSE, name = deparse(substitute(value))) {
  if (null && is.null(value)) {
    return(invisible())
  }
  if (!is_valid_number(value, lower, upper, whole, open, infinite)) {
    abort(
      "argument", backtick(name), " must be one ", if (whole) "whole ", "number",
      describe_range(lower, upper, open), ", not ", describe_value(value), "."
    )
  }
}

# Whether `value` meets the conditions of check_number().
is_valid_number <- function(value, lower, upper, whole, open, infinite) {
  if (!is.numeric(value) || length(value) != 1L) {
    return(FALSE)
  }
  # The comparison is NA for a missing value.
  if (!isTRUE(value >= lower & value <= upper)) {
    return(FALSE)
  }
  if (is.infinite(value)) {
    return(infinite)
  }
  if (open && value %in% c(lower, upper)) {
    return(FALSE)
  }
  !whole || value == round(value)
}

# A range in words, such as " between 0 and 1", or NULL if neither end is finite.
describe_range <- function(lower, upper, open) {
  if (is.finite(upper)) {
    paste0(if (open) " strictly", " between ", lower, " and ", upper)
  } else if (is.finite(lower)) {
    paste(if (open) " above" else " of at least", lower)
  }
}

# Stops unless a confidence level is strictly between 0 and 1.
check_level <- function(level, name = deparse(substitute(level))) {
  check_number(level, 0, 1, open = TRUE, name = name)
}

# Stops unless an argument is TRUE or FALSE.
check_flag <- function(value, name = deparse(substitute(value))) {
  if (!isTRUE(value) && !isFALSE(value)) {
    abort("argument", backtick(name), " must be TRUE or FALSE, not ", describe_value(value), ".")
  }
}

# The positions among `terms` of those that `parm` selects, by name or by index as in confint().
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

# A distinct label for each fit in a call such as anova(a, b), from the list of its unevaluated
# arguments. It is the argument's name, or else the variable's name, or else "Model 2".
fit_labels <- function(expressions) {
  labels <- paste("Model", seq_along(expressions))
  is_variable <- vapply(expressions, is.symbol, NA)
  labels[is_variable] <- as.character(expressions[is_variable])
  if (!is.null(names(expressions))) {
    has_name <- nzchar(names(expressions))
    labels[has_name] <- names(expressions)[has_name]
  }
  make.unique(labels)
}

# Whether `x` is one string that is neither empty nor missing.
is_name <- function(x) is.character(x) && length(x) == 1L && nzchar(x) && !is.na(x)
