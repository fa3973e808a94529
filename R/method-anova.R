#' Test terms and compare nested fits
#'
#' With one fit, `anova()` adds the terms in the order of the formula. With several, it tests each
#' against the next larger one. `drop1()` tests each term given all the others, and `add1()` each
#' that could be added. The heading of the table names the test.
#'
#' @param object A fit.
#' @param ... More fits to the same rows, for `anova()`. Named arguments go to [vcov.longcount()]
#'   and choose the standard errors of a Wald test.
#' @param test `"auto"`, `"lrt"` (or `"Chisq"`), `"wald"` or, for [countgee()], `"score"`. The
#'   default is the likelihood ratio test
#'   where that is valid and no standard errors were chosen, and otherwise Wald's.
#' @param scope The terms to drop or add, as a formula or a character vector. The default is to drop
#'   all that can go without breaking the hierarchy of interactions.
#' @param scale,trace Arguments that [stats::step()] passes. `scale` must be 0.
#' @param part One string: the linear predictor whose terms are tested, for one fit.
#' @param k One number: the AIC's penalty for each parameter.
#' @param data For `add1()`: `NULL`, or a data frame with the columns that the new terms need. See
#'   "A fit's data" in [longcount-parts].
#'
#' @section Composite likelihoods:
#' For a pairwise fit, twice the gain in the composite log-likelihood is not chi-squared. It is
#' rescaled, and referred to adjusted degrees of freedom, so that its mean and variance match
#' (Satterthwaite's adjustment). A two-stage fit gets Wald tests.
#'
#' @section Boundaries:
#' A value such as `xi = 0` or `rho = 1` lies on the edge of the parameter space. Where the smaller
#' model holds one parameter there, the statistic is referred to an equal mixture of chi-squared
#' distributions on `Df - 1` and `Df` degrees of freedom (Self & Liang 1987). Where it holds
#' several, that mixture is an upper bound, and the heading says so.
#'
#' @return A data frame of class `anova`.
#' @references Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
#'   estimators and likelihood ratio tests under nonstandard conditions. *Journal of the American
#'   Statistical Association* 82, 605-610.
#' @examples
#' shared <- mixpois(requests ~ group + factor(interval), analgesia, id = id)
#' varying <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' anova(shared, varying)
#' drop1(shared)
#' anova(shared, type = "robust")
#' @export
anova.longcount <- function(object, ..., test = "auto", part = "mean") {
  written <- c(substitute(object), as.list(substitute(list(...)))[-1L])
  object <- upgrade_fit(object)
  others <- list(...)
  is_option <- nzchar(names(others) %||% character(length(others))) &
    !vapply(others, inherits, NA, "longcount")
  options <- others[is_option]
  if (all(is_option)) {
    return(sequential_tests(object, choose_test(object, test, options), options, part))
  }
  check_unused(part, "mean")
  fits <- c(list(object), others[!is_option])
  names(fits) <- fit_labels(written[c(TRUE, !is_option)])
  compare_nested(fits, test, options)
}

# A part's `terms`, and the `assign` of its columns to them.
chosen_recipe <- function(fit, part) {
  part <- choose_option(part, c("mean", names(fit$parts)))
  c(list(mean = fit), fit$parts)[[part]][c("terms", "assign")]
}

sequential_tests <- function(fit, test, options, part) {
  design <- fit_design(fit)
  recipe <- chosen_recipe(fit, part)
  labels <- attr(recipe$terms, "term.labels")
  models <- lapply(seq(0L, length(labels)), function(last) {
    reduced_candidate(fit, design, recipe$assign <= last, "lrt", part)
  })
  rows <- successive_tests(models, test, options)
  table <- test_table(rows, c("NULL", labels), "Terms added in turn, first to last", fit)
  add_columns(table, likelihood_columns(models, test, aic = FALSE))
}

compare_nested <- function(fits, test, options) {
  fits <- lapply(fits, fit_argument, name = "...")
  fits <- fits[order(vapply(fits, parameter_count, 0))]
  test <- choose_test(fits[[length(fits)]], test, options)
  models <- lapply(fits, function(fit) {
    fit <- engine(fit)$comparison$align(fit, fits)
    candidate(fit, fit_design(fit))
  })
  rows <- successive_tests(models, test, options)
  descriptions <- vapply(fits, function(fit) {
    fixed <- fit$parameters[fit$parameters$state == "fixed", ]
    settings <- c(deparse1(fit$formula), sprintf("%s = %g", fixed$term, fixed$estimate))
    paste0(fit$spec$fitter, "(", toString(settings), ")")
  }, "")
  table <- test_table(rows, names(fits), paste0(names(fits), ": ", descriptions))
  add_columns(table, likelihood_columns(models, test, aic = TRUE))
}

# Each model against the next.
successive_tests <- function(models, test, options) {
  warn_once(Map(nested_test, models[-length(models)], models[-1L], test, list(options)))
}

# The fit with only some columns of a part. A Wald test needs no estimates of the smaller model.
reduced_candidate <- function(fit, design, columns, test, part) {
  if (all(columns)) {
    return(candidate(fit, design))
  }
  columns <- replace(!in_part(fit, part), in_part(fit, part), columns)
  design <- select_columns(design, columns)
  if (test != "wald") {
    estimate <- refit(fit, design)
    report_convergence(estimate$convergence)
    fit <- with_estimate(fit, c(estimate, list(kept = columns)))
  }
  candidate(fit, design)
}

likelihood_columns <- function(models, test, aic) {
  fits <- lapply(models, `[[`, "fit")
  columns <- list(npar = vapply(fits, parameter_count, 0))
  if (test == "lrt") {
    objective <- vapply(fits, `[[`, 0, "objective")
    full <- has_likelihood(fits[[1L]])
    columns[[if (full) "logLik" else "logCL"]] <- objective
    columns$AIC <- if (full && aic) 2 * columns$npar - 2 * objective
  }
  columns
}
