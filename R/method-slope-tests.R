# Score tests of whether subjects differ in the effect of a covariate, as a random slope would let
# them.

# Each level of a factor costs a pass over the data. A factor with more levels than this is left to
# sandwich_test().
most_tested_levels <- 12L

#' The assumptions that each covariate has the same effect in all subjects
#'
#' @param fit,design A fit and its design.
#' @param derivatives The derivatives of the subjects' log-likelihoods at the estimates, as the
#'   `assumptions` of `new_checks()` receives them.
#' @param level A list from `intercept_scores()`: the scores for each subject's overall rate.
#' @param remedy A function of a list for `richer_formula()`, which returns a call or `NULL`.
#' @return A list with an assumption for each covariate that varies within subjects and has no
#'   random effect.
#' @noRd
slope_assumptions <- function(fit, design, derivatives, level, remedy) {
  # Where the mean is an integral over time, the kernel's rows are slices of the data's rows. A
  # covariate of the data's rows then gives no direction in which to take a score.
  if (nrow(derivatives$x) != length(design$y)) {
    return(NULL)
  }
  slopes <- lapply(fit$spec$random, function(term) term_variables(term$terms))
  modelled <- c(unlist(slopes), effect_groupings(fit))
  covariates <- within_covariates(fit, design$panel, except = modelled)
  assumptions <- lapply(covariates, function(name) {
    effect <- random_effect_of(fit, design, name, modelled)
    if (is.null(effect)) {
      return(NULL)
    }
    new_assumption(
      claim = paste("Subjects share the effect of", effect$label),
      failure = paste("subjects differ in the effect of", effect$label),
      method = "Score test of a random slope",
      test = function() slope_test(effect$columns, design, derivatives, level),
      remedy = function() remedy(effect),
      within = TRUE,
      variable = name
    )
  })
  Filter(Negate(is.null), assumptions)
}

#' The random effect that would let subjects differ in a covariate's effect
#'
#' A number, or a factor of two levels, gets a random `slope`. A factor that is made from the fit's
#' time gets a slope in that time. The levels of any other factor have no order, so each gets an
#' effect `within` the subject.
#'
#' @param fit,design A fit and its design.
#' @param name One string: the covariate's column in the model frame.
#' @param modelled Character: the variables that the random terms already have.
#' @return `NULL` if there is nothing to test. Otherwise a list: the expression `slope` or `within`,
#'   a `label`, and a list of the effect's `columns`, each with a value for each row.
#' @noRd
random_effect_of <- function(fit, design, name, modelled) {
  values <- fit$model[[name]]
  term <- frame_expression(fit$model, name)
  if (!is.factor(values) || nlevels(values) <= 2L) {
    return(list(slope = term, label = backtick(name), columns = list(as.double(values))))
  }
  time <- fit$columns$time %||% fit$columns$visit
  if (is_function_of(term, time)) {
    if (as.character(time) %in% modelled) {
      return(NULL)
    }
    return(list(slope = time, label = backtick(time), columns = list(as.vector(design$time))))
  }
  # If no subject has two rows at one level, the effect cannot be told from overdispersion.
  codes <- as.integer(values)
  subject_and_level <- (design$panel$subject - 1) * nlevels(values) + codes
  if (nlevels(values) > most_tested_levels || anyDuplicated(subject_and_level) == 0L) {
    return(NULL)
  }
  indicators <- lapply(seq_len(nlevels(values)), function(k) as.double(codes == k))
  list(within = term, label = backtick(name), columns = indicators)
}

# Whether a term, such as `factor(week)`, is a call whose only variable is one `column`.
is_function_of <- function(term, column) {
  is.symbol(column) && is.call(term) && identical(all.vars(term), as.character(column))
}

#' The score test that independent random effects of some columns have no variance
#'
#' Each column z is centred at the subject's mean of it, m, so that a difference between subjects'
#' intercepts cannot pass for one between their slopes. Write U for a subject's score and I for its
#' information, along z or along the intercept, 1. Then the centred column has the score
#' U(z) - m U(1), and the information I(z, z) - 2 m I(z, 1) + m^2 I(1, 1). The squared scores and
#' the informations are summed over the columns, and `effect_test()` compares them.
#'
#' @param columns A list of numeric vectors, each with a value for each row.
#' @param design,derivatives,level As for `slope_assumptions()`.
#' @return A list from `effect_test()`.
#' @noRd
slope_test <- function(columns, design, derivatives, level) {
  panel <- design$panel
  sizes <- panel_sizes(panel)
  columns <- lapply(columns, function(z) in_order(z - mean(z), panel$order))
  subject_means <- lapply(columns, function(z) ordered_sums(z, seq_along(z), panel$edges) / sizes)
  # The columns are scaled so that their variances within subjects add up to one.
  within_variance <- function(z, means) mean((z - rep(means, sizes))^2)
  scale <- sqrt(sum(mapply(within_variance, columns, subject_means)))

  squared_scores <- 0
  information <- 0
  for (j in seq_along(columns)) {
    m <- subject_means[[j]] / scale
    direction <- coefficient_direction(derivatives, columns[[j]] / scale)
    score <- scores_along(derivatives$scores, direction) - m * level$score
    squared_scores <- squared_scores + score^2
    column_information <- derivatives$information_along(direction)(direction)
    cross_information <- level$information_along(direction)
    information <- information + column_information - 2 * m * cross_information +
      m^2 * level$information
  }
  # The scores for the variance parameters follow those for the coefficients.
  nuisance <- derivatives$scores[, -seq_along(direction), drop = FALSE]
  # A factor's centred indicators sum to zero, so they make one effect fewer than it has levels.
  effect_count <- max(length(columns) - 1L, 1L)
  effect_test(sqrt(squared_scores), information, design$weights, nuisance, effect_count)
}
