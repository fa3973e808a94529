# Comparing each term's robust standard errors with its model-based ones, in a form that does not
# depend on how the terms are coded.
#
# A coefficient's meaning depends on the reference levels and the origins of the terms that it
# interacts with. So a term is represented by the residuals of its coefficients' estimates, after
# their regression on those of the terms that contain it. These are the contrasts of the term's type
# II hypothesis, which no coding changes.

#' Compare the two covariances, term by term
#'
#' A baseline's pieces, and the intercepts of the other parts, are of no interest and are left out.
#'
#' @param fit A fit with model-based errors.
#' @return A named list with an element for each term: the `ratio` of its robust errors to its
#'   model-based ones; the `variables` in it, for a term of the mean; and the `map` from a
#'   subject's scores to its influence on contrasts whose model-based covariance is the identity.
#' @noRd
term_errors <- function(fit) {
  threads <- fit_threads(fit)
  meat <- gram(fit$scores, fit$subjects$weights, threads)
  units <- sum(fit$subjects$weights)
  # The fit itself has the `terms`, `assign` and `contrasts` of the mean.
  recipes <- c(list(mean = fit), fit$parts)
  by_part <- lapply(names(recipes), function(part) part_contrasts(part, recipes[[part]], fit))
  terms <- do.call(c, by_part)
  lapply(terms, function(term) {
    robust <- sandwiched(term$map, meat, threads)
    term$ratio <- sqrt(variance_ratio(robust, units))
    term
  })
}

# The ratio of robust to model-based variance for the worst combination of a term's d contrasts.
# Their model-based covariance is the identity, so that is the largest eigenvalue of the `robust`
# one. With n `units`, chance alone inflates it by about (1 + sqrt((d - 1) / n))^2, which is
# Marchenko and Pastur's limit. That factor is divided out, but the result is never below the mean
# eigenvalue.
variance_ratio <- function(robust, units) {
  d <- nrow(robust)
  largest <- eigen(robust, symmetric = TRUE, only.values = TRUE)$values[[1L]]
  inflation <- (1 + sqrt((d - 1) / units))^2
  max(mean(diag(robust)), largest / inflation)
}

# For each term of one `part`, a list of its `map` and `variables`, as term_errors() describes them.
# `recipe` has the part's `terms`, `assign` and `contrasts`. A term with no map is left out.
part_contrasts <- function(part, recipe, fit) {
  coded <- reference_coded(fit, part, recipe)
  contains <- term_containment(recipe$terms)
  labels <- colnames(contains)
  terms <- lapply(seq_along(labels), function(term) {
    containing <- setdiff(which(contains[, term]), term)
    map <- residual_map(
      coded, wanted = which(coded$assign == term), given = which(coded$assign %in% containing)
    )
    in_term <- attr(recipe$terms, "factors")[, term] > 0L
    variables <- if (part == "mean") term_variables(recipe$terms)[in_term]
    list(map = map, variables = variables)
  })
  if (length(labels) > 0L) {
    bare_labels <- gsub("`", "", labels, fixed = TRUE)
    names(terms) <- backtick(part_names(part, bare_labels))
  }
  # Every other term contains the intercept.
  if (part == "mean" && any(coded$intercept)) {
    map <- residual_map(coded, wanted = which(coded$intercept), given = which(!coded$intercept))
    terms[["the overall rate"]] <- list(map = map)
  }
  Filter(function(term) !is.null(term$map), terms)
}

# Describes a part's finite coefficients, as if its formula had an intercept. The list has their
# rows of the `bread`, their `covariance`, the number of each one's term (`assign`), and whether
# each is the `intercept`.
reference_coded <- function(fit, part, recipe) {
  estimates <- part_coefficients(fit, part)
  positions <- which(in_part(fit, part))
  is_infinite <- names(fit$coefficients)[positions] %in% fit$infinite
  finite <- !is.na(estimates) & !is_infinite
  positions <- positions[finite]
  coded <- list(
    bread = fit$bread[positions, , drop = FALSE],
    covariance = fit$covariance[positions, positions, drop = FALSE],
    assign = recipe$assign[finite],
    intercept = names(estimates)[finite] == "(Intercept)"
  )
  factor_terms <- which(attr(recipe$terms, "term.labels") %in% names(recipe$contrasts))
  if (attr(recipe$terms, "intercept") == 1L || length(factor_terms) == 0L) {
    return(coded)
  }

  # With no intercept, the first factor has a coefficient for every level. Its first level becomes
  # the intercept, and the others become differences from it.
  levels <- which(coded$assign == factor_terms[[1L]])
  if (length(levels) == 0L) {
    return(coded)
  }
  reference <- levels[[1L]]
  recoding <- diag(length(positions))
  recoding[levels[-1L], reference] <- -1
  coded$bread <- product(recoding, coded$bread)
  coded$covariance <- sandwiched(recoding, coded$covariance)
  coded$assign[[reference]] <- 0L
  coded$intercept[[reference]] <- TRUE
  coded
}

