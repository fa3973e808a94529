#' The estimated distribution of a nonparametric mixed model
#'
#' With `method = "npml"`, [nbmixed()] lets the random effects take a few values, the mass points,
#' which have mean zero. It fits 1, 2, ... points in turn, each from several starts, by accelerated
#' EM and then Newton steps. Standard errors come from the observed information.
#'
#' The likelihood ratio between numbers of points is not chi-squared, so compare them by AIC.
#'
#' @param fit A fit from [nbmixed()] with `method = "npml"`.
#' @param x The result.
#' @param digits A whole number of significant digits.
#' @param ... Unused.
#'
#' @return A list of class `mass_points`:
#' * `points`: a data frame with a row for each point and effect: `point`, `term`, `estimate`,
#'   `std.error`, and the point's `mass` and `mass.std.error`.
#' * `mean` and `covariance`: the moments of the points. The mean is zero, because the coefficients
#'   hold it.
#' * `membership`: a matrix of each subject's posterior probability of each point.
#' * `comparison`: a data frame of the log-likelihood and AIC for each number of points tried.
#' @examples
#' fit <- nbmixed(count ~ log(baseline) + treatment + (1 | id), seizures, method = "npml")
#' mass_points(fit)
#' head(round(mass_points(fit)$membership, 2))
#' @export
mass_points <- function(fit) {
  fit <- fit_argument(fit, "nbmixed")
  if (fit$spec$options$method != "npml") {
    abort("unsupported", "Only a fit with `method = \"npml\"` has mass points.")
  }
  mixture <- fitted_mixture(fit)
  terms <- term_columns(fit$spec$random)

  # The standard errors are those of the points, one point after another, and then of the masses.
  mixture_fit <- with_mixture_parameters(fit)
  errors <- unname(standard_errors(mixture_fit, inference(mixture_fit), coefficients = FALSE))
  point <- as.vector(col(mixture$points))
  points <- data.frame(
    point = point, term = terms, estimate = as.vector(mixture$points),
    std.error = errors[seq_along(point)],
    mass = mixture$masses[point], mass.std.error = errors[length(point) + point]
  )

  # The mean is zero but for rounding, which zapsmall() removes by comparison with the added 1.
  mean <- drop(mixture$points %*% mixture$masses)
  mean <- zapsmall(c(mean, 1))[seq_along(terms)]
  names(mean) <- terms
  covariance <- mixture$points %*% (t(mixture$points) * mixture$masses)
  dimnames(covariance) <- list(terms, terms)

  design <- fit_design(fit)
  eta <- fitted_predictor(fit, design)
  membership <- mixture_posterior(fit, design$y, eta, design$z, design$panel$subject)
  dimnames(membership) <- list(id_labels(fit$subjects$ids), seq_along(mixture$masses))

  result <- list(
    points = points, mean = mean, covariance = covariance, membership = membership,
    comparison = fit$comparison
  )
  structure(result, class = "mass_points")
}

#' @rdname mass_points
#' @export
print.mass_points <- function(x, ..., digits = 3L) {
  cat("Mass points, measured from their mean:\n")
  print(x$points, digits = digits, row.names = FALSE)
  cat("\nTheir covariance:\n")
  print(signif(x$covariance, digits))
  cat("\nNumbers of points:\n")
  print(round(x$comparison, 2L), row.names = FALSE)
  invisible(x)
}

# The fit with the points and masses as its parameters, in place of their moments. npml_estimate()
# stores both forms.
with_mixture_parameters <- function(fit) {
  with_fields(fit, c(fit$mixture, list(mixture = NULL)))
}

# A list of the fit's `points`, as a matrix with a column for each, and their `masses`.
fitted_mixture <- function(fit) {
  estimates <- with_mixture_parameters(fit)$parameters$estimate
  n_coordinates <- sum(term_sizes(fit$spec$random)) * fit$points
  list(
    points = matrix(estimates[seq_len(n_coordinates)], ncol = fit$points),
    masses = estimates[n_coordinates + seq_len(fit$points)]
  )
}

#' Each subject's posterior probability of each mass point
#'
#' By Bayes's rule, that of the point u is proportional to its mass times the probability of the
#' subject's counts at the means exp(eta + z'u).
#'
#' @param y,eta Numeric vectors: each row's count, and its linear predictor without random effects.
#' @param z A matrix with a row for each row, and a column for each random effect.
#' @param subject An integer vector: each row's subject, numbered from 1.
#' @return A matrix with a row for each subject and a column for each point.
#' @noRd
mixture_posterior <- function(fit, y, eta, z, subject) {
  mixture <- fitted_mixture(fit)
  mu <- exp(eta + z %*% mixture$points)
  log_density <- dnbinom(y, fitted_theta(fit), mu = mu, log = TRUE)
  loglik <- group_sums(matrix(log_density, length(y)), subject)
  log_joint <- loglik + rep(log(mixture$masses), each = nrow(loglik))
  # Taking off each subject's largest term keeps exp() from underflowing.
  largest <- apply(log_joint, 1L, max)
  proportions(exp(log_joint - largest), 1L)
}

