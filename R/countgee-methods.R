# The shared methods of a GEE fit. It specifies two moments; where a distribution is needed, the
# negative binomial with those moments (or the Poisson, if they are underdispersed) stands in.

no_subject_effects <- paste(
  "GEE models the population's mean, and has no effects for subjects.",
  "Use nbmixed() or mixpois()."
)

gee_effect <- function(fit, rows, level, variance = FALSE) {
  if (level == "subject") abort("unsupported", no_subject_effects) else list(value = 0)
}

gee_variance <- function(fit, rows, mu) fit$working$scale * mu * (1 + fit$working$dispersion * mu)

gee_size <- function(fit, mu) ifelse(mu > 0, mu^2 / pmax(gee_variance(fit, NULL, mu) - mu, 0), Inf)

gee_stand_in <- function(fit) {
  # A smaller shortfall than a tenth changes a standard deviation by under 5%.
  if (fit$working$scale < 0.9 && fit$working$dispersion == 0) {
    paste0(
      "The counts vary less than Poisson counts (scale ", signif(fit$working$scale, 2L), "), and ",
      "no negative binomial does. Simulations and quantile residuals take them as Poisson, and so ",
      "overstate their variance."
    )
  }
}

# The working correlation between visits at `first` and `second`: occasions for a full matrix, and
# otherwise times.
working_link <- function(fit, first, second) {
  working <- fit$working
  if (!is.null(working$matrix)) {
    return(working$matrix[cbind(first, second)])
  }
  if (fit$spec$options$correlation != "ar1") {
    return(ifelse(first == second, 1, working$alpha))
  }
  steps <- abs(second - first) / working$gap
  working$alpha^(if (working$alpha < 0) round(steps) else steps)
}

gee_covariance <- function(fit, design, first, second) {
  mu <- fitted_means(fit, design)
  spread <- sqrt(gee_variance(fit, design, mu)) / mu
  when <- design$occasion %||% design$time %||% seq_along(mu)
  working_link(fit, when[first], when[second]) * spread[first] * spread[second]
}

gee_tails <- function(fit, design) {
  mu <- fitted_means(fit, design)
  negbin_tails(round(design$y), gee_size(fit, mu), mu)
}

# A Gaussian copula with the working correlation.
simulate_gee <- function(fit, design) {
  mu <- fitted_means(fit, design)
  qnbinom(pnorm(unsort(working_normals(fit, design), design$panel)), gee_size(fit, mu), mu = mu)
}

# Standard normals with the working correlation, in the panel's order.
working_normals <- function(fit, design) {
  panel <- design$panel
  subject <- panel$subject[panel$order]
  sizes <- panel_sizes(panel)
  matrix <- fit$working$matrix
  if (!is.null(matrix)) {
    root <- matrix_root(replace(matrix, is.na(matrix), 0))
    normals <- (root / sqrt(rowSums(root^2))) %*%
      matrix(rnorm(nrow(root) * length(sizes)), nrow(root))
    return(normals[cbind(design$occasion[panel$order], subject)])
  }
  normals <- rnorm(length(subject))
  if (fit$spec$options$correlation != "ar1") {
    alpha <- fit$working$alpha
    mean <- (c(rowsum(normals, subject)) / sizes)[subject]
    return(sqrt(1 - alpha) * (normals - mean) + sqrt(1 + (sizes[subject] - 1) * alpha) * mean)
  }
  time <- design$time[panel$order]
  for (rows in split(seq_along(subject), sequence(sizes))[-1L]) {
    link <- working_link(fit, time[rows - 1L], time[rows])
    normals[rows] <- link * normals[rows - 1L] + sqrt(1 - link^2) * normals[rows]
  }
  normals
}
