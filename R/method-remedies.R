# The calls that a warning or a check advises. Each stands by itself, so that it runs when pasted
# whatever the user has called the fit.

#' A fit's call, changed
#'
#' @param fit A fit.
#' @param fitter One string: the fitting function.
#' @param ... Arguments to set, as expressions. `NULL` takes one out.
#' @return A call.
#' @noRd
changed_call <- function(fit, fitter = fit$spec$fitter, ...) {
  arguments <- as.list(fit$call)[-1L]
  arguments$formula <- formula_as_call(fit$formula)
  # A wrapper may have passed a column's name in a variable that the user cannot see.
  columns <- intersect(names(arguments), column_arguments)
  arguments[columns] <- fit$columns[columns]
  arguments <- Filter(Negate(is.null), arguments)
  arguments <- utils::modifyList(arguments, list(...))
  # The formula is written without its argument's name, as users write it.
  names(arguments)[names(arguments) == "formula"] <- ""
  as.call(c(as.symbol(fitter), arguments))
}

# A formula as a bare call, without its class and its environment.
formula_as_call <- function(formula) as.call(as.list(formula))

# The text of a call, or NA if there is none or it could not be pasted.
call_text <- function(call) {
  if (is.null(call) || !can_paste(call)) NA_character_ else deparse1(call, width.cutoff = 500L)
}

# Whether the text of an expression would run if it were pasted. It would not where do.call() has
# left a whole table or column in the call, or where a pipe has left a dot for the data.
can_paste <- function(expr) {
  if (!is.call(expr)) {
    # A longer vector is taken to be data, since no list of settings or of breaks is so long.
    longest_setting <- 20L
    return(!is.data.frame(expr) && !is.environment(expr) && length(expr) <= longest_setting)
  }
  !identical(expr$data, quote(.)) && all(vapply(call_arguments(expr), can_paste, NA))
}

# The fit's call, with the check of its fit turned off, so that the advised call does not repeat the
# warning that advised it. Its `control` lists only the settings that differ from their defaults.
unchecked_call <- function(fit) {
  # These two defaults come from the user's options. Setting them here means that `threads` is never
  # listed and `check` always is.
  defaults <- longcount_control(threads = fit$control$threads, check = TRUE)
  settings <- unclass(as_control(fit$control))
  settings$check <- FALSE
  is_default <- mapply(identical, settings, defaults[names(settings)])
  control <- as.call(c(quote(list), settings[!is_default]))
  changed_call(fit, control = control)
}

# The call that gives the fit's model robust errors, with a correction if there are few units.
robust_call <- function(fit, corrected = unit_count(fit$subjects) < few_units) {
  if (corrected) {
    fitting_call <- if (fit$spec$vcov == "model") unchecked_call(fit) else changed_call(fit)
    return(call("summary", fitting_call, correction = advised_correction(fit)))
  }
  # Clustering by subject makes the errors robust, but not rightly so with frequency weights. The
  # copies that a weight stands for are independent, and `cluster` would put them in one unit.
  subject <- if (is.null(fit$columns$weights)) subject_expression(fit)
  if (is.null(subject)) {
    return(call("summary", unchecked_call(fit), type = "robust"))
  }
  changed_call(fit, cluster = subject)
}

# The expression that tells the fit's subjects apart, or NULL if none does. Without an id, it is the
# grouping of a random term that has a level for each subject.
subject_expression <- function(fit) {
  if (!is.null(fit$columns$id)) {
    return(fit$columns$id)
  }
  subject_count <- length(fit$subjects$ids)
  outermost <- Find(function(term) term$levels == subject_count, fit$spec$random)
  if (!is.null(outermost)) group_expression(fit, outermost)
}

# The expression that follows the bar of a random `term`, such as `site:id`.
group_expression <- function(fit, term) {
  variables <- lapply(term$variables, frame_expression, frame = fit$model)
  Reduce(function(left, right) call(":", left, right), variables)
}

