# The posterior quantiles of a row's multiplier Z, given all of its subject's counts. The multiplier
# is the frailty, times the exponential of any random effects.
#
# `targets` is a list of the rows whose quantiles are wanted. It has their `id`, `time` and `z`, as
# in a series, their `position` in the fitted series or else NA, and the `centre` and `deviation` of
# the normal distribution for log Z that gives the posterior's two moments.

# The density of log Z is found as far as this many of those deviations from the centre.
density_reach <- 6

# A matrix of the quantiles of log Z, with a row for each of the `rows` and a column for each of
# `probs`.
corgamma_quantiles <- function(fit, rows, probs) {
  moments <- corgamma_effect(fit, rows, "subject", variance = TRUE)
  # The gamma distribution with the posterior's moments serves if there is no exact filter. It is
  # also as good as exact if the coefficient of variation is under 3%, about sqrt(0.001).
  quantiles <- gamma_log_quantiles(exp(moments$value), 1 / moments$variance, probs)
  remaining <- which(has_exact_filter(fit) & moments$variance > 1e-3)

  series <- fitted_series(fit)
  if (rows$fitted) {
    targets <- c(series[c("id", "time", "z")], list(position = seq_along(series$id)))
  } else {
    time <- as.vector(frame_time(rows$frame, unit = fit$time_unit))
    targets <- list(
      id = match_subjects(fit, rows$frame), time = time, z = rows$z, position = NA * time
    )
  }
  targets$deviation <- sqrt(log1p(moments$variance))
  targets$centre <- moments$value - targets$deviation^2 / 2

  for (nodes in density_nodes(fit)) {
    if (length(remaining) > 0L) {
      found <- mixture_quantiles(fit, series, take_rows(targets, remaining), nodes, probs)
      quantiles[remaining, ] <- found$quantiles
      remaining <- remaining[!found$is_smooth]
    }
  }
  # Each row then needs a copy of its subject's series for each knot. To bound the memory, a batch
  # copies about a million rows at most.
  batch_size <- ceiling(1e6 / (length(slope_knots) * max(fit$subjects$rows)))
  batches <- split(remaining, seq_along(remaining) %/% batch_size)
  for (batch in batches) {
    quantiles[batch, ] <- slope_quantiles(fit, series, take_rows(targets, batch), probs)
  }
  quantiles
}

# The numbers of nodes for each random effect with which mixture_quantiles() is tried. The finest
# grid has up to a chosen 500 points, past which slope_quantiles() is the quicker.
density_nodes <- function(fit) {
  if (parameter_value(fit, "xi") == 0) {
    return(integer())
  }
  if (is.null(fit$spec$random)) {
    return(1L)
  }
  nodes <- posterior_nodes(fit) * c(1L, 3L, 9L, 27L)
  effects <- sum(term_sizes(fit$spec$random))
  nodes[nodes == nodes[[1L]] | nodes^effects <= 500]
}

#' The quantiles of log Z, from the mixtures of src/core/frailty/two_filter.h
#'
#' With random effects there is a mixture at each node. If log Z has the variance a between the
#' nodes and s at a node, a rule with n nodes has an error of about (a / (a + 2 s))^n.
#'
#' @param fit,series,targets A fit, its `fitted_series()`, and the list described above.
#' @param nodes One integer, for each random effect.
#' @param probs A vector of probabilities.
#' @return A list: a matrix of `quantiles` with a row for each target, and whether each one's
#'   density `is_smooth` enough for them to hold.
#' @noRd
mixture_quantiles <- function(fit, series, targets, nodes, probs) {
  # A subject with no counts has a series to itself.
  is_stranger <- is.na(targets$id)
  targets$id[is_stranger] <- -seq_len(sum(is_stranger))
  is_needed <- series$id %in% targets$id
  position <- cumsum(is_needed)[targets$position]
  series <- take_rows(series, is_needed)
  if (anyNA(position)) {
    position <- length(series$id) + seq_along(position)
    series <- join_rows(series, unobserved_series(targets$id, targets$time, targets$z))
  }
  problem <- filter_problem(fit, series)
  panel <- problem$details$panel
  in_problem <- unsort(seq_along(panel$order), panel)[position]
  sorted <- order(in_problem)
  knots <- quantile_knots(targets$centre[sorted], targets$deviation[sorted], density_reach)
  knots$rows <- in_problem[sorted]

  threads <- fit_threads(fit)
  is_smooth <- rep(TRUE, length(sorted))
  if (is.null(series$z)) {
    frailty <- filter_parameters(problem)
    density <- cpp_frailty_densities(problem, knots, frailty$xi, frailty$one_minus_rho, threads)
  } else {
    found <- cpp_multiplier_densities(problem, knots, nodes, threads)
    density <- found$density
    # The tolerance is that of the knots.
    is_smooth <- (found$between / (found$between + 2 * found$within))^nodes < 1e-5
  }
  quantiles <- cpp_tabulated_quantiles(knots, log(density), probs, threads)
  take_rows(list(quantiles = quantiles, is_smooth = !is_smooth %in% FALSE), order(sorted))
}

