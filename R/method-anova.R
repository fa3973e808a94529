# anova(): which models are compared, and the table of their tests. method-nested-tests.R has the
# tests themselves.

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
#' At `xi = 0`, `rho` has no meaning. For `recurrent(model = "corgamma")` the test of `xi = 0`
#' therefore refits the larger model with `rho` held, at the value whose half-life is a quarter of
#' the subjects' mean time at risk. Its statistic is then less than twice the difference in the
#' table's log-likelihoods.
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
  written_object <- substitute(object)
  written_dots <- as.list(substitute(list(...)))[-1L]
  object <- upgrade_fit(object)

  # The dots hold more fits, and named options for the standard errors.
  dots <- list(...)
  is_named <- nzchar(names(dots) %||% character(length(dots)))
  is_option <- is_named & !vapply(dots, inherits, NA, "longcount")
  options <- dots[is_option]
  if (all(is_option)) {
    return(sequential_tests(object, choose_test(object, test, options), options, part))
  }

  check_unused(part, "mean")
  fits <- c(list(object), dots[!is_option])
  names(fits) <- fit_labels(c(written_object, written_dots[!is_option]))
  compare_nested(fits, test, options)
}

# The recipe of the `part` that the user named: a list with its `terms`, `xlevels` and `contrasts`,
# and the `assign` of its columns to its terms. The fit itself holds those fields for the mean.
chosen_recipe <- function(fit, part) {
  part <- choose_option(part, c("mean", names(fit$parts)))
  if (part == "mean") fit else fit$parts[[part]]
}

#' The table of anova() for one fit, which adds the terms of a part in turn
#'
#' @param fit A fit.
#' @param test One string, from `choose_test()`.
#' @param options A named list of arguments for `chosen_inference()`.
#' @param part One string.
#' @noRd
sequential_tests <- function(fit, test, options, part) {
  design <- fit_design(fit)
  recipe <- chosen_recipe(fit, part)
  labels <- attr(recipe$terms, "term.labels")
  # Each model but the first is the larger one of some test, so all are fitted whatever the test.
  models <- lapply(seq(0L, length(labels)), function(last_term) {
    reduced_candidate(fit, design, recipe$assign <= last_term, "lrt", part)
  })
  rows <- successive_tests(models, test, options)
  table <- test_table(rows, c("NULL", labels), "Terms added in turn, first to last", fit)
  add_columns(table, likelihood_columns(models, test, aic = FALSE))
}

# The table of anova() for a named list of `fits`, which are sorted by their numbers of parameters.
compare_nested <- function(fits, test, options) {
  fits <- lapply(fits, fit_argument, name = "...")
  sizes <- vapply(fits, parameter_count, 0)
  fits <- fits[order(sizes)]
  largest <- fits[[length(fits)]]
  test <- choose_test(largest, test, options)
  models <- lapply(fits, function(fit) {
    aligned <- engine(fit)$comparison$align(fit, fits)
    candidate(aligned, fit_design(aligned))
  })
  rows <- successive_tests(models, test, options)
  descriptions <- vapply(fits, describe_compared_fit, "")
  table <- test_table(rows, names(fits), paste0(names(fits), ": ", descriptions))
  add_columns(table, likelihood_columns(models, test, aic = TRUE))
}

# A fit's function, formula and fixed parameters, as in "corgamma(count ~ arm, rho = 0.5)".
describe_compared_fit <- function(fit) {
  fixed <- fit$parameters[fit$parameters$state == "fixed", ]
  settings <- c(deparse1(fit$formula), sprintf("%s = %g", fixed$term, fixed$estimate))
  paste0(fit$spec$fitter, "(", toString(settings), ")")
}

# A list of the tests of each model against the next. The `models` are from candidate().
successive_tests <- function(models, test, options) {
  smaller <- models[-length(models)]
  larger <- models[-1L]
  # Before R 4.2, Map() refuses to mix empty arguments with others.
  test_pair <- function(smaller, larger) nested_test(smaller, larger, test, options)
  warn_once(Map(test_pair, smaller, larger))
}

#' The model that has only some columns of one part
#'
#' @param fit,design A fit, and its design.
#' @param columns A logical vector: whether to keep each column of the part.
#' @param test One string. For "wald" the model is not refitted, since that test needs no estimates
#'   of the smaller model. The result then has the smaller design and the original fit.
#' @param part One string.
#' @return A list from `candidate()`.
#' @noRd
reduced_candidate <- function(fit, design, columns, test, part) {
  if (all(columns)) {
    return(candidate(fit, design))
  }
  kept <- rep(TRUE, length(fit$part_of))
  kept[in_part(fit, part)] <- columns
  design <- select_columns(design, kept)
  if (test != "wald") {
    estimate <- refit(fit, design)
    report_convergence(estimate$convergence)
    fit <- with_estimate(fit, c(estimate, list(kept = kept)))
  }
  candidate(fit, design)
}

# A list of the table's columns that describe each model: its number of parameters and, for a
# likelihood ratio test, its log-likelihood. A composite likelihood is labelled so and has no AIC.
likelihood_columns <- function(models, test, aic) {
  fits <- lapply(models, `[[`, "fit")
  columns <- list(npar = vapply(fits, parameter_count, 0))
  if (test != "lrt") {
    return(columns)
  }
  objective <- vapply(fits, `[[`, 0, "objective")
  if (!has_likelihood(fits[[1L]])) {
    columns$logCL <- objective
    return(columns)
  }
  columns$logLik <- objective
  if (aic) {
    columns$AIC <- 2 * columns$npar - 2 * objective
  }
  columns
}