#' The map from a subject's scores to its influence on a term's standardised contrasts
#'
#' Let b be the `given` coefficients followed by the `wanted` ones, and let R'R be the Cholesky
#' factorisation of their covariance. The last elements of (R')^-1 b are then the standardised
#' residuals of the wanted coefficients on the given ones. The map is those rows of (R')^-1, times
#' the bread.
#'
#' @param coded A list from `reference_coded()`.
#' @param wanted,given Integer vectors: positions among its coefficients.
#' @return A matrix with a row for each wanted coefficient. It is `NULL` if there is none, or if the
#'   covariance is singular.
#' @noRd
residual_map <- function(coded, wanted, given) {
  if (length(wanted) == 0L) {
    return(NULL)
  }
  positions <- c(given, wanted)
  covariance <- coded$covariance[positions, positions, drop = FALSE]
  root <- tryCatch(chol(covariance), error = function(error) NULL)
  if (is.null(root)) {
    return(NULL)
  }
  last <- length(given) + seq_along(wanted)
  unit_vectors <- diag(length(positions))[, last, drop = FALSE]
  to_residuals <- t(backsolve(root, unit_vectors))
  product(to_residuals, coded$bread[positions, , drop = FALSE])
}

# The named vector of the ratios in a list from term_errors().
term_ratios <- function(terms) vapply(terms, `[[`, 0, "ratio")

#' Test whether any term's robust variance exceeds its model-based one
#'
#' This is a form of White's information matrix test. For a term with d contrasts, let q be the mean
#' square of a subject's influences on them. The sum of q over the n subjects is the mean ratio r of
#' robust to model-based variance. The variance of log(r) is estimated by sum(q^2) / r^2 - 1 / n.
#' Each term has a one-sided normal test of log(r), and the least p-value has Bonferroni's
#' adjustment.
#'
#' @param fit A fit with model-based errors.
#' @param terms A list from `term_errors()`.
#' @return A list of the `p.value`, and the largest `ratio` of variances.
#' @noRd
sandwich_test <- function(fit, terms = term_errors(fit)) {
  weights <- fit$subjects$weights
  n <- sum(weights)
  z <- vapply(terms, function(term) {
    d <- nrow(term$map)
    q <- squared_lengths(fit$scores, term$map, fit_threads(fit)) / d
    r <- sum(weights * q)
    estimated_variance <- sum(weights * q^2) / r^2 - 1 / n
    # Normal scores would give this variance. An estimate below it is put down to chance.
    normal_variance <- 2 / (n * d)
    log(r) / sqrt(max(estimated_variance, normal_variance, na.rm = TRUE))
  }, 0)
  adjusted_p <- length(z) * pnorm(-z)
  # With no term to test, the p-value is one and the ratio is zero.
  list(p.value = min(adjusted_p, 1), ratio = max(term_ratios(terms), 0)^2)
}

# Each finite coefficient's robust standard error over its model-based one.
error_ratios <- function(fit) {
  coefficients <- fit$coefficients
  finite <- which(!is.na(coefficients) & !names(coefficients) %in% fit$infinite)
  threads <- fit_threads(fit)
  meat <- gram(fit$scores, fit$subjects$weights, threads)
  robust_variance <- quadratic_forms(fit$bread[finite, , drop = FALSE], meat, threads)
  model_variance <- diag(fit$covariance)[finite]
  # Rounding can make a variance of zero slightly negative.
  ratios <- sqrt(pmax(robust_variance, 0) / model_variance)
  setNames(ratios, names(coefficients)[finite])
}
