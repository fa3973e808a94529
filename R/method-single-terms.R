# drop1() and add1(), which drop or add one term at a time. step() calls them, and goes by their
# AIC.

#' @rdname anova.longcount
#' @export
drop1.longcount <- function(object, scope, scale = 0, k = 2, trace = FALSE, test = "auto", ...,
                            part = "mean") {
  object <- upgrade_fit(object)
  check_unused(scale, 0)
  options <- list(...)
  with_aic <- wants_aic(object, test, options)
  test <- choose_test(object, test, options)
  recipe <- chosen_recipe(object, part)
  labels <- attr(recipe$terms, "term.labels")
  if (missing(scope)) {
    scope <- drop.scope(recipe$terms)
  } else if (!is.character(scope)) {
    scope_formula <- update.formula(recipe$terms, scope)
    scope <- attr(terms(scope_formula), "term.labels")
  }
  design <- fit_design(object)
  full <- candidate(object, design)
  # An AIC needs each smaller model to be fitted, as a likelihood ratio test does.
  fitted_for <- if (with_aic) "lrt" else test
  smaller <- lapply(match_terms(scope, labels, "scope"), function(term) {
    reduced_candidate(object, design, recipe$assign != term, fitted_for, part)
  })
  rows <- warn_once(lapply(smaller, nested_test, larger = full, test = test, options = options))
  table <- test_table(rows, c("<none>", scope), "Single term deletions", object)
  if (with_aic) add_aic(table, c(list(full), smaller), k) else table
}

#' @rdname anova.longcount
#' @export
add1.longcount <- function(object, scope, scale = 0, k = 2, trace = FALSE, test = "auto", ...,
                           data = NULL) {
  object <- with_more_data(upgrade_fit(object), data)
  caller <- parent.frame()
  check_unused(scale, 0)
  options <- list(...)
  with_aic <- wants_aic(object, test, options)
  test <- choose_test(object, test, options)
  if (missing(scope)) {
    abort("argument", "`scope` must give the terms to add, as in `~ . + age`.")
  }
  if (!is.character(scope)) {
    scope <- add.scope(object$formula, update.formula(object$formula, scope))
  }
  current <- candidate(object, fit_design(object))
  larger <- lapply(scope, function(term) {
    # step() sees only the terms that have coefficients, so it offers to add the random terms and
    # the strata that the model already has.
    if (term %in% attr(terms(object$formula), "term.labels")) {
      return(current)
    }
    fit <- fit_with_term(object, term, caller)
    candidate(fit, fit_design(fit))
  })
  rows <- warn_once(lapply(larger, nested_test, smaller = current, test = test, options = options))
  table <- test_table(rows, c("<none>", scope), "Single term additions", object)
  if (with_aic) add_aic(table, c(list(current), larger), k) else table
}

# Fits the model with one more `term`, which is a string. `env` is where to look for a variable that
# the fit's data lack.
fit_with_term <- function(fit, term, env) {
  formula <- update.formula(fit$formula, paste0("~ . + (", term, ")"))
  variables <- all.vars(str2lang(term))
  data <- if (!isTRUE(attr(fit$data, "partial"))) {
    data_with(fit, variables, paste("The term", backtick(term)), env)
  }
  fit_changed_call(fit, list(formula = formula), data)
}

#' Fit a model by evaluating a changed copy of a fit's call
#'
#' @param fit A fit.
#' @param formulas A named list of the formula arguments to change.
#' @param data The fit's data, with any more columns. They are used since those that its call names
#'   may have changed. It is `NULL` for a fit that was saved without its data.
#' @return A fit, with no check of misfit.
#' @noRd
fit_changed_call <- function(fit, formulas, data) {
  call <- fit$call
  if (!is.null(data)) {
    call$data <- with_fitted_factors(data, fit)
    columns <- intersect(column_arguments, names(call))
    call[columns] <- lapply(fit$columns[columns], localise, names(fit$data))
  }
  call[names(formulas)] <- lapply(formulas, `environment<-`, environment(fit$terms))
  call$control <- replace(fit$control, "check", FALSE)
  call$na.action <- na.omit
  call$contrasts <- fit_contrasts(fit)
  # A new term's coding changes a test only by rounding. R's default contrasts are used for it, so
  # that not even that depends on the user's `options("contrasts")`.
  old_options <- options(contrasts = c("contr.treatment", "contr.poly"))
  on.exit(options(old_options))
  eval(call, environment(fit$terms))
}

# Makes a factor, with the levels in the fitted order, of each column of text that the model took as
# one.
with_fitted_factors <- function(data, fit) {
  text_columns <- names(Filter(is.character, data))
  for (name in intersect(names(fit$xlevels), text_columns)) {
    prototype <- factor(NULL, levels = fit$xlevels[[name]])
    data[[name]] <- match_levels(data[[name]], prototype)
  }
  data
}

# Whether the table is to have a column of AICs. With a likelihood, it has one beside likelihood
# ratio tests. It also has one by default, which step() needs even where clusters make the default
# test Wald's.
wants_aic <- function(fit, test, options) {
  by_default <- test %in% c("auto", "none") && length(options) == 0L
  has_likelihood(fit) && (by_default || choose_test(fit, test, options) == "lrt")
}

# Adds each of the `models`' AIC to the `table`, with the penalty `k` for each parameter.
add_aic <- function(table, models, k) {
  aic <- vapply(models, function(model) k * parameter_count(model$fit) - 2 * model$fit$objective, 0)
  add_columns(table, list(AIC = aic), after = 1L)
}
