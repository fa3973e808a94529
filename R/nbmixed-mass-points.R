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
  atoms <- npml_primitive(fit)
  errors <- standard_errors(atoms, inference(atoms), coefficients = FALSE)
  terms <- term_columns(fit$spec$random)
  point <- c(col(mixture$points))
  membership <- point_membership(fit, fit_design(fit))
  dimnames(membership) <- list(id_labels(fit$subjects$ids), seq_along(mixture$masses))
  structure(list(
    points = data.frame(
      point = point, term = terms, estimate = c(mixture$points),
      std.error = unname(errors[seq_along(point)]),
      mass = mixture$masses[point], mass.std.error = unname(errors[length(point) + point])
    ),
    mean = setNames(zapsmall(c(mixture$points %*% mixture$masses, 1))[seq_along(terms)], terms),
    covariance = `dimnames<-`(
      mixture$points %*% (t(mixture$points) * mixture$masses), list(terms, terms)
    ),
    membership = membership, comparison = fit$comparison
  ), class = "mass_points")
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

# The fit with the points and masses as its parameters.
npml_primitive <- function(fit) {
  with_fields(fit, c(fit$mixture, list(mixture = NULL)))
}

fitted_mixture <- function(fit) {
  atoms <- npml_primitive(fit)$parameters$estimate
  size <- sum(term_sizes(fit$spec$random)) * fit$points
  list(
    points = matrix(atoms[seq_len(size)], ncol = fit$points),
    masses = atoms[size + seq_len(fit$points)]
  )
}

# Posterior probabilities of the points (columns), for subjects numbered 1, 2, ... (rows).
mixture_posterior <- function(fit, y, eta, z, subject) {
  mixture <- fitted_mixture(fit)
  mu <- exp(eta + z %*% mixture$points)
  terms <- rowsum(matrix(dnbinom(y, fitted_theta(fit), mu = mu, log = TRUE), length(y)), subject)
  terms <- terms + rep(log(mixture$masses), each = nrow(terms))
  proportions(exp(terms - apply(terms, 1L, max)), 1L)
}

point_membership <- function(fit, design) {
  mixture_posterior(
    fit, design$y, fitted_predictor(fit, design), design$z, design$panel$subject
  )
}

# The points' probabilities for each of `rows`: given its group's `past` counts, or else the masses.
row_membership <- function(fit, past, rows) {
  term <- fit$spec$random[[1L]]
  known <- id_labels(group_ids(term, past$frame))
  subjects <- unique(known)
  posterior <- mixture_posterior(fit, past$y, past$eta, past$z, match(known, subjects))
  subject <- match(id_labels(group_ids(term, rows$frame)), subjects, length(subjects) + 1L)
  rbind(posterior, fitted_mixture(fit)$masses)[subject, , drop = FALSE]
}

# What the shared code of nbmixed() asks of the effects' distribution: see normal_effects().
npml_effects <- function() {
  values <- function(fit, z) z %*% fitted_mixture(fit)$points
  list(
    entries = all_covariances, mean = zero_mean, reparameterise = npml_primitive,
    log_moment = function(fit, z) log(drop(exp(values(fit, z)) %*% fitted_mixture(fit)$masses)),
    draw_effects = function(fit, design) {
      point <- sample.int(fit$points, length(design$panel$ids), TRUE, fitted_mixture(fit)$masses)
      chosen <- cbind(seq_along(design$y), point[design$panel$subject])
      list(count = values(fit, design$z)[chosen], zero = 0)
    },
    prior_grid = function(fit, z, eta, response) {
      list(value = values(fit, z), weight = fitted_mixture(fit)$masses)
    },
    posterior = function(fit, past, rows) {
      probability <- row_membership(fit, past, rows)
      moments <- function(x) {
        list(mean = rowSums(probability * x), square = rowSums(probability * x^2))
      }
      points <- fitted_mixture(fit)$points
      mean <- probability %*% t(points)
      total <- moments(values(fit, rows$z))
      list(
        mean = mean, sd = sqrt(pmax(probability %*% t(points^2) - mean^2, 0)),
        variance = pmax(total$square - total$mean^2, 0)
      )
    },
    posterior_grid = function(fit, past, rows, zero = NULL) {
      value <- values(fit, rows$z)
      list(row = c(row(value)), value = c(value), weight = c(row_membership(fit, past, rows)))
    },
    quantiles = function(values, weights, probs) {
      t(vapply(seq_len(nrow(values)), function(i) {
        order <- order(values[i, ])
        values[i, order][findInterval(probs, cumsum(weights[i, order]), left.open = TRUE) + 1L]
      }, probs))
    }
  )
}

# A mass point's subjects can move to another at little cost, and take an effect between subjects
# with them. The likelihood then has many maxima, and the curvature at one shows none of that.
mass_point_caveat <- function(fit) {
  within <- terms_vary_within(fit, fit_design(fit))
  if (!all(within)) {
    bootstrap <- call("bootstrap_fit", unchecked_call(fit), type = "subject")
    c(
      paste0(
        "With mass points, the standard errors of ", enumerate(names(which(!within)), most = 3L),
        " are often far too small, robust ones too."
      ),
      advice_lines("Use the bootstrap of subjects", call("confint", bootstrap))
    )
  }
}
