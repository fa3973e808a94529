# Dropping and adding one term at a time, which step() does by AIC.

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
    scope <- attr(terms(update.formula(recipe$terms, scope)), "term.labels")
  }
  design <- fit_design(object)
  full <- candidate(object, design)
  smaller <- lapply(match_terms(scope, labels, "scope"), function(term) {
    reduced_candidate(object, design, recipe$assign != term, if (with_aic) "lrt" else test, part)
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
  base <- candidate(object, fit_design(object))
  larger <- lapply(scope, function(term) {
    # step() sees only the coefficients' terms, and so offers the random ones and the strata again.
    if (term %in% attr(terms(object$formula), "term.labels")) {
      return(base)
    }
    fit <- fit_with_term(object, term, caller)
    candidate(fit, fit_design(fit))
  })
  rows <- warn_once(lapply(larger, nested_test, smaller = base, test = test, options = options))
  table <- test_table(rows, c("<none>", scope), "Single term additions", object)
  if (with_aic) add_aic(table, c(list(base), larger), k) else table
}

# The fit's model with one more `term`, a string, fitted to the fit's own data.
fit_with_term <- function(fit, term, env) {
  formula <- update.formula(fit$formula, paste0("~ . + (", term, ")"))
  environment(formula) <- environment(fit$terms)
  call <- fit$call
  if (!isTRUE(attr(fit$data, "partial"))) {
    what <- paste("The term", backtick(term))
    call$data <- data_with(fit, all.vars(str2lang(term)), what, env)
    for (name in intersect(names(fit$xlevels), names(Filter(is.character, call$data)))) {
      call$data[[name]] <- match_levels(call$data[[name]], factor(NULL, fit$xlevels[[name]]))
    }
    columns <- intersect(column_arguments, names(call))
    call[columns] <- lapply(fit$columns[columns], localise, names(fit$data))
  }
  call$formula <- formula
  call$control <- replace(fit$control, "check", FALSE)
  call$na.action <- na.omit
  call$contrasts <- fit_contrasts(fit)
  # The new term's coding changes no test, so the session's has no say even in the rounding.
  settings <- options(contrasts = c("contr.treatment", "contr.poly"))
  on.exit(options(settings))
  eval(call, environment(fit$terms))
}

# step() needs the AIC even where clusters make the default test Wald's.
wants_aic <- function(fit, test, options) {
  by_default <- test %in% c("auto", "none") && length(options) == 0L
  has_likelihood(fit) && (by_default || choose_test(fit, test, options) == "lrt")
}

add_aic <- function(table, models, k) {
  aic <- vapply(models, function(model) k * parameter_count(model$fit) - 2 * model$fit$objective, 0)
  add_columns(table, list(AIC = aic), after = 1L)
}
