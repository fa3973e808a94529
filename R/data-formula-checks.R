# The one reader of every formula argument. What a right side may hold is honoured, and anything
# else is refused by name.

#' Read the right side of a formula
#'
#' @param formula A formula.
#' @param name One string: the argument's name.
#' @param allowed Character: which of "random" effects, "strata" and "offset" terms it may hold.
#' @return The formula, with `stats::offset()` as `offset()`, which alone R takes for an offset.
#' @noRd
read_right_side <- function(formula, name, allowed) {
  right <- plain_offsets(formula[[length(formula)]])
  check_bars(right, name, "random" %in% allowed)
  check_offsets(right, name, "offset" %in% allowed)
  refuse_special_terms(right, allowed, environment(formula))
  refuse_lags(right)
  formula[[length(formula)]] <- right
  # terms() takes a bar for one variable, so its sides are tried apart.
  sides <- unlist(lapply(formula_bars(right), function(bar) as.list(bar)[-1L]))
  for (each in c(formula, lapply(sides, function(side) eval(call("~", side))))) {
    tryCatch(terms(each, allowDotAsName = TRUE), error = function(error) {
      abort("argument", backtick(name), " is not a valid formula: ", conditionMessage(error), ".")
    })
  }
  formula
}

plain_offsets <- function(expr) {
  if (call_name(expr) == "offset") {
    expr[[1L]] <- quote(offset)
  } else if (call_name(expr) %in% formula_operators && mentions(expr, "offset")) {
    expr[-1L] <- lapply(as.list(expr)[-1L], plain_offsets)
  }
  expr
}

calls_function <- function(expr, names) any(names %in% setdiff(all.names(expr), all.vars(expr)))

# R adds an offset wherever it stands as a term, even after a minus, and ignores it elsewhere.
check_offsets <- function(right, name, allowed) {
  others <- if (allowed) without_terms(right, function(term) call_name(term) == "offset") else right
  if (calls_function(others, "offset")) {
    abort(
      "argument", "`offset()` cannot be used ",
      if (allowed) "but as a term that is added, as in `~ x + offset(log(time))`." else "in ",
      if (!allowed) paste0(backtick(name), ", which names groups. Leave it out.")
    )
  }
}

check_bars <- function(right, name, allowed) {
  bars <- formula_bars(right)
  if (is_bar(right) && !(allowed && identical(right[[2L]], 1))) {
    abort(
      "argument", "The bar in ", backtick(deparse1(right)), " has no meaning here. ", bar_advice
    )
  }
  if (is_bar(right)) {
    warn("argument", backtick(deparse1(right)), " is read as a random intercept. ", bar_advice)
  }
  if (length(bars) > 0L && !allowed) {
    refuse_random_effect(bars[[1L]], name)
  }
  check_bar_sides(bars)
}

refuse_random_effect <- function(bar, name) {
  found <- paste0("`(", deparse1(bar), ")` is a random effect")
  if (name == "formula") {
    abort("argument", found, ". Use nbmixed(), or name the subject as `id`.")
  }
  abort("unsupported", found, ", and ", backtick(name), " takes no random effect.")
}

check_bar_sides <- function(bars) {
  for (bar in bars) {
    if (!is_grouping(bar[[3L]]) || "." %in% all.vars(bar) || length(formula_bars(bar[[2L]])) > 0L) {
      abort(
        "argument", "`(", deparse1(bar), ")` must name its effects, and after the bar the column ",
        "of their groups, as in `(1 | id)`, `(1 + week | site/id)` or `(1 | site:ward)`."
      )
    }
  }
}

bar_advice <- paste(
  "For pscl's second part, use `zero` in nbmixed(). For fixest's fixed effects, add `factor(id)`",
  "to the formula, which gives the conditional Poisson estimates. A random effect goes in",
  "parentheses, as in `y ~ x + (1 | id)`."
)

# Columns, or functions of them, that are joined by `/` and `:` alone.
is_grouping <- function(expr) {
  if (call_name(expr) %in% c("/", ":", "(")) {
    return(all(vapply(call_arguments(expr), is_grouping, NA)))
  }
  length(all.vars(expr)) > 0L && !call_name(expr) %in% c(formula_operators, "|", "||")
}

# What to use for the special terms of survival and mgcv, none of which is a covariate.
special_terms <- local({
  frailty <- paste(
    "For a frailty, name the subject as `id`, with `model = \"frailty\"` in recurrent(); for a",
    "normal effect on counts, write `(1 | id)` in nbmixed()."
  )
  spline <- "No penalty is fitted. For a spline without one, use splines::ns()."
  c(
    strata = "Only the main formula of recurrent() has strata. Give the variable as a factor.",
    cluster = "Name the subject as `id`, and any groups of subjects as `cluster`.",
    frailty = frailty, frailty.gamma = frailty, frailty.gaussian = frailty, frailty.t = frailty,
    pspline = spline, s = spline, te = spline, ti = spline, t2 = spline,
    ridge = "No penalty is fitted. Write the terms without it.",
    tt = "Split the rows, and give the covariate's value in each."
  )
})

