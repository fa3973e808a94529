# The test of one model against a larger one. Each test returns its `df`, `statistic` and
# `p.value`, the `name` of the reference distribution, and lines for the table's `heading`.

choose_test <- function(fit, test, options) {
  synonyms <- c(Chisq = "lrt", LRT = "lrt", Wald = "wald", none = "auto")
  if (isTRUE(test %in% names(synonyms))) {
    test <- synonyms[[test]]
  }
  test <- choose_option(test, c("auto", "lrt", "wald", "score"))
  # This checks the options. The test that uses them gives any warning.
  suppressWarnings(do.call(chosen_inference, c(list(fit), options)))
  if (test == "auto") {
    return(if (length(options) == 0L) fit$spec$test else "wald")
  }
  if (test == "lrt" && fit$spec$test != "lrt") {
    check_likelihood_ratio(fit, "A likelihood ratio test")
  }
  if (test == "score" && is.null(engine(fit)$score_influence)) {
    abort("unsupported", "Only countgee() has a score test. Leave out `test`.")
  }
  if (test != "wald" && length(options) > 0L) {
    abort("argument", "The options for standard errors belong to `test = \"wald\"`.")
  }
  test
}

nested_test <- function(smaller, larger, test, options) {
  hypothesis <- nested_hypothesis(smaller, larger)
  composite <- larger$fit$spec$likelihood == "composite"
  result <- switch(test,
    lrt = (if (composite) composite_ratio_test else likelihood_ratio_test)(
      smaller$fit, larger$fit, hypothesis
    ),
    wald = wald_test(
      larger$fit, hypothesis, do.call(chosen_inference, c(list(larger$fit), options))
    ),
    score = score_test(smaller, larger, hypothesis)
  )
  if (result$df == 0 || (test == "wald" && tests_only_infinite(larger$fit, hypothesis))) {
    result[c("statistic", "p.value")] <- list(NA_real_, NA_real_)
  }
  result
}

# A Wald statistic is near zero in a direction whose estimate is infinite, whatever the evidence.
# This says whether the hypothesis has no other direction, which no coding changes.
tests_only_infinite <- function(fit, hypothesis) {
  if (length(infinite_terms(fit)) == 0L || ncol(fit$unbounded) < nrow(hypothesis$contrast)) {
    return(FALSE)
  }
  contrast <- hypothesis$contrast[, seq_len(nrow(fit$unbounded)), drop = FALSE]
  sizes <- svd(contrast %*% fit$unbounded, 0L, 0L)$d
  scale <- max(abs(contrast)) * max(abs(fit$unbounded))
  all(sizes > sqrt(.Machine$double.eps) * scale)
}

chi_squared_test <- function(statistic, df, heading = NULL) {
  list(
    df = df, statistic = statistic, name = "Chisq",
    p.value = pchisq(statistic, df, lower.tail = FALSE), heading = heading
  )
}

# The generalized score test (Boos 1992): one step from the smaller fit, over its sandwich there.
score_test <- function(smaller, larger, hypothesis) {
  warn_few_units(larger$fit)
  influence <- engine(larger$fit)$score_influence(smaller, larger)
  contrast <- hypothesis$contrast[, seq_len(nrow(influence$bread)), drop = FALSE]
  influence <- product(influence$scores, t(product(contrast, influence$bread)))
  units <- larger$design
  step <- colSums(influence * units$weights)
  statistic <- quadratic_form(step, sandwich_variance(influence, units))
  chi_squared_test(statistic, ncol(influence), "Generalized score tests")
}

likelihood_ratio_test <- function(smaller, larger, hypothesis) {
  df <- nrow(hypothesis$contrast)
  statistic <- likelihood_ratio(smaller, larger)
  list(
    df = df, statistic = statistic, name = "Chisq",
    p.value = boundary_p_value(statistic, df, hypothesis$boundary > 0L),
    heading = c(
      "Likelihood ratio tests",
      if (hypothesis$boundary > 0L) {
        sprintf(
          "Null on a boundary: %s an equal mixture of chi-squared on %d and %d df",
          if (hypothesis$boundary > 1L) "p is conservative, from" else "p is from", df - 1L, df
        )
      }
    )
  )
}

