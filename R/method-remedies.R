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
  arguments$formula <- as.call(as.list(fit$formula))
  # A wrapper may have given a column's name in a variable of its own.
  columns <- intersect(names(arguments), column_arguments)
  arguments[columns] <- fit$columns[columns]
  arguments <- utils::modifyList(Filter(Negate(is.null), arguments), list(...))
  names(arguments)[names(arguments) == "formula"] <- ""
  as.call(c(as.symbol(fitter), arguments))
}

# The text of a call, or NA if there is none or it could not be pasted. do.call() leaves whole
# tables and vectors in a call, and a pipe can leave a dot for the data.
call_text <- function(call) {
  if (is.null(call) || !can_paste(call)) NA_character_ else deparse1(call, width.cutoff = 500L)
}

can_paste <- function(expr) {
  if (!is.call(expr)) {
    # No list of settings or of breaks is as long as this.
    return(!is.data.frame(expr) && !is.environment(expr) && length(expr) <= 20L)
  }
  !identical(expr$data, quote(.)) && all(vapply(call_arguments(expr), can_paste, NA))
}

# The fit's call, without its check.
unchecked_call <- function(fit) {
  defaults <- longcount_control(threads = fit$control$threads, check = TRUE)
  settings <- replace(unclass(as_control(fit$control)), "check", FALSE)
  changed <- settings[!mapply(identical, settings, defaults[names(settings)])]
  changed_call(fit, control = as.call(c(quote(list), changed)))
}

# The call that gives the fit's model robust errors, with a correction if there are few units.
robust_call <- function(fit, corrected = unit_count(fit$subjects) < few_units) {
  if (corrected) {
    same <- if (fit$spec$vcov == "model") unchecked_call(fit) else changed_call(fit)
    return(call("summary", same, correction = advised_correction(fit)))
  }
  # A subject's copies are independent of each other, and a cluster's are not.
  subject <- if (is.null(fit$columns$weights)) subject_expression(fit)
  if (is.null(subject)) {
    return(call("summary", unchecked_call(fit), type = "robust"))
  }
  changed_call(fit, cluster = subject)
}

# The column that tells the fit's subjects apart, or NULL if none does.
subject_expression <- function(fit) {
  outermost <- Find(function(term) term$levels == length(fit$subjects$ids), fit$spec$random)
  fit$columns$id %||% if (!is.null(outermost)) group_expression(fit, outermost)
}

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
  bars <- lapply(random, function(term) {
    call(if (is.null(term$pick)) "|" else "||", term$terms[[2L]], group_expression(fit, term))
  })
  if (length(bars) == 0L) {
    bars <- list(call("|", 1, as_grouping(subject_expression(fit))))
  }
  finest <- bars[[which.max(c(vapply(random, `[[`, 0L, "levels"), 0L))]]
  if (!is.null(effect$slope)) {
    with_slope <- `[[<-`(finest, 2L, call("+", finest[[2L]], effect$slope))
    bars[vapply(bars, identical, NA, finest)] <- list(with_slope)
  }
  if (!is.null(effect$within)) {
    bars <- c(bars, call("|", 1, call(":", finest[[3L]], effect$within)))
  }
  right <- add_terms(c(fit$terms[[3L]], lapply(unique(bars), function(bar) call("(", bar))))
  call("~", fit$formula[[2L]], right)
}

# Arithmetic on columns means something else after a bar.
as_grouping <- function(expr) if (call_name(expr) %in% formula_operators) call("I", expr) else expr

# The expression of a covariate that could be the subjects' time, or NULL.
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
# the expected. Excess zeros can only add to the family's, so too few need a hurdle. No model with a
# zero part takes fractions, or counts between visits.
call_with_zero_part <- function(fit, ratio) {
  if (!is.null(fit$columns$visit) || !cpp_all_whole(fit$y)) {
    return(NULL)
  }
  # These arguments mean the same in every function that has them.
  shared <- c(
    "formula", "data", "family", "dispersion", "subset", "weights", "offset", "exposure", "cluster",
    "sampling_weights", "na.action", "contrasts"
  )
  fit$call <- fit$call[c(TRUE, names(fit$call)[-1L] %in% shared)]
  formula <- if (is.null(fit$columns$id)) fit$formula else richer_formula(fit)
  changed_call(
    fit, "nbmixed", formula = as.call(as.list(formula)), zero = quote(~1),
    hurdle = if (ratio < 1) TRUE
  )
}
