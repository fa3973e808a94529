# The posterior of a corgamma() fit's frailty, given all of a subject's counts.
#
# A row's multiplier is what multiplies its typical rate: the frailty Z, times exp(z'b) if the fit
# has normal random effects b. In names, "lasting" means those effects. corgamma-series.R says what
# a series is.

#' The posterior moments of each row's multiplier
#'
#' @param fit A fit.
#' @param series A series.
#' @param with_sd One logical: whether the standard deviations are needed, which takes longer.
#' @param of One string: "multiplier", or "frailty" to leave out any random effects.
#' @param nodes One integer: the quadrature nodes for each of those effects.
#' @return A list of the vectors `mean` and `sd`, in the order of the series. The latter may be
#'   `NULL` if it was not asked for.
#' @noRd
smooth_series <- function(fit, series, with_sd, of = "multiplier", nodes = posterior_nodes(fit)) {
  if (!is.null(series$z)) {
    return(smooth_lasting(fit, series, with_sd, nodes)[[of]])
  }
  if (!has_exact_filter(fit)) {
    return(linear_smoother(fit, series))
  }
  problem <- filter_problem(fit, series)
  frailty <- filter_parameters(problem)
  threads <- fit_threads(fit)
  moments <- cpp_smooth_frailty(problem, frailty$xi, frailty$one_minus_rho, with_sd, threads)
  unsort_moments(moments, problem)
}

# The best linear predictor of each frailty and its root mean squared error, as `mean` and `sd`.
# They stand in for the posterior's moments when there is no exact filter.
#
# Let C be the covariance of a subject's frailties, and D the diagonal matrix of sqrt(mu). The
# residuals r = (y - mu) / sqrt(mu) have the covariance V = I + D C D, and their covariance with the
# frailties is D C. With the gain G = V^-1 D C, the predictor is 1 + G'r, and its errors have the
# covariance C - G'D C. Neither the predictor nor a variance is allowed below zero.
linear_smoother <- function(fit, series) {
  xi <- parameter_value(fit, "xi")
  smoothed <- list(mean = rep(1, length(series$y)), sd = numeric(length(series$y)))
  for (rows in split(seq_along(series$y), series$id)) {
    visits <- length(rows)
    gaps <- outer(series$time[rows], series$time[rows], "-")
    frailty_covariance <- xi * frailty_correlation(fit, gaps)
    root_mu <- exp(series$eta[rows] / 2)
    cross_covariance <- frailty_covariance * root_mu
    residual_covariance <- diag(visits) + cross_covariance * rep(root_mu, each = visits)
    gain <- solve(residual_covariance, cross_covariance)

    # A row that was not observed has a mean of zero, and no residual.
    residual <- ifelse(root_mu > 0, series$y[rows] / root_mu - root_mu, 0)
    predictor <- 1 + drop(crossprod(gain, residual))
    error_variance <- xi - colSums(gain * cross_covariance)
    smoothed$mean[rows] <- pmax(predictor, 0)
    smoothed$sd[rows] <- sqrt(pmax(error_variance, 0))
  }
  smoothed
}

# Puts a kernel's `mean` and `sd` back into the order of the series. An `sd` that was not asked for
# is empty, and becomes NULL.
unsort_moments <- function(moments, problem) {
  lapply(moments, function(values) {
    if (length(values) > 0L) {
      unsort(values, problem$details$panel)
    }
  })
}

# The posterior for a fit with random effects, as a list. Its `frailty` and `multiplier` are each a
# list of the rows' `mean` and `sd`. Its `effect_mean` and `effect_sd` are matrices with a row for
# each random effect and a column for each subject.
smooth_lasting <- function(fit, series, with_sd, nodes = posterior_nodes(fit)) {
  problem <- filter_problem(fit, series)
  posterior <- cpp_smooth_lasting(problem, nodes, with_sd, fit_threads(fit))
  posterior$frailty <- unsort_moments(posterior$frailty, problem)
  posterior$multiplier <- unsort_moments(posterior$multiplier, problem)
  posterior
}

# The quadrature nodes for each random effect in a posterior. A second moment needs more nodes than
# the likelihood does, so there is a chosen minimum for one, two and three effects. With more
# effects a finer grid costs too much, and the fit's grid is used.
posterior_nodes <- function(fit) {
  least_nodes <- c(15L, 9L, 7L)
  effects <- sum(term_sizes(fit$spec$random))
  if (effects > length(least_nodes)) {
    return(fit$nodes)
  }
  max(fit$nodes, least_nodes[[effects]])
}

