# Tests of what a model-based standard error assumes.
#
# Each is one-sided, against more variation than the model allows. It returns a list of its
# `p.value` and the `ratio` of the variation that was seen to that which the model expects.

#' Describe an assumption
#'
#' @param claim,failure One string each: what the model assumes, and what is so if that fails.
#' @param method One string: the name of the test.
#' @param test A function of no argument, which carries the test out.
#' @param remedy A function of no argument: the call of a model without the assumption, or `NULL`.
#' @param within One logical: whether a failure harms the effects within subjects, or those between.
#' @param variable `NULL`, or the name of the covariate whose own coefficients a failure would harm.
#' @return A list of those fields.
#' @noRd
new_assumption <- function(claim, failure, method, test, remedy, within, variable = NULL) {
  as.list(environment())
}

# The upper tail of a sum with mean zero, from the chi-squared distribution that has its variance
# and its third cumulant (Pearson's three-moment approximation).
skewed_p_value <- function(excess, variance, third) {
  df <- 8 * variance^3 / third^2
  pchisq(df + excess * sqrt(2 * df / variance), df, lower.tail = FALSE)
}

#' Dean's score test that counts are Poisson
#'
#' @param y,mean Double vectors: the counts, and their fitted means given any effects.
#' @param leverage A double vector: each count's pull on its own fitted mean.
#' @param weights A double vector of frequencies.
#' @return A test.
#' @noRd
poisson_test <- function(y, mean, leverage, weights) {
  free <- pmax(1 - leverage, 0)
  squares <- (y - mean)^2
  # For a Poisson count, (y - mean)^2 - y has the variance 2 mean^2, and the third cumulant
  # 8 mean^3 + 4 mean^2.
  variance <- 2 * weights * free * mean^2
  p <- skewed_p_value(
    sum(weights * (squares - free * y)), sum(variance), sum(variance * (4 * mean + 2))
  )
  list(p.value = p, ratio = sum(weights * squares) / sum(weights * free * mean))
}

#' The score test that a random effect has no variance
#'
#' Under the model, a subject's squared score for an effect has the mean of its information.
#'
#' @param score,information,weights Double vectors, with an element for each subject.
#' @param nuisance For a slope, a matrix of the subjects' scores for the variance parameters. The
#'   test then allows for their estimates, and for the score's kurtosis as the data show it. For an
#'   intercept it is `NULL`: that kurtosis is taken up by the intercept's own estimate.
#' @param effects One integer: how many effects of equal information each squared score adds up.
#' @return A test.
#' @noRd
effect_test <- function(score, information, weights, nuisance = NULL, effects = 1L) {
  total <- function(x) sum(weights * x)
  ratio <- total(score^2) / total(information)
  variance <- 2 * total(information^2) / effects
  third <- 8 * total(abs(information)^3) / effects^2 + 2 * variance
  if (!is.null(nuisance)) {
    # The terms as they would be if the variation had the size that the model expects.
    null_terms <- score^2 / max(ratio, 1) - information
    left <- unexplained_share(null_terms, nuisance, weights)
    variance <- left * max(variance, total(null_terms^2))
    third <- left^1.5 * max(third, total(null_terms^3))
  }
  list(p.value = skewed_p_value(total(score^2 - information), variance, third), ratio = ratio)
}

# One less the adjusted R-squared of a regression through the origin. A few subjects with huge terms
# can make any regression look perfect, so at `least` some is taken to be left.
unexplained_share <- function(y, x, weights, least = 0.5) {
  size <- sum(weights)
  if (ncol(x) == 0L || size <= ncol(x) || !is.finite(sum(x, y))) {
    return(1)
  }
  left <- sum(weights * lm.wfit(x, y, weights)$residuals^2) / sum(weights * y^2)
  min(max(left * size / (size - ncol(x)), least), 1)
}

poisson_assumption <- function(test, remedy) {
  new_assumption(
    "Given its subject, a count is Poisson",
    "a subject's counts vary more than Poisson counts do", "Dean's score test", test, remedy, TRUE
  )
}

# The probe's direction that is nearest to moving each row's log mean by `z`, which is in the
# panel's order.
probe_direction <- function(derivatives, z) {
  direction <- project(derivatives, z)
  c(direction, numeric(ncol(derivatives$basis) - length(direction)))
}

# Each subject's `score` along the intercept, its `information` there, and the probe's `fall`.
level_scores <- function(derivatives) {
  direction <- probe_direction(derivatives, 1)
  information_along <- derivatives$information_along(direction)
  list(
    score = scores_along(derivatives$scores, direction),
    information = information_along(direction), information_along = information_along
  )
}

# `level` is from level_scores(), and is evaluated only if the test is.
level_assumption <- function(level, design, claim, failure, remedy) {
  test <- function() effect_test(level$score, level$information, design$weights)
  new_assumption(claim, failure, "Score test of a random intercept", test, remedy, FALSE)
}

check_row <- function(assumption = character(), test = character(), ratio = numeric(),
                      p.value = numeric(), holds = logical(), remedy = character()) {
  list2DF(mget(names(formals(check_row))))
}