# A matrix of the points' probabilities for each of the `rows`, given the `past` counts of its
# subject. For a subject with no past counts they are the masses.
row_membership <- function(fit, past, rows) {
  term <- fit$spec$random[[1L]]
  past_ids <- id_labels(group_ids(term, past$frame))
  subjects <- unique(past_ids)
  posterior <- mixture_posterior(fit, past$y, past$eta, past$z, match(past_ids, subjects))
  probabilities <- rbind(posterior, fitted_mixture(fit)$masses)
  ids <- id_labels(group_ids(term, rows$frame))
  probabilities[match(ids, subjects, nomatch = nrow(probabilities)), , drop = FALSE]
}

# Mass points, as the distribution of the random effects. normal_effects() says what each of these
# functions gives.
npml_effects <- function() {
  list(
    entries = all_covariances, mean = zero_mean, reparameterise = with_mixture_parameters,
    log_moment = function(fit, z) {
      moment <- exp(point_values(fit, z)) %*% fitted_mixture(fit)$masses
      log(drop(moment))
    },
    draw_effects = draw_mass_points,
    prior_grid = function(fit, z, eta, response) {
      list(value = point_values(fit, z), weight = fitted_mixture(fit)$masses)
    },
    posterior = mass_point_posterior,
    posterior_grid = function(fit, past, rows) {
      value <- point_values(fit, rows$z)
      weight <- row_membership(fit, past, rows)
      list(row = as.vector(row(value)), value = as.vector(value), weight = as.vector(weight))
    },
    quantiles = function(fit, past, rows, probs) {
      discrete_quantiles(point_values(fit, rows$z), row_membership(fit, past, rows), probs)
    }
  )
}

# A matrix of z'u, with a row for each row of `z` and a column for each mass point u.
point_values <- function(fit, z) z %*% fitted_mixture(fit)$points

# Draws a mass point for each subject, and gives what it adds to each row's linear predictors.
draw_mass_points <- function(fit, design) {
  panel <- design$panel
  masses <- fitted_mixture(fit)$masses
  point <- sample.int(fit$points, length(panel$ids), replace = TRUE, prob = masses)
  chosen <- cbind(seq_along(design$y), point[panel$subject])
  list(count = point_values(fit, design$z)[chosen], zero = 0)
}

# For each of the `rows`, the posterior `mean` and `sd` of its effects u, and the `variance` of z'u.
# Each variance is a mean square less a squared mean, which rounding can take below zero.
mass_point_posterior <- function(fit, past, rows) {
  probability <- row_membership(fit, past, rows)
  points <- fitted_mixture(fit)$points
  mean <- probability %*% t(points)
  mean_square <- probability %*% t(points^2)
  values <- point_values(fit, rows$z)
  variance <- rowSums(probability * values^2) - rowSums(probability * values)^2
  list(mean = mean, sd = sqrt(pmax(mean_square - mean^2, 0)), variance = pmax(variance, 0))
}

# The quantiles of discrete distributions: the least value whose cumulative weight reaches each of
# `probs`. The matrices `values` and `weights` have a row for each distribution.
discrete_quantiles <- function(values, weights, probs) {
  quantiles <- vapply(seq_len(nrow(values)), function(i) {
    sorted <- order(values[i, ])
    cumulative <- cumsum(weights[i, sorted])
    position <- findInterval(probs, cumulative, left.open = TRUE) + 1L
    values[i, sorted[position]]
  }, probs)
  t(quantiles)
}

# Sentences on why the standard errors of effects between subjects are unreliable, if there are any
# such effects. Subjects can move from one mass point to another with little change in the
# likelihood, and such an effect changes as they do. The likelihood then has many maxima, and the
# curvature at one of them shows none of that.
mass_point_caveat <- function(fit) {
  varies_within <- terms_vary_within(fit, fit_design(fit))
  if (all(varies_within)) {
    return(NULL)
  }
  between <- names(which(!varies_within))
  bootstrap <- call("bootstrap_fit", unchecked_call(fit), type = "subject")
  c(
    paste0(
      "With mass points, the standard errors of ", enumerate(between, most = 3L),
      " are often far too small, robust ones too."
    ),
    advice_lines("Use the bootstrap of subjects", call("confint", bootstrap))
  )
}
