# The tests of one model against a larger one.
#
# Each test returns a list of its `df`, `statistic` and `p.value`, the `name` of the reference
# distribution, lines for the table's `heading` and perhaps `extra`, a named number for one more
# column. A `hypothesis` is a list from nested_hypothesis().

#' The test that the user asked for, if the fit allows it
#'
#' @param fit A fit: the largest of those to be compared.
#' @param test The user's argument.
#' @param options A named list of arguments for `chosen_inference()`.
#' @return One string: "lrt", "wald" or "score".
#' @noRd
choose_test <- function(fit, test, options) {
  # These are the names that other packages' methods use, and that step() passes.
  synonyms <- c(Chisq = "lrt", LRT = "lrt", Wald = "wald", none = "auto")
  if (isTRUE(test %in% names(synonyms))) {
    test <- synonyms[[test]]
  }
  test <- choose_option(test, c("auto", "lrt", "wald", "score"))
  # This stops at an invalid option. Any warning is left to the test that uses the options.
  suppressWarnings(inference_from_options(fit, options))
  has_options <- length(options) > 0L
  if (test == "auto") {
    return(if (has_options) "wald" else fit$spec$test)
  }
  # A fit whose default is this test needs no check. That lets a pairwise likelihood through, whose
  # ratio composite_ratio_test() adjusts.
  if (test == "lrt" && fit$spec$test != "lrt") {
    check_likelihood_ratio(fit, "A likelihood ratio test")
  }
  if (test == "score" && is.null(engine(fit)$score_influence)) {
    abort("unsupported", "Only countgee() has a score test. Leave out `test`.")
  }
  if (test != "wald" && has_options) {
    abort("argument", "The options for standard errors belong to `test = \"wald\"`.")
  }
  test
}

# chosen_inference(), with its arguments in a named list.
inference_from_options <- function(fit, options) do.call(chosen_inference, c(list(fit), options))

# Tests the `smaller` model against the `larger`. Both are from candidate(), and `test` is from
# choose_test(). There is no statistic if there is nothing that the test can assess.
nested_test <- function(smaller, larger, test, options) {
  hypothesis <- nested_hypothesis(smaller, larger)
  tested <- if (test == "lrt") identified_alternative(larger$fit, larger$design, hypothesis$absent)
  if (!is.null(tested)) {
    result <- nested_test(smaller, candidate(tested$fit, larger$design), test, options)
    return(with_fields(result, list(heading = c(result$heading, tested$note))))
  }
  result <- if (test == "wald") {
    wald_test(larger$fit, hypothesis, options)
  } else if (test == "score") {
    score_test(smaller, larger, hypothesis)
  } else if (larger$fit$spec$likelihood == "composite") {
    composite_ratio_test(smaller$fit, larger$fit, hypothesis)
  } else {
    likelihood_ratio_test(smaller$fit, larger$fit, hypothesis)
  }
  if (result$df == 0 || (test == "wald" && tests_only_infinite(larger$fit, hypothesis))) {
    result$statistic <- NA_real_
    result$p.value <- NA_real_
  }
  result
}

#' The larger model of a test whose null leaves one of its parameters without meaning
#'
#' Maximising over such a parameter makes the likelihood ratio too large for any chi-squared
#' distribution (Davies 1977). A model in which that matters gives a value at which to hold the
#' parameter, in its fit's list `held_in_tests`.
#'
#' @param fit,design A fit, and its design.
#' @param absent Character: the parameters that the null takes out of the model.
#' @return `NULL` if nothing is to be held. Otherwise a list of the `fit` with it held, and a
#'   `note`.
#' @noRd
identified_alternative <- function(fit, design, absent) {
  parameters <- fit$parameters
  is_meaningless <- drops_out_with(parameters, absent) & parameters$state != "fixed"
  term <- intersect(parameters$term[is_meaningless], names(fit[["held_in_tests"]]))
  if (length(term) == 0L) {
    return(NULL)
  }
  value <- fit$held_in_tests[[term]]
  fit$spec <- hold_parameter(fit, term, value)
  estimate <- refit(fit, design)
  report_convergence(estimate$convergence)
  note <- sprintf(
    "Without %s, %s has no meaning, so that test holds it at %s",
    enumerate(intersect(absent, unlist(parameters$needs[is_meaningless]))), term,
    format_parameter(value, 3L)
  )
  list(fit = with_estimate(fit, estimate), note = note)
}