# These names are short enough for a user's own function to have.
smooth_terms <- c("s", "te", "ti", "t2")

refuse_special_terms <- function(expr, allowed, env) {
  if (!is.call(expr) || !mentions(expr, names(special_terms))) {
    return(invisible())
  }
  name <- call_name(expr)
  special <- name %in% setdiff(names(special_terms), allowed)
  if (special && !(name %in% smooth_terms && is_users_function(expr[[1L]], env))) {
    abort("argument", backtick(deparse1(expr)), " cannot be used here. ", special_terms[[name]])
  }
  for (argument in call_arguments(expr)) {
    refuse_special_terms(argument, allowed, env)
  }
}

is_users_function <- function(name, env) {
  found <- if (is.symbol(name)) get0(as.character(name), env, mode = "function")
  !is.null(found) && !isNamespace(environment(found))
}

# stats::lag() shifts nothing, and the others shift across subjects in the order of the rows.
lag_functions <- c("lag", "lead", "diff", "shift")

refuse_lags <- function(expr) {
  # ave() applies its function within subjects, and diff(range(x)) is one number.
  within_subjects <- call_name(expr) == "ave" && length(expr) > 3L
  if (!is.call(expr) || !mentions(expr, lag_functions) || within_subjects) {
    return(invisible())
  }
  arguments <- call_arguments(expr)
  of_range <- any(vapply(arguments, call_name, "") == "range")
  if (call_name(expr) %in% lag_functions && !of_range) {
    abort(
      "argument", backtick(deparse1(expr)), " would not follow the subjects' own order of time. ",
      "Sort the rows by time, and make a column within subjects, as ",
      "`ave(x, id, FUN = function(x) c(NA, head(x, -1)))` does for the previous value."
    )
  }
  for (argument in arguments) {
    refuse_lags(argument)
  }
}

#' Read a formula that has no response
#'
#' @param formula What the user gave.
#' @param name One string: the argument's name.
#' @param main The main formula, with its own dot written out. Its fixed terms are this one's dot.
#' @param allowed As for `read_right_side()`.
#' @return A formula.
#' @noRd
read_one_sided <- function(formula, name, main, allowed = character()) {
  if (!inherits(formula, "formula") || length(formula) != 2L) {
    abort("argument", backtick(name), " must be a formula with no response, such as `~ treatment`.")
  }
  formula <- read_right_side(formula, name, allowed)
  if ("." %in% all.vars(formula)) {
    dot <- call("(", fixed_terms(main))
    formula[[2L]] <- do.call(substitute, list(formula[[2L]], list(. = dot)))
  }
  if (has_no_terms(formula)) {
    abort("argument", backtick(name), " has no term at all. For a constant, write `~1`.")
  }
  formula
}

# A formula's right side, less its intercept, offsets, random effects and strata.
fixed_terms <- function(formula) {
  formula[[3L]] <- without_terms(formula[[3L]], is_bar) %||% 1
  labels <- lapply(attr(terms(formula), "term.labels"), str2lang)
  add_terms(Filter(function(term) !calls_function(term, "strata"), labels)) %||% 1
}

# As `~0` and `~ -1` have.
has_no_terms <- function(formula) {
  is_one_sided <- inherits(formula, "formula") && length(formula) == 2L
  if (!is_one_sided || length(all.vars(formula)) > 0L) {
    return(FALSE)
  }
  identical(tryCatch(attr(terms(formula), "intercept"), error = function(error) NULL), 0L)
}

# The variables in a formula's terms, as a list of expressions. Those that it takes away are not.
covariate_expressions <- function(formula) {
  terms <- terms(formula)
  variables <- as.list(attr(terms, "variables"))[-1L]
  roles <- attr(terms, "factors")
  in_terms <- if (length(roles) > 0L) which(rowSums(roles) > 0L)
  variables[c(in_terms, attr(terms, "offset"))]
}

#' Refuse a covariate that is made from its own row's outcome
#'
#' @param formulas A named list of formulas, by their arguments' names.
#' @param outcome Character: the columns that together make the outcome.
#' @param why One string: what is wrong, and what to do.
#' @noRd
refuse_outcome_terms <- function(formulas, outcome, why) {
  uses_outcome <- function(expr) length(outcome) > 0L && all(outcome %in% referenced_columns(expr))
  suspects <- Filter(function(formula) uses_outcome(formula[[length(formula)]]), formulas)
  for (name in names(suspects)) {
    for (term in Filter(uses_outcome, covariate_expressions(suspects[[name]]))) {
      # ave() is how an earlier count is brought forward.
      if (!calls_function(term, "ave")) {
        abort("argument", backtick(deparse1(term)), " in ", backtick(name), " uses ", why)
      }
    }
  }
}
