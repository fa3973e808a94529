# Score tests of whether subjects differ in the effect of a covariate.

# Each level of a factor costs a pass over the data. Past this many, the sandwich test serves.
most_tested_levels <- 12L

#' The assumptions that subjects share each effect
#'
#' @param fit,design,derivatives A fit, its design and its probe.
#' @param level A list from `level_scores()`.
#' @param remedy A function of a list for `richer_formula()`, which returns a call or `NULL`.
#' @return A list with an assumption for each covariate that varies within subjects and has no
#'   random effect.
#' @noRd
slope_assumptions <- function(fit, design, derivatives, level, remedy) {
  # A kernel that sees slices of the rows has no direction for a row's covariate.
  if (nrow(derivatives$x) != length(design$y)) {
    return(NULL)
  }
  slopes <- unlist(lapply(fit$spec$random, function(term) term_variables(term$terms)))
  modelled <- c(slopes, effect_groupings(fit))
  assumptions <- lapply(within_covariates(fit, design$panel, modelled), function(name) {
    effect <- random_effect_of(fit, design, name, modelled)
    if (!is.null(effect)) {
      new_assumption(
        paste("Subjects share the effect of", effect$label),
        paste("subjects differ in the effect of", effect$label), "Score test of a random slope",
        function() slope_test(effect$columns, design, derivatives, level),
        function() remedy(effect),
        within = TRUE, variable = name
      )
    }
  })
  Filter(Negate(is.null), assumptions)
}

#' The random effect that would let subjects differ in a covariate's effect
#'
#' A number, or a factor of two levels, has a `slope`. The levels of any other factor have no order,
#' so each gets an effect `within` the subject, unless the factor is made from the fit's own time.
#'
#' @return A list: one of those two expressions, a `label`, and a list of the effect's `columns`.
#'   It is `NULL` if there is nothing to test.
#' @noRd
random_effect_of <- function(fit, design, name, modelled) {
  values <- fit$model[[name]]
  term <- frame_expression(fit$model, name)
  if (!is.factor(values) || nlevels(values) <= 2L) {
    return(list(slope = term, label = backtick(name), columns = list(as.double(values))))
  }
  time <- fit$columns$time
  if (is_function_of(term, time)) {
    if (!as.character(time) %in% modelled) {
      return(list(slope = time, label = backtick(time), columns = list(as.vector(design$time))))
    }
    return(NULL)
  }
  # With one row for each subject and level, that effect is the counts' own overdispersion.
  cells <- (design$panel$subject - 1) * nlevels(values) + as.integer(values)
  if (nlevels(values) <= most_tested_levels && anyDuplicated(cells) > 0L) {
    indicators <- lapply(seq_len(nlevels(values)), function(k) as.double(as.integer(values) == k))
    list(within = term, label = backtick(name), columns = indicators)
  }
}

# Whether a term, such as `factor(week)`, is a call whose only variable is one `column`.
is_function_of <- function(term, column) {
  is.symbol(column) && is.call(term) && identical(all.vars(term), as.character(column))
}

# The test that independent effects of some `columns` have no variance. Each column is taken about
# the subject's own mean of it, so that a difference in level cannot pass for one in slope.
slope_test <- function(columns, design, derivatives, level) {
  panel <- design$panel
  sizes <- panel_sizes(panel)
  columns <- lapply(columns, function(z) in_order(z - mean(z), panel$order))
  centres <- lapply(columns, function(z) diff(c(0, cumsum(z)[panel$edges])) / sizes)
  spread <- sqrt(
    sum(mapply(function(z, centre) mean((z - rep(centre, sizes))^2), columns, centres))
  )
  squares <- information <- 0
  for (j in seq_along(columns)) {
    centre <- centres[[j]] / spread
    direction <- probe_direction(derivatives, columns[[j]] / spread)
    squares <- squares + (scores_along(derivatives$scores, direction) - centre * level$score)^2
    information <- information + derivatives$information_along(direction)(direction) -
      2 * centre * level$information_along(direction) + centre^2 * level$information
  }
  nuisance <- derivatives$scores[, -seq_along(direction), drop = FALSE]
  effect_test(sqrt(squares), information, design$weights, nuisance, max(length(columns) - 1L, 1L))
}