# Whether every combination of the restrictions has an infinite estimate. A Wald statistic is then
# near zero, whatever the evidence. With C the contrasts and U the directions that have no finite
# estimate, that is so if C U has full row rank, which does not depend on how factors are coded.
tests_only_infinite <- function(fit, hypothesis) {
  unbounded <- fit$unbounded
  if (length(infinite_terms(fit)) == 0L || ncol(unbounded) < nrow(hypothesis$contrast)) {
    return(FALSE)
  }
  # These are the columns for the coefficients. Those for the other parameters follow them.
  contrast <- hypothesis$contrast[, seq_len(nrow(unbounded)), drop = FALSE]
  singular_values <- svd(contrast %*% unbounded, nu = 0L, nv = 0L)$d
  scale <- max(abs(contrast)) * max(abs(unbounded))
  all(singular_values > sqrt(.Machine$double.eps) * scale)
}

# The test that refers a `statistic` to the chi-squared distribution on `df` degrees of freedom.
chi_squared_test <- function(statistic, df, heading = NULL) {
  list(
    df = df, statistic = statistic, name = "Chisq",
    p.value = pchisq(statistic, df, lower.tail = FALSE), heading = heading
  )
}

# The generalized score test (Boos 1992), for two models from candidate(). One scoring step from the
# smaller fit moves the restrictions by d, which is the sum of the subjects' influences on them. The
# statistic is d' V^-1 d, where V is the sandwich variance of that sum at the smaller fit.
score_test <- function(smaller, larger, hypothesis) {
  warn_few_units(larger$fit)
  at_null <- engine(larger$fit)$score_influence(smaller, larger)
  contrast <- hypothesis$contrast[, seq_len(nrow(at_null$bread)), drop = FALSE]
  restriction_bread <- product(contrast, at_null$bread)
  influence <- product(at_null$scores, t(restriction_bread))
  step <- colSums(influence * larger$design$weights)
  variance <- sandwich_variance(influence, larger$design)
  statistic <- quadratic_form(step, variance)
  chi_squared_test(statistic, ncol(influence), "Generalized score tests")
}

# The likelihood ratio test of two fits. ?anova.longcount describes what it does on a boundary.
likelihood_ratio_test <- function(smaller, larger, hypothesis) {
  df <- nrow(hypothesis$contrast)
  statistic <- likelihood_ratio(smaller, larger)
  on_boundary <- hypothesis$boundary > 0L
  heading <- "Likelihood ratio tests"
  if (on_boundary) {
    source <- if (hypothesis$boundary > 1L) "p is conservative, from" else "p is from"
    mixture <- sprintf(
      "Null on a boundary: %s an equal mixture of chi-squared on %d and %d df", source, df - 1L, df
    )
    heading <- c(heading, mixture)
  }
  list(
    df = df, statistic = statistic, name = "Chisq",
    p.value = boundary_p_value(statistic, df, on_boundary), heading = heading
  )
}

# The adjusted test of two composite likelihood fits. Their ratio statistic is distributed as a
# weighted sum of chi-squared variables. The weights are the eigenvalues of M = N^-1 S, where N is
# the restrictions' naive covariance and S their sandwich covariance. Satterthwaite's approximation
# is c times a chi-squared variable on df, with c = tr(M^2) / tr(M) and df = tr(M) / c, which has
# the same mean and variance as the sum.
composite_ratio_test <- function(smaller, larger, hypothesis) {
  check_interior(hypothesis, "An adjusted composite likelihood ratio test")
  of_restrictions <- function(covariance) {
    restriction_moments(larger, hypothesis, covariance)$covariance
  }
  naive <- of_restrictions(mark_unknown(larger, larger$covariance))
  sandwich <- of_restrictions(inference(larger, "robust")$covariance)
  inflation <- invert_information(naive) %*% sandwich
  trace <- sum(diag(inflation))
  trace_of_square <- sum(inflation * t(inflation))
  scale <- trace_of_square / trace
  df <- trace / scale
  statistic <- likelihood_ratio(smaller, larger) / scale
  list(
    df = nrow(inflation), statistic = statistic, name = "Chisq", extra = c("Adj. Df" = df),
    p.value = pchisq(statistic, df, lower.tail = FALSE),
    heading = "Adjusted composite likelihood ratio tests (Satterthwaite)"
  )
}

