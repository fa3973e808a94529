# The candidates for the search in nbmixed-search.R, where the model is extended by a zero part, a
# dispersion part, or a family whose size depends on the mean.
#
# Such a part can run to a bound, in some rows or in all: no excess zeros, or no overdispersion.
# The optimiser would never get there. So each candidate comes from a quick fit, after which any
# direction in which a part has run to a bound is taken out of its problem.

#' Choose the candidates
#'
#' The first quick fit is enough if it clearly finds excess zeros. If it does not, and the model
#' with no zero part fits about as well, then that model is a candidate too. So is a start with no
#' random effect in the zero part, if the model has one.
#'
#' @param problem,spec,control Lists from `mixed_problem()`, `new_spec()` and `longcount_control()`.
#' @return A list of candidates, with the simplest first. Each is a list of a `problem` and a
#'   `start`.
#' @noRd
extended_candidates <- function(problem, spec, control) {
  first <- quick_fit(problem, spec, control)
  fits <- list(first)

  zeros_in_doubt <- problem$details$rule$inflates && !first$has_clear_zeros &&
    !"zero" %in% first$problem$details$vanished
  if (zeros_in_doubt) {
    # The side -1 is a logit of minus infinity, at which no zero is in excess.
    uninflated <- send_to_bound(problem, NULL, "zero", at_bound = TRUE, side = -1, control)$problem
    simplest <- quick_fit(uninflated, spec, control)
    if (isTRUE(simplest$value > first$value - flat_margin)) {
      # The gradient in that effect's deviation is zero at zero, so a run from there stays there.
      no_zero_effect <- if (has_zero_effect(problem)) {
        list(quick_fit(problem, spec, control, zero_deviation = 0))
      }
      fits <- c(list(simplest), no_zero_effect, fits)
    }
  }
  lapply(fits, as_candidate, spec, control)
}

#' Maximise the likelihood roughly, on a coarse grid
#'
#' It starts with many excess zeros. Unless it clearly finds them, it tries a start with few too.
#'
#' @param zero_deviation One number: the starting standard deviation of any effect in the zero part.
#' @return A list: the `problem` without the directions that run to a bound, a `start` for it, the
#'   log-likelihood's `value`, and whether the fit `has_clear_zeros`.
#' @noRd
quick_fit <- function(problem, spec, control, zero_deviation = starting_deviations[["typical"]]) {
  rough <- rough_control(control)
  kernel <- quadrature_kernel(coarse_nodes(problem, spec))
  starts <- extended_starts(problem, spec, rough, zero_deviation)
  run <- maximise_from(starts[[1L]], kernel, problem, spec, rough)
  is_clear <- has_clear_zeros(run, problem)
  if (!is_clear) {
    for (start in starts[-1L]) {
      run <- better_run(run, maximise_from(start, kernel, problem, spec, rough))
    }
  }
  bounded <- remove_separation(problem, run_start(run, problem), control)
  kept_every_direction <- length(bounded$start$beta) == length(run$beta)
  # A warm start is for the run's own coefficients, so it cannot be used once some are taken out.
  if (is_clear && kept_every_direction) {
    bounded$start$earlier <- warm_start(run)
  }
  c(bounded, list(value = run$value, has_clear_zeros = is_clear))
}

# A part that is on its way to a bound then has about this much log-likelihood left to gain.
rough_control <- function(control) replace(control, "tolerance", 1e-8)

# Whether a run has found the zero part's logit with a standard error under 0.2, and no variance
# near zero. The likelihood is then far above those of the simpler models.
has_clear_zeros <- function(run, problem) {
  positions <- part_positions(problem, "zero")
  if (length(positions) == 0L || run$status != 0L) {
    return(FALSE)
  }
  # The basis is orthonormal, so this sum is the logit's variance, averaged over the rows.
  variance <- sum(diag(run_covariance(run))[positions])
  isTRUE(variance < 0.2^2 && !is_singular(run, problem))
}

# The nodes of a quick fit. With more than one, a subject with only zeros is integrated over both of
# its modes. In one dimension, finding the mode costs far more than the nodes do.
coarse_nodes <- function(problem, spec) {
  if (!suits_grid(problem)) {
    return(if (spec$options$method == "laplace") 1L else 3L)
  }
  # An effect on the chance of an excess zero can make any subject's peak flat, which takes more.
  can_be_flat <- has_zero_effect(problem) && problem$details$rule$inflates
  # These are chosen numbers of nodes for clusters of one, two and three effects.
  by_dimension <- if (can_be_flat) c(17L, 7L, 5L) else c(7L, 3L, 3L)
  by_dimension[[max(problem$details$dimension, 1L)]]
}