# The composite ratio is a weighted sum of chi-squared variables. The weights are the eigenvalues
# of the restrictions' sandwich covariance over their naive one, and a scaled chi-squared variable
# with the same mean and variance stands in for the sum (Satterthwaite).
composite_ratio_test <- function(smaller, larger, hypothesis) {
  check_interior(hypothesis, "An adjusted composite likelihood ratio test")
  covariance <- function(x) restriction_moments(larger, hypothesis, x)$covariance
  inflation <- invert_information(covariance(mark_unknown(larger, larger$covariance))) %*%
    covariance(inference(larger, "robust")$covariance)
  scale <- sum(inflation * t(inflation)) / sum(diag(inflation))
  df <- sum(diag(inflation)) / scale
  statistic <- likelihood_ratio(smaller, larger) / scale
  list(
    df = nrow(inflation), statistic = statistic, name = "Chisq", extra = c("Adj. Df" = df),
    p.value = pchisq(statistic, df, lower.tail = FALSE),
    heading = "Adjusted composite likelihood ratio tests (Satterthwaite)"
  )
}

# `smaller` and `larger` are fits.
likelihood_ratio <- function(smaller, larger) {
  statistic <- 2 * (larger$objective - smaller$objective)
  monte_carlo_error <- function(fit) engine(fit)$likelihood$monte_carlo_error(fit)
  noise <- monte_carlo_error(larger) + monte_carlo_error(smaller)
  # Quadrature can leave each likelihood a little out, and Monte Carlo by four standard errors.
  if (statistic < -(10 * grid_accuracy + 2 * 4 * noise)) {
    warn(
      "convergence", "The larger model has the lower likelihood (by ", signif(-statistic / 2, 2L),
      "), so one of the fits is inaccurate. The statistic is shown as zero."
    )
  }
  if (statistic < 1e-8) 0 else statistic
}

boundary_p_value <- function(statistic, df, boundary) {
  if (statistic == 0) 1 else mean(pchisq(statistic, df - c(0, boundary), lower.tail = FALSE))
}

# The restrictions' distances from their null values, and those distances' covariance.
restriction_moments <- function(fit, hypothesis, covariance) {
  estimate <- c(fit$coefficients, fit$parameters$estimate)
  used <- colSums(hypothesis$contrast != 0) > 0 & !is.na(estimate)
  contrast <- hypothesis$contrast[, used, drop = FALSE]
  list(
    distance = drop(contrast %*% estimate[used]) - hypothesis$null,
    covariance = contrast %*% tcrossprod(covariance[used, used, drop = FALSE], contrast)
  )
}

check_interior <- function(hypothesis, test) {
  if (hypothesis$boundary > 0L) {
    abort(
      "comparison", test, " is not valid when the smaller model lies on a boundary. Use the ",
      "likelihood ratio test of a full likelihood, or dependence_test()."
    )
  }
}

wald_test <- function(fit, hypothesis, inference) {
  check_interior(hypothesis, "A Wald test")
  moments <- restriction_moments(fit, hypothesis, inference$covariance)
  df <- length(moments$distance)
  heading <- paste("Wald tests, with", inference$label, "standard errors")
  warn_wide_test(fit, df, inference)
  test <- chi_squared_test(quadratic_form(moments$distance, moments$covariance), df, heading)
  if (is.finite(inference$df)) {
    ratio <- test$statistic / df
    test[c("statistic", "name", "extra")] <- list(ratio, "F", c("Den. Df" = inference$df))
    test$p.value <- if (df > 0L) pf(ratio, df, inference$df, lower.tail = FALSE) else NA_real_
  }
  test
}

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