# The values of log Z at which slope_quantiles() finds a slope, in deviations from the centre. Their
# spacing is chosen to trade time for accuracy.
slope_knots <- seq(-density_reach, density_reach, by = 0.5)

# As the `quantiles` of mixture_quantiles(), where the frailty is too nearly constant for that.
#
# Imagine a further Poisson count at the same time, with the mean Z N / s, that is observed to be N.
# If N is large, it concentrates the posterior near Z = s. Write E(Z) for the posterior mean given
# that count too. Integration by parts then shows that (N / s) E(Z) - N is the slope at log s of the
# log density of log Z. The slopes on a grid of values of s are integrated to the density.
slope_quantiles <- function(fit, series, targets, probs) {
  knots <- targets$centre + outer(targets$deviation, slope_knots)
  slopes <- log_density_slopes(fit, series, targets, knots)
  # The integrals are over standard deviations, so `deviation` puts them on the scale of log Z.
  log_density <- targets$deviation * tcrossprod(slopes, spline_integrals(slope_knots))
  by_row <- list(values = c(t(knots)), edges = ncol(knots) * 0:nrow(knots))
  cpp_tabulated_quantiles(by_row, c(t(log_density)), probs, fit_threads(fit))
}

# The matrix that takes the slopes at some evenly spaced `knots` to the integral of their cubic
# spline up to each. Simpson's rule is exact for a cubic. Column k is for a slope of 1 at knot k
# alone.
spline_integrals <- function(knots) {
  spacing <- knots[[2L]] - knots[[1L]]
  apply(diag(length(knots)), 2L, function(slopes) {
    midway <- spline(knots, slopes, xout = knots[-1L] - spacing / 2)$y
    c(0, cumsum(spacing * (slopes[-length(slopes)] + 4 * midway + slopes[-1L]) / 6))
  })
}

# The slope of the log density of log Z at each of the `knots`, which is a matrix of values of log s
# with a row for each of the `targets`. The result has the same shape.
#
# Each knot becomes a subject of a new series, with the imagined count N and a copy of the rows of
# its target's subject. One pass of the smoother then gives E(Z) for all the knots.
log_density_slopes <- function(fit, series, targets, knots) {
  log_s <- as.vector(knots)
  knot_ids <- seq_along(log_s)
  knot_targets <- take_rows(targets, as.vector(row(knots)))
  # The count blurs the density by a variance of 1 / N, a thousandth of the posterior's at most.
  count <- ceiling(1000 / pmin(expm1(knot_targets$deviation^2), 1))
  imagined <- list(
    id = knot_ids, time = knot_targets$time, y = count, eta = log(count) - log_s, z = knot_targets$z
  )

  rows_by_subject <- split(seq_along(series$id), series$id)
  copied_rows <- rows_by_subject[knot_targets$id]
  copies <- take_rows(series, unlist(copied_rows, use.names = FALSE))
  copies$id <- rep(knot_ids, lengths(copied_rows))

  # The imagined counts are the first rows of the joined series.
  smoothed <- smooth_series(fit, join_rows(imagined, copies), with_sd = FALSE)
  posterior_mean <- smoothed$mean[knot_ids]
  slopes <- count * (posterior_mean * exp(-log_s) - 1)
  matrix(slopes, nrow(knots))
}
