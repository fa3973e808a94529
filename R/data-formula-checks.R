# Reading and checking every formula argument. Each argument says which special terms it allows.
# Any other, which R would ignore or fit as an ordinary covariate, is refused with an explanation.

#' Check the right side of a formula
#'
#' @param formula A formula.
#' @param name One string: the argument's name.
#' @param allowed Character: which of "random" effects, "strata" and "offset" terms it may hold.
#' @return The formula, with any `stats::offset()` written as `offset()`.
#' @noRd
read_right_side <- function(formula, name, allowed) {
  right <- plain_offsets(formula[[length(formula)]])
  check_bars(right, name, "random" %in% allowed)
  check_offsets(right, name, "offset" %in% allowed)
  refuse_special_terms(right, allowed, environment(formula))
  refuse_lags(right)
  formula[[length(formula)]] <- right
  check_formula_syntax(formula, name)
  # terms() takes a whole bar for one variable, so each side of it is checked separately.
  for (bar in formula_bars(right)) {
    for (side in as.list(bar)[-1L]) {
      check_formula_syntax(eval(call("~", side)), name)
    }
  }
  formula
}

# Stops with a classed error if terms() cannot read a formula, which is the argument `name`.
check_formula_syntax <- function(formula, name) {
  tryCatch(terms(formula, allowDotAsName = TRUE), error = function(error) {
    abort("argument", backtick(name), " is not a valid formula: ", conditionMessage(error), ".")
  })
}

# Rewrites `stats::offset(x)` as `offset(x)` in a right side. R would fit the first as a covariate.
plain_offsets <- function(expr) {
  if (call_name(expr) == "offset") {
    expr[[1L]] <- quote(offset)
  } else if (call_name(expr) %in% formula_operators && mentions(expr, "offset")) {
    expr[-1L] <- lapply(as.list(expr)[-1L], plain_offsets)
  }
  expr
}

# Whether an expression calls a function with any of the `names`.
calls_function <- function(expr, names) {
  if (!is.call(expr)) {
    return(FALSE)
  }
  arguments <- as.list(expr)[-1L]
  call_name(expr) %in% names || any(vapply(arguments, calls_function, NA, names))
}

# Refuses an offset in the right side `right`, unless offsets are `allowed` and it is an added term.
# R would add an offset even after a minus sign, and would not treat it as one within another term.
check_offsets <- function(right, name, allowed) {
  if (allowed) {
    other_terms <- without_terms(right, function(term) call_name(term) == "offset")
    if (calls_function(other_terms, "offset")) {
      abort(
        "argument", "`offset()` cannot be used but as a term that is added, as in ",
        "`~ x + offset(log(time))`."
      )
    }
  } else if (calls_function(right, "offset")) {
    abort(
      "argument", "`offset()` cannot be used in ", backtick(name), ", which names groups. ",
      "Leave it out."
    )
  }
}

# Checks the bars in the right side `right`, where random effects are `allowed` or not.
check_bars <- function(right, name, allowed) {
  # A bar without parentheses, as in `y ~ x | z`, means other things in other packages. Only
  # `y ~ 1 | id` is read as a random effect.
  if (is_bar(right)) {
    written <- backtick(deparse1(right))
    if (!allowed || !identical(right[[2L]], 1)) {
      abort("argument", "The bar in ", written, " has no meaning here. ", bar_advice)
    }
    warn("argument", written, " is read as a random intercept. ", bar_advice)
  }
  bars <- formula_bars(right)
  if (length(bars) > 0L && !allowed) {
    refuse_random_effect(bars[[1L]], name)
  }
  for (bar in bars) {
    check_bar_sides(bar)
  }
}

# Stops at a random effect in the argument `name`, which allows none.
refuse_random_effect <- function(bar, name) {
  found <- paste0("`(", deparse1(bar), ")` is a random effect")
  if (name == "formula") {
    abort(
      "argument", found, ". Use nbmixed(), or name the subject as `id`. For event ",
      "times, `recurrent(model = \"corgamma\")` takes `(1 | id)`."
    )
  }
  abort("unsupported", found, ", and ", backtick(name), " takes no random effect.")
}

# Stops unless a bar has effects on its left and a grouping on its right, with no dot in either.
check_bar_sides <- function(bar) {
  has_dot <- "." %in% all.vars(bar)
  has_inner_bar <- length(formula_bars(bar[[2L]])) > 0L
  if (!is_grouping(bar[[3L]]) || has_dot || has_inner_bar) {
    abort(
      "argument", "`(", deparse1(bar), ")` must name its effects, and after the bar the column ",
      "of their groups, as in `(1 | id)`, `(1 + week | site/id)` or `(1 | site:ward)`."
    )
  }
}

# What to write for each thing that a bar without parentheses may have been meant as.
bar_advice <- paste(
  "For pscl's second part, use `zero` in nbmixed(). For fixest's fixed effects, use mixpois()",
  "with `id` and `conditional = TRUE`. A random effect goes in parentheses, as in",
  "`y ~ x + (1 | id)`."
)