# A quick fit, as a candidate. If it leaves the zeros in doubt, its start gains the model without
# random effects, which brings in the restarts of maximise_with_restarts().
as_candidate <- function(fit, spec, control) {
  problem <- fit$problem
  start <- fit$start
  if (is.null(problem$details$z)) {
    return(list(problem = problem, start = start))
  }
  if (!fit$has_clear_zeros) {
    fixed_only <- with_details(problem, list(z = NULL, entries = NULL, covariances = NULL))
    start$no_effects <- maximise_from(
      start[c("beta", "dispersion")], quadrature_kernel(1L), fixed_only, spec,
      rough_control(control)
    )
  }
  start$nodes <- coarse_nodes(problem, spec)
  list(problem = problem, start = away_from_zero(start, problem, "small"))
}

# The starts of a quick fit, from a negative binomial regression. Under zero inflation the first
# takes 70% of the zeros to be in excess, and the second 10%. Otherwise there is one.
extended_starts <- function(problem, spec, control, zero_deviation) {
  mean <- mean_problem(problem)
  negbin <- fit_gamma_frailty(mean, fit_poisson(mean, control), xi = NULL, per_row = TRUE, control)
  rule <- problem$details$rule
  has_coefficients <- length(part_positions(problem, "zero")) > 0L
  # This is the proportion of the zeros that come from the zero part. Under a hurdle they all do.
  from_zero_part <- if (rule$inflates && has_coefficients) c(0.7, 0.1) else 1
  # The zero part's probability, kept where its logit is finite.
  probabilities <- pmin(pmax(from_zero_part * mean(problem$y == 0), 1e-3), 0.99)
  has_excess <- rule$inflates && !"zero" %in% problem$details$vanished

  lapply(probabilities, function(probability) {
    counts <- without_excess_zeros(negbin, if (has_excess) probability else 0, problem)
    start <- effects_start(counts, problem, spec, zero_deviation)
    with_part_starts(start, problem, probability)
  })
}

# A `negbin` run's estimates, for the counts that remain once a proportion `excess` is taken to be
# excess zeros. Those multiply the mean by 1 - excess, and 1 + xi by 1 / (1 - excess). A tenth of xi
# is always kept, so that the start is not on its boundary.
without_excess_zeros <- function(negbin, excess, problem) {
  xi <- negbin$auxiliary
  list(
    beta = negbin$beta - project(problem, log1p(-excess)),
    auxiliary = max((1 + xi) * (1 - excess) - 1, xi / 10)
  )
}

# A start from the estimates `counts` of without_excess_zeros(). It gives some of their
# overdispersion to any random effects.
effects_start <- function(counts, problem, spec, zero_deviation) {
  if (is.null(problem$details$z)) {
    return(list(beta = counts$beta, dispersion = counts$auxiliary))
  }
  case <- if (is.null(held_dispersion(spec))) "dispersion_free" else "dispersion_held"
  start <- divide_overdispersion(problem, counts, effects_proportion[[case]])
  start$lambda[zero_entries(problem) & on_diagonal(problem)] <- zero_deviation
  start
}

# Adds the coefficients of the other parts, which make each as near to a constant as they can.
# `probability` is that of any zero part.
with_part_starts <- function(start, problem, probability) {
  family <- problem$details$family
  # The start has the size 1 / dispersion, which this family is to have at the mean count.
  start$dispersion <- start$dispersion * family$size(mean(problem$y), 1)
  # The Poisson limit lies at infinity for a part, so its start keeps a little overdispersion.
  log_dispersion <- log(max(start$dispersion, 0.01))
  constants <- c(zero = qlogis(probability), dispersion = family$power * log_dispersion)
  for (name in names(problem$parts)) {
    part <- problem$parts[[name]]
    # A row that was sent to a bound has had its offset moved by `separated_distance` or more, and
    # the coefficients are not to undo that. The chosen 20 lies between such offsets and real ones.
    is_at_bound <- abs(part$offset) >= 20
    target <- ifelse(is_at_bound, 0, constants[[name]] - part$offset)
    start$beta <- c(start$beta, project(part, target))
  }
  start
}