#' The fit's formula, with more random effects
#'
#' It gets a random intercept for its subjects if it has no random term.
#'
#' @param fit A fit.
#' @param effect `NULL`, or a list with an expression: a `slope` to add to the term that has the
#'   most levels, or a factor whose levels get an effect `within` those.
#' @return A call.
#' @noRd
richer_formula <- function(fit, effect = NULL) {
  # An effect in the zero part alone has no bar in this formula.
  random <- Filter(function(term) !identical(term$columns, zero_column), fit$spec$random)
  if (length(random) == 0L) {
    finest <- call("|", 1, as_grouping(subject_expression(fit)))
    bars <- list(finest)
  } else {
    bars <- lapply(random, bar_expression, fit)
    level_counts <- vapply(random, `[[`, 0L, "levels")
    finest <- bars[[which.max(level_counts)]]
  }
  # In the call for a bar, element 2 has the effects and element 3 has the grouping.
  if (!is.null(effect$slope)) {
    with_slope <- finest
    with_slope[[2L]] <- call("+", finest[[2L]], effect$slope)
    is_finest <- vapply(bars, identical, NA, finest)
    bars[is_finest] <- list(with_slope)
  }
  if (!is.null(effect$within)) {
    nested_grouping <- call(":", finest[[3L]], effect$within)
    bars <- c(bars, call("|", 1, nested_grouping))
  }
  # A double bar is held as several terms, each of which has given the same call.
  random_terms <- lapply(unique(bars), function(bar) call("(", bar))
  right_side <- add_terms(c(fit$terms[[3L]], random_terms))
  call("~", fit$formula[[2L]], right_side)
}

# A random `term` as it is written in a formula, such as `1 + week | id`. Only a term from a double
# bar has a `pick`: see data-random-terms.R.
bar_expression <- function(term, fit) {
  operator <- if (is.null(term$pick)) "|" else "||"
  call(operator, term$terms[[2L]], group_expression(fit, term))
}

# Wraps arithmetic on columns in I(), since after a bar it would be read as a formula's operator.
as_grouping <- function(expr) if (call_name(expr) %in% formula_operators) call("I", expr) else expr

# The expression of a covariate that could be the subjects' time, or NULL. It must number the visits
# within the subjects of the `panel`, and be a number or a time once any factor() is taken off.
time_expression <- function(fit, panel) {
  name <- visit_variable(fit, panel)
  if (is.null(name)) {
    return(NULL)
  }
  term <- frame_expression(fit$model, name)
  if (call_name(term) %in% factor_functions) {
    term <- term[[2L]]
  }
  values <- quiet_value(term, fit$data, environment(fit$terms))
  if (is.numeric(values) || !is.null(scale_unit(values))) term
}

# The call that adds a zero part to a model with none. `ratio` is the observed number of zeros over
# the expected. Zero inflation can only add zeros, so too few need a hurdle. The result is NULL for
# fractional counts and for counts between visits, which no model with a zero part takes.
call_with_zero_part <- function(fit, ratio) {
  if (!is.null(fit$columns$visit) || !cpp_all_whole(fit$y)) {
    return(NULL)
  }
  # These arguments mean the same in every function that has them. The others are dropped.
  common <- c(
    "formula", "data", "family", "dispersion", "subset", "weights", "offset", "exposure", "cluster",
    "sampling_weights", "na.action", "contrasts"
  )
  is_common <- names(fit$call)[-1L] %in% common
  fit$call <- fit$call[c(TRUE, is_common)]
  # A random intercept takes the place of an id.
  formula <- if (is.null(fit$columns$id)) fit$formula else richer_formula(fit)
  hurdle <- if (ratio < 1) TRUE
  changed_call(
    fit, "nbmixed", formula = formula_as_call(formula), zero = quote(~1), hurdle = hurdle
  )
}