# Whether an expression is made of columns, or functions of them, joined only by `/` and `:`.
is_grouping <- function(expr) {
  if (call_name(expr) %in% c("/", ":", "(")) {
    return(all(vapply(call_arguments(expr), is_grouping, NA)))
  }
  length(all.vars(expr)) > 0L && !call_name(expr) %in% c(formula_operators, "|", "||")
}

# The special terms of survival and mgcv, none of which is a covariate, with the advice for each.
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

# The smooth terms of mgcv. These names are so short that a function of the user's may have one.
smooth_terms <- c("s", "te", "ti", "t2")

# Stops at any of the `special_terms` within `expr`, except those that are `allowed`. `env` is the
# formula's environment.
refuse_special_terms <- function(expr, allowed, env) {
  if (!is.call(expr) || !mentions(expr, names(special_terms))) {
    return(invisible())
  }
  name <- call_name(expr)
  is_refused <- name %in% setdiff(names(special_terms), allowed)
  is_redefined <- name %in% smooth_terms && is_users_function(expr[[1L]], env)
  if (is_refused && !is_redefined) {
    abort("argument", backtick(deparse1(expr)), " cannot be used here. ", special_terms[[name]])
  }
  for (argument in call_arguments(expr)) {
    refuse_special_terms(argument, allowed, env)
  }
}

# Whether the symbol `name` stands in `env` for a function that does not come from a package.
is_users_function <- function(name, env) {
  found <- if (is.symbol(name)) get0(as.character(name), env, mode = "function")
  !is.null(found) && !isNamespace(environment(found))
}

# Functions that a user may try for a subject's previous or next value. stats::lag() does not shift
# a plain vector at all, and the others follow the order of the rows, across subjects.
lag_functions <- c("lag", "lead", "diff", "shift")

# Stops at a call to any of the `lag_functions` within `expr`, except in the two safe uses below.
refuse_lags <- function(expr) {
  if (!is.call(expr) || !mentions(expr, lag_functions)) {
    return(invisible())
  }
  # With a grouping and a function, as in ave(x, id, FUN = lag), ave() works within subjects.
  if (call_name(expr) == "ave" && length(expr) > 3L) {
    return(invisible())
  }
  arguments <- call_arguments(expr)
  # The difference of a range is one number.
  is_of_range <- "range" %in% vapply(arguments, call_name, "")
  if (call_name(expr) %in% lag_functions && !is_of_range) {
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
#' @param formula What the user gave. A dot in it stands for the fixed terms of `main`.
#' @param name One string: the argument's name.
#' @param main The model's main formula, in which any dot has been written out.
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

# A formula's right side, less its intercept, offsets, random effects and strata. It is 1 if nothing
# is left.
fixed_terms <- function(formula) {
  formula[[3L]] <- without_terms(formula[[3L]], is_bar) %||% 1
  labels <- attr(terms(formula), "term.labels")
  expressions <- lapply(labels, str2lang)
  is_strata <- vapply(expressions, calls_function, NA, "strata")
  add_terms(expressions[!is_strata]) %||% 1
}

# Whether `formula` is one-sided with neither a variable nor an intercept, as `~0` and `~ -1` are.
has_no_terms <- function(formula) {
  is_one_sided <- inherits(formula, "formula") && length(formula) == 2L
  if (!is_one_sided || length(all.vars(formula)) > 0L) {
    return(FALSE)
  }
  terms <- tryCatch(terms(formula), error = function(error) NULL)
  identical(attr(terms, "intercept"), 0L)
}

# The variables in a formula's terms and offsets, as a list of expressions. A variable that is only
# subtracted, as `z` is in `y ~ x - z`, is left out.
covariate_expressions <- function(formula) {
  terms <- terms(formula)
  variables <- as.list(attr(terms, "variables"))[-1L]
  roles <- attr(terms, "factors")
  in_terms <- if (length(roles) > 0L) which(rowSums(roles) > 0L)
  variables[c(in_terms, attr(terms, "offset"))]
}

#' Refuse a covariate that is made from the outcome in the same row
#'
#' @param formulas A list of formulas, named by their arguments.
#' @param outcome Character: the columns that together make the outcome.
#' @param why One string that completes "`x` in `formula` uses ...", and says what to do.
#' @noRd
refuse_outcome_terms <- function(formulas, outcome, why) {
  if (length(outcome) == 0L) {
    return(invisible())
  }
  uses_outcome <- function(expr) all(outcome %in% referenced_columns(expr))
  suspects <- Filter(function(formula) uses_outcome(formula[[length(formula)]]), formulas)
  for (name in names(suspects)) {
    for (term in covariate_expressions(suspects[[name]])) {
      # ave() is allowed, because it is the way to use a subject's earlier count.
      if (uses_outcome(term) && !calls_function(term, "ave")) {
        abort("argument", backtick(deparse1(term)), " in ", backtick(name), " uses ", why)
      }
    }
  }
}
