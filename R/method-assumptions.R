# Tests of what a model-based standard error assumes.
#
# Each is one-sided, against more variation than the model allows. It returns a list of its
# `p.value` and the `ratio` of the variation that was seen to that which the model expects. It may
# add a `description` of what it found, which check_model() shows in place of the test's name.

#' Describe an assumption
#'
#' @param claim,failure One string each: what the model assumes, and what is true if that fails.
#' @param method One string: the name of the test.
#' @param test A function of no argument, which carries the test out.
#' @param remedy A function of no argument: the call of a model without the assumption, or `NULL`.
#' @param within One logical: `TRUE` if a failure harms the standard errors of effects within
#'   subjects, and `FALSE` if it harms those of effects between subjects.
#' @param variable `NULL`, or the name of the one covariate whose coefficients a failure would harm.
#' @return A list of those fields.
#' @noRd
new_assumption <- function(claim, failure, method, test, remedy, within, variable = NULL) {
  list(
    claim = claim, failure = failure, method = method, test = test, remedy = remedy,
    within = within, variable = variable
  )
}

#' Describe an assumption without which the estimates are biased
#'
#' @param claim,method,test,remedy As for `new_assumption()`. The test's result may say that the
#'   failure is `harmless`.
#' @param level One number: the significance level of its test.
#' @param warning `NULL` if only `check_model()` tests it. Otherwise two strings for the warning of
#'   a new fit: the finding, and the advice that comes before the remedy.
#' @return A list of those fields.
#' @noRd
new_bias <- function(claim, method, test, remedy, level, warning = NULL) {
  list(
    claim = claim, method = method, test = test, remedy = remedy, level = level, warning = warning
  )
}

# The probability that a statistic with mean zero is above `excess`, by Pearson's three-moment
# approximation. A chi-squared variable has the skewness sqrt(8 / df), so `df` is chosen to give it
# the statistic's skewness, and it is then shifted and scaled to have the same mean and variance.
skewed_p_value <- function(excess, variance, third_cumulant) {
  df <- 8 * variance^3 / third_cumulant^2
  chi_squared <- df + excess * sqrt(2 * df / variance)
  pchisq(chi_squared, df, lower.tail = FALSE)
}

#' Dean's score test that counts are Poisson
#'
#' The statistic is the sum of (y - mean)^2 - (1 - leverage) y, whose terms have mean zero.
#'
#' @param y,mean Double vectors: the counts, and their fitted means given any effects.
#' @param leverage A double vector: the derivative of each fitted mean with respect to its count.
#' @param weights A double vector of frequencies.
#' @return A list of the `p.value` and the `ratio`.
#' @noRd
poisson_test <- function(y, mean, leverage, weights) {
  # This is each row's share of the residual degrees of freedom.
  residual_df <- pmax(1 - leverage, 0)
  squares <- (y - mean)^2
  excess <- sum(weights * (squares - residual_df * y))
  # For a Poisson count, (y - mean)^2 - y has the variance 2 mean^2, and the third cumulant
  # 8 mean^3 + 4 mean^2.
  variances <- 2 * weights * residual_df * mean^2
  third_cumulants <- variances * (4 * mean + 2)
  list(
    p.value = skewed_p_value(excess, sum(variances), sum(third_cumulants)),
    ratio = sum(weights * squares) / sum(weights * residual_df * mean)
  )
}