# Twice the gain in log-likelihood from the `smaller` fit to the `larger`, and never below zero. It
# warns if the gain is more negative than numerical error can explain.
likelihood_ratio <- function(smaller, larger) {
  statistic <- 2 * (larger$objective - smaller$objective)

  # These chosen allowances are ten times the accuracy of a quadrature grid, and four Monte Carlo
  # standard errors in each log-likelihood, which the statistic doubles.
  monte_carlo_error <- function(fit) engine(fit)$likelihood$monte_carlo_error(fit)
  quadrature_allowance <- 10 * grid_accuracy
  simulation_allowance <- 2 * 4 * (monte_carlo_error(larger) + monte_carlo_error(smaller))
  if (statistic < -(quadrature_allowance + simulation_allowance)) {
    warn(
      "convergence", "The larger model has the lower likelihood (by ", signif(-statistic / 2, 2L),
      "), so one of the fits is inaccurate. The statistic is shown as zero."
    )
  }

  # A statistic below this chosen tolerance is taken as exactly zero, as it should be when the
  # larger fit lies on the null's boundary. boundary_p_value() then gives 1, and not a half.
  least_statistic <- 1e-8
  if (statistic < least_statistic) 0 else statistic
}

# The p-value of a likelihood ratio `statistic`. `boundary` is one logical: whether the null lies on
# a boundary. If so, the distribution is an equal mixture of chi-squared on df - 1 and df degrees of
# freedom (Self & Liang 1987).
boundary_p_value <- function(statistic, df, boundary) {
  if (statistic == 0) {
    return(1)
  }
  mixed_df <- if (boundary) c(df, df - 1) else df
  mean(pchisq(statistic, mixed_df, lower.tail = FALSE))
}

# A list of the restrictions' `distance` from their null values, C b - null, and its `covariance`,
# C V C'. Here C is the contrast, b holds the fit's coefficients and parameters, and V is the
# `covariance` of b. Elements of b that C does not use are left out, since V may be NA for them.
restriction_moments <- function(fit, hypothesis, covariance) {
  estimate <- c(fit$coefficients, fit$parameters$estimate)
  is_restricted <- colSums(hypothesis$contrast != 0) > 0
  used <- is_restricted & !is.na(estimate)
  contrast <- hypothesis$contrast[, used, drop = FALSE]
  list(
    distance = drop(contrast %*% estimate[used]) - hypothesis$null,
    covariance = contrast %*% tcrossprod(covariance[used, used, drop = FALSE], contrast)
  )
}

# Stops if the null lies on a boundary. `test` is the test's name, as the start of a sentence.
check_interior <- function(hypothesis, test) {
  if (hypothesis$boundary > 0L) {
    abort(
      "comparison", test, " is not valid when the smaller model lies on a boundary. Use the ",
      "likelihood ratio test of a full likelihood, or dependence_test()."
    )
  }
}

# The Wald test, with the standard errors that the `options` choose. If those have finite degrees of
# freedom, it is an F test of the chi-squared statistic over the number of restrictions.
wald_test <- function(fit, hypothesis, options) {
  check_interior(hypothesis, "A Wald test")
  chosen <- inference_from_options(fit, options)
  moments <- restriction_moments(fit, hypothesis, chosen$covariance)
  df <- length(moments$distance)
  heading <- paste("Wald tests, with", chosen$label, "standard errors")
  warn_wide_test(fit, df, chosen)
  statistic <- quadratic_form(moments$distance, moments$covariance)
  if (!is.finite(chosen$df)) {
    return(chi_squared_test(statistic, df, heading))
  }
  f_statistic <- statistic / df
  p_value <- if (df > 0L) pf(f_statistic, df, chosen$df, lower.tail = FALSE) else NA_real_
  list(
    df = df, statistic = f_statistic, name = "F", p.value = p_value, heading = heading,
    extra = c("Den. Df" = chosen$df)
  )
}

# x' V^-1 x, for a vector x with the `covariance` V. It is NA, with a warning, if V is singular.
quadratic_form <- function(x, covariance) {
  inverse <- invert_information(covariance)
  if (anyNA(inverse)) {
    warn(
      "comparison", "The covariance of the ", count_items(length(x), "restriction"),
      " is singular, ",
      "so they cannot be tested together. A robust test needs more subjects than restrictions."
    )
  }
  sum(x * (inverse %*% x))
}