# The table for ranef(), for a fit with no random effects.
corgamma_ranef <- function(fit) {
  design <- fit_design(fit)
  frailty <- smooth_series(fit, fitted_series(fit, design), with_sd = TRUE)
  frailty_table(fit, design, frailty)
}

# A data frame of the fitted rows' frailties, sorted by subject and time. `frailty` is a list of
# their `mean` and `sd`, in the data's order.
frailty_table <- function(fit, design, frailty) {
  order <- design$panel$order
  time <- fit$model[["(time)"]] %||% design$time
  data.frame(
    id = fit$model[["(id)"]][order], time = time[order],
    estimate = frailty$mean[order], std.error = frailty$sd[order]
  )
}

#' The posterior moments of the multiplier, for the fit's subjects at any times
#'
#' @param fit A fit.
#' @param subject An integer vector: each row's subject number, or `NA` for a subject with no
#'   counts, who gets the prior's moments.
#' @param time A double vector: each row's time.
#' @param z A matrix of the rows' columns for the random effects, or `NULL` if there are none.
#' @param with_sd,of,nodes As for `smooth_series()`.
#' @return A list of the vectors `mean` and `sd`. They are `NA` where the time or `z` is missing.
#' @noRd
smooth_at_times <- function(fit, subject, time, z, with_sd, of = "multiplier",
                            nodes = posterior_nodes(fit)) {
  time <- as.vector(time)
  # If v is the variance of z'b, the prior has the mean exp(v / 2), and the squared coefficient of
  # variation exp(v) (1 + xi) - 1.
  v <- if (!is.null(z) && of == "multiplier") effects_variance(fit, z) else numeric(length(time))
  v[!is.finite(time)] <- NA
  prior_mean <- exp(v / 2)
  relative_variance <- expm1(v) + exp(v) * parameter_value(fit, "xi")
  moments <- list(mean = prior_mean, sd = prior_mean * sqrt(relative_variance))

  known <- which(!is.na(subject) & !is.na(v))
  if (length(known) == 0L) {
    return(moments)
  }
  series <- fitted_series(fit)
  observed <- take_rows(series, series$id %in% subject)
  unobserved <- take_rows(unobserved_series(subject, time, z), known)
  smoothed <- smooth_series(fit, join_rows(observed, unobserved), with_sd, of, nodes)
  unobserved_rows <- length(observed$id) + seq_along(known)
  moments$mean[known] <- smoothed$mean[unobserved_rows]
  moments$sd[known] <- smoothed$sd[unobserved_rows] %||% NA
  moments
}

# The `effect` of new_prediction(). For a subject, its `value` is the log of the multiplier's
# posterior mean, and its `variance` is (sd / mean)^2, by the delta method. At any other level the
# frailty adds nothing, since its mean is 1.
corgamma_effect <- function(fit, rows, level, variance = FALSE) {
  if (level != "subject") {
    return(list(value = 0))
  }
  # The likelihood's grid gives slopes to about five digits.
  nodes <- if (isTRUE(rows$for_slopes) || is.null(rows$z)) fit$nodes else posterior_nodes(fit)
  if (rows$fitted) {
    multiplier <- smooth_series(fit, fitted_series(fit), with_sd = variance, nodes = nodes)
  } else {
    # A fit with exchangeable correlation may have no times. Its visits are then numbered from 1, so
    # a time of 0 stands for a new visit.
    time <- frame_time(rows$frame, unit = fit$time_unit) %||% numeric(nrow(rows$frame))
    subject <- match_subjects(fit, rows$frame)
    multiplier <- smooth_at_times(fit, subject, time, rows$z, with_sd = variance, nodes = nodes)
  }
  list(
    value = log(multiplier$mean),
    variance = if (variance) (multiplier$sd / multiplier$mean)^2
  )
}

# One joint draw of the multipliers of the `future` rows, given the counts of the `past` ones. See
# new_imputation() for the arguments.
draw_corgamma_multipliers <- function(fit, past, future) {
  if (!has_exact_filter(fit)) {
    abort(
      "unsupported", "Exact draws need the autoregressive process with AR(1) correlation. Refit ",
      "with those."
    )
  }
  observed <- take_rows(past[c("id", "time", "y", "eta", "z")], past$id %in% future$id)
  unobserved <- unobserved_series(future$id, future$time, future$z)
  problem <- filter_problem(fit, join_rows(unobserved, observed))
  if (is.null(problem$details$z)) {
    frailty <- filter_parameters(problem)
    drawn <- cpp_draw_frailty(problem, frailty$xi, frailty$one_minus_rho, kernel_seed())
  } else {
    drawn <- cpp_draw_lasting(problem, kernel_seed())
  }
  multipliers <- unsort(drawn, problem$details$panel)
  multipliers[seq_along(future$id)]
}