#' The score test that a random effect has no variance
#'
#' Under the model, the mean of a subject's squared score for an effect is its information I. The
#' statistic is the sum of score^2 - I over the subjects.
#'
#' @param score,information,weights Double vectors, with an element for each subject.
#' @param nuisance For a slope, a matrix of the subjects' scores for the variance parameters. The
#'   test then allows for their estimates, and for the score's kurtosis as the data show it. For an
#'   intercept it is `NULL`, because the estimate of the intercept takes up that kurtosis.
#' @param effects One integer: how many effects of equal information each squared score adds up.
#' @return A list of the `p.value` and the `ratio`.
#' @noRd
effect_test <- function(score, information, weights, nuisance = NULL, effects = 1L) {
  total <- function(x) sum(weights * x)
  excess <- total(score^2 - information)
  ratio <- total(score^2) / total(information)

  # The squares of k normal scores add up to I / k times a chi-squared variable on k degrees of
  # freedom, which has the variance 2 I^2 / k and the third cumulant 8 I^3 / k^2. A Poisson count
  # adds twice the variance to that cumulant, as in poisson_test(). A subject's observed information
  # can be negative, so its size is used, which keeps the skewness positive.
  variance <- 2 * total(information^2) / effects
  third_cumulant <- 8 * total(abs(information)^3) / effects^2 + 2 * variance

  if (!is.null(nuisance)) {
    # The empirical moments are used where they are larger. They are those of the statistic's terms
    # under the null, so any excess variation is first scaled out of the scores.
    null_terms <- score^2 / max(ratio, 1) - information
    unexplained <- unexplained_proportion(null_terms, nuisance, weights)
    variance <- unexplained * max(variance, total(null_terms^2))
    # The power scales the cumulant as the cube of the standard deviation, to keep the skewness.
    third_cumulant <- unexplained^1.5 * max(third_cumulant, total(null_terms^3))
  }
  list(p.value = skewed_p_value(excess, variance, third_cumulant), ratio = ratio)
}

#' One minus the adjusted R-squared of a regression through the origin
#'
#' @param y,weights Double vectors: the response and the frequency of each subject.
#' @param x An ordinary or a packed matrix of regressors, with a row for each subject.
#' @param least One number: a chosen lower limit. A few subjects with huge values can make any
#'   regression look perfect, and a test would then reject too often.
#' @param count One integer: how many regressors the adjustment is for.
#' @return One number between `least` and 1. It is 1 if the regression cannot be fitted.
#' @noRd
unexplained_proportion <- function(y, x, weights, least = 0.5, count = ncol(x)) {
  size <- sum(weights)
  if (ncol(x) == 0L || size <= count || !is.finite(sum(row_totals(x), y))) {
    return(1)
  }
  root <- sqrt(weights)
  residuals <- root * y - regression_fits(scale_rows(x, root), cbind(root * y))
  unexplained <- sum(residuals^2) / sum(weights * y^2)
  adjusted <- unexplained * size / (size - count)
  min(max(adjusted, least), 1)
}

# The assumption that counts are Poisson given their subject. The arguments are new_assumption()'s.
poisson_assumption <- function(test, remedy) {
  new_assumption(
    claim = "Given its subject, a count is Poisson",
    failure = "a subject's counts vary more than Poisson counts do",
    method = "Dean's score test", test = test, remedy = remedy, within = TRUE
  )
}

#' The change in the kernel's coefficients that comes nearest to adding `z` to the log means
#'
#' @param derivatives A list from `subject_derivatives()`.
#' @param z One number, or a double vector with one for each row in the panel's order.
#' @return A double vector, which is zero for the coefficients of every part but the mean.
#' @noRd
coefficient_direction <- function(derivatives, z) {
  direction <- project(derivatives, z)
  other_coefficients <- ncol(derivatives$basis) - length(direction)
  c(direction, numeric(other_coefficients))
}

# Each subject's `score` for the intercept and its `information` about it. The function
# `information_along(direction)` gives each subject's information between the intercept and another
# direction among the coefficients.
intercept_scores <- function(derivatives) {
  direction <- coefficient_direction(derivatives, 1)
  information_along <- derivatives$information_along(direction)
  list(
    score = scores_along(derivatives$scores, direction),
    information = information_along(direction),
    information_along = information_along
  )
}

# An assumption that the score test of a random intercept checks. `level` is from
# intercept_scores(), and is evaluated only if the test is run.
intercept_assumption <- function(level, design, claim, failure, remedy) {
  new_assumption(
    claim = claim, failure = failure, method = "Score test of a random intercept",
    test = function() effect_test(level$score, level$information, design$weights),
    remedy = remedy, within = FALSE
  )
}

# One row of the table of check_model(), whose help page describes the columns. With no arguments
# it gives the empty table.
check_row <- function(assumption = character(), test = character(), ratio = numeric(),
                      p.value = numeric(), holds = logical(), remedy = character()) {
  list2DF(list(
    assumption = assumption, test = test, ratio = ratio, p.value = p.value, holds = holds,
    remedy = remedy
  ))
}
