# A term's robust standard errors against its model-based ones, in a form that no coding changes.
#
# A coefficient's meaning depends on the reference levels and the origins of the terms that it
# interacts with. What is left of a term's coefficients after their regression on those of the terms
# that contain it does not: that is the term's type II hypothesis.

#' Compare the two covariances, term by term
#'
#' A baseline's pieces, and the intercepts of the other parts, are of no interest and are left out.
#'
#' @param fit A fit with model-based errors.
#' @return A named list with an element for each term: the `ratio` of its robust errors to its
#'   model-based ones; the `variables` in it; and the `map` from a subject's scores to its influence
#'   on contrasts whose model-based covariance is the identity.
#' @noRd
term_errors <- function(fit) {
  threads <- fit_threads(fit)
  meat <- gram(fit$scores, fit$subjects$weights, threads)
  units <- sum(fit$subjects$weights)
  recipes <- c(list(mean = fit), fit$parts)
  by_part <- Map(part_contrasts, names(recipes), recipes, list(fit))
  lapply(do.call(c, unname(by_part)), function(term) {
    robust <- sandwiched(term$map, meat, threads)
    c(term, ratio = sqrt(variance_ratio(robust, units)))
  })
}

# The ratio for the worst of a term's contrasts, from their `robust` covariance. Among d contrasts
# from n units, chance alone makes the largest about (1 + sqrt(d / n))^2 times the others (Marchenko
# and Pastur's limit), so that is taken out.
variance_ratio <- function(robust, units) {
  size <- nrow(robust)
  largest <- eigen(robust, symmetric = TRUE, only.values = TRUE)$values[[1L]]
  max(mean(diag(robust)), largest / (1 + sqrt((size - 1) / units))^2)
}

part_contrasts <- function(part, recipe, fit) {
  own <- reference_coded(fit, part, recipe)
  contains <- term_containment(recipe$terms)
  labels <- colnames(contains)
  terms <- lapply(seq_along(labels), function(term) {
    containing <- setdiff(which(contains[, term]), term)
    variables <- term_variables(recipe$terms)[attr(recipe$terms, "factors")[, term] > 0L]
    map <- residual_map(own, which(own$assign == term), which(own$assign %in% containing))
    list(map = map, variables = if (part == "mean") variables)
  })
  names(terms) <- backtick(part_names(part, gsub("`", "", labels, fixed = TRUE)))[seq_along(labels)]
  if (part == "mean" && any(own$intercept)) {
    map <- residual_map(own, which(own$intercept), which(!own$intercept))
    terms[["the overall rate"]] <- list(map = map)
  }
  Filter(function(term) !is.null(term$map), terms)
}

# A part's finite coefficients: their `bread` and `covariance`, the term that each is `assign`ed to,
# and which is the `intercept`. A factor that stands in for the intercept is recoded by differences.
reference_coded <- function(fit, part, recipe) {
  estimates <- part_coefficients(fit, part)
  positions <- which(in_part(fit, part))
  finite <- !is.na(estimates) & !names(fit$coefficients)[positions] %in% fit$infinite
  positions <- positions[finite]
  own <- list(
    bread = fit$bread[positions, , drop = FALSE], assign = recipe$assign[finite],
    covariance = fit$covariance[positions, positions, drop = FALSE],
    intercept = names(estimates)[finite] == "(Intercept)"
  )
  factor_terms <- which(attr(recipe$terms, "term.labels") %in% names(recipe$contrasts))
  levels <- which(own$assign %in% utils::head(factor_terms, 1L))
  if (attr(recipe$terms, "intercept") == 1L || length(levels) == 0L) {
    return(own)
  }
  recoding <- diag(length(positions))
  recoding[levels[-1L], levels[[1L]]] <- -1
  own$bread <- product(recoding, own$bread)
  own$covariance <- sandwiched(recoding, own$covariance)
  own$assign[[levels[[1L]]]] <- 0L
  own$intercept[[levels[[1L]]]] <- TRUE
  own
}

# With the covariance's Cholesky factor in the order `given`, `wanted`, the last of the whitened
# coefficients are the standardised residuals of the wanted ones. NULL if there are none.
residual_map <- function(own, wanted, given) {
  order <- c(given, wanted)
  root <- tryCatch(chol(own$covariance[order, order, drop = FALSE]), error = function(error) NULL)
  if (length(wanted) == 0L || is.null(root)) {
    return(NULL)
  }
  last <- diag(length(order))[, length(given) + seq_along(wanted), drop = FALSE]
  product(t(backsolve(root, last)), own$bread[order, , drop = FALSE])
}

term_ratios <- function(terms) vapply(terms, `[[`, 0, "ratio")

# The log of each term's mean ratio of variances, set against its own sampling error (a form of
# White's test), with Bonferroni's adjustment. `terms` is from term_errors().
sandwich_test <- function(fit, terms = term_errors(fit)) {
  weights <- fit$subjects$weights
  units <- sum(weights)
  z <- vapply(terms, function(term) {
    size <- nrow(term$map)
    squares <- quadratic_forms(fit$scores, crossprod(term$map), fit_threads(fit)) / size
    ratio <- sum(weights * squares)
    spread <- sum(weights * squares^2) / ratio^2 - 1 / units
    # Normal scores would give this much, and an estimate below it is luck.
    log(ratio) / sqrt(max(spread, 2 / (units * size), na.rm = TRUE))
  }, 0)
  list(p.value = min(length(z) * pnorm(-z), 1), ratio = max(term_ratios(terms), 0)^2)
}

# Each finite coefficient's robust standard error over its model-based one.
error_ratios <- function(fit) {
  coefficients <- fit$coefficients
  known <- which(!is.na(coefficients) & !names(coefficients) %in% fit$infinite)
  threads <- fit_threads(fit)
  meat <- gram(fit$scores, fit$subjects$weights, threads)
  robust <- pmax(quadratic_forms(fit$bread[known, , drop = FALSE], meat, threads), 0)
  setNames(sqrt(robust / diag(fit$covariance)[known]), names(coefficients)[known])
}
