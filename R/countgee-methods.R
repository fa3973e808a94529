# What a GEE fit gives the shared methods. It specifies only the counts' means and covariances.
# Where a distribution is needed, the negative binomial with that mean and variance stands in, or
# the Poisson if the variance is below the mean.

# The message with which a GEE fit refuses anything about a particular subject.
no_subject_effects <- paste(
  "GEE models the population's mean, and has no effects for subjects.",
  "Use nbmixed() or mixpois()."
)

# The model has no random part, so nothing is added to a prediction's linear predictor.
gee_effect <- function(fit, rows, level, variance = FALSE) {
  if (level == "subject") {
    abort("unsupported", no_subject_effects)
  }
  list(value = 0)
}

# The working variance of counts with the means `mu`.
gee_variance <- function(fit, rows, mu) fit$working$scale * mu * (1 + fit$working$dispersion * mu)

# The size of the negative binomial with the working variance, which is mu^2 / (variance - mu). It
# is infinite, for the Poisson, where the variance is no more than the mean.
gee_size <- function(fit, mu) {
  extra_variance <- pmax(gee_variance(fit, NULL, mu) - mu, 0)
  ifelse(mu > 0, mu^2 / extra_variance, Inf)
}

# A warning if the counts are clearly underdispersed, so that the Poisson stands in for them.
gee_stand_in <- function(fit) {
  # This is the variance over the mean, at the mean count. A value between 0.9 and 1 changes a
  # standard deviation by at most about 5%.
  variance_ratio <- fit$working$scale * (1 + fit$working$dispersion * mean(fit$y))
  if (variance_ratio < 0.9) {
    paste0(
      "The counts vary less than Poisson counts (scale ", signif(fit$working$scale, 2L), "), and ",
      "no negative binomial does. Simulations and quantile residuals take them as Poisson, and so ",
      "overstate their variance."
    )
  }
}

# The working correlation between pairs of a subject's visits. The vectors `first` and `second` hold
# the numbers of their occasions if the fit has a full matrix, and otherwise their times. No subject
# has two visits at one time, so equal values mean the same visit.
visit_correlation <- function(fit, first, second) {
  working <- fit$working
  if (!is.null(working$matrix)) {
    return(working$matrix[cbind(first, second)])
  }
  if (fit$spec$options$correlation != "ar1") {
    return(ifelse(first == second, 1, working$alpha))
  }
  # AR(1)'s alpha is the correlation over the shortest `gap` between two visits in the data.
  steps <- abs(second - first) / working$gap
  if (working$alpha < 0) {
    # A negative alpha is estimated only where every gap is a whole number of steps. Its power is
    # real only if the exponent is exactly whole, so this removes the rounding error.
    steps <- round(steps)
  }
  working$alpha^steps
}

# The working covariance of the counts in the rows numbered `first` and `second`, over the product
# of their means. It is their correlation times their two coefficients of variation.
gee_covariance <- function(fit, design, first, second) {
  mu <- fitted_means(fit, design)
  variation <- sqrt(gee_variance(fit, design, mu)) / mu
  # With no times, the row numbers serve to tell the visits apart.
  visit <- design$occasion %||% design$time %||% seq_along(mu)
  visit_correlation(fit, visit[first], visit[second]) * variation[first] * variation[second]
}

# The log-probabilities of a count `below`, `at` and `above` each observed one, which is rounded if
# it is a fraction.
gee_tails <- function(fit, design) {
  mu <- fitted_means(fit, design)
  negbin_tails(round(design$y), gee_size(fit, mu), mu)
}

# New counts for the design's rows, from a Gaussian copula with the working correlation.
simulate_gee <- function(fit, design) {
  mu <- fitted_means(fit, design)
  normals <- if (!is.null(fit$working$matrix)) {
    matrix_normals(fit$working$matrix, design)
  } else if (fit$spec$options$correlation == "ar1") {
    autoregressive_normals(fit, design)
  } else {
    exchangeable_normals(fit$working$alpha, design$panel)
  }
  uniforms <- pnorm(unsort(normals, design$panel))
  negbin_quantiles(uniforms, gee_size(fit, mu), mu)
}

# Standard normal variables in the panel's order, with the matrix `correlation` between occasions.
# Every subject gets one for every occasion, and keeps those on which it was seen.
matrix_normals <- function(correlation, design) {
  panel <- design$panel
  # An entry is missing if no subject was seen on both its occasions. Taking it as zero can make the
  # matrix indefinite, so the root is of its positive part. It is scaled so that the variances are
  # one.
  root <- matrix_root(replace(correlation, is.na(correlation), 0))
  root <- root / sqrt(rowSums(root^2))
  n_occasions <- nrow(root)
  independent <- matrix(rnorm(n_occasions * length(panel$ids)), n_occasions)
  normals <- root %*% independent
  normals[cbind(design$occasion[panel$order], panel$subject[panel$order])]
}

# Standard normal variables in the panel's order, with the correlation `alpha` between any two of a
# subject's n rows. That matrix has the eigenvalue 1 + (n - 1) alpha for the rows' mean, and 1 -
# alpha for the deviations from the mean.
exchangeable_normals <- function(alpha, panel) {
  subject <- panel$subject[panel$order]
  sizes <- panel_sizes(panel)
  independent <- rnorm(length(subject))
  subject_means <- group_sums(independent, subject) / sizes
  mean <- subject_means[subject]
  sqrt(1 - alpha) * (independent - mean) + sqrt(1 + (sizes[subject] - 1) * alpha) * mean
}

# Standard normal variables in the panel's order, with the fit's AR(1) correlation. If consecutive
# visits have the correlation rho, the later variable is rho times the earlier, plus an independent
# one with the variance 1 - rho^2.
autoregressive_normals <- function(fit, design) {
  panel <- design$panel
  time <- design$time[panel$order]
  normals <- rnorm(length(time))
  # All the subjects' second visits are done together, then their third, and so on.
  rows_by_visit <- split(seq_along(time), sequence(panel_sizes(panel)))
  for (rows in rows_by_visit[-1L]) {
    rho <- visit_correlation(fit, time[rows - 1L], time[rows])
    normals[rows] <- rho * normals[rows - 1L] + sqrt(1 - rho^2) * normals[rows]
  }
  normals
}
