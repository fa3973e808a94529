# Which linear predictors can be estimated. Every method that gives a number for covariates other
# than the fitted ones asks here.
#
# There are two obstacles. An aliased coefficient is taken as zero, which is right only in rows
# whose columns have the same linear relations as those of the data. An infinite coefficient gives
# some rows a rate of zero, and leaves unknown any other row that depends on it.

#' The rows of a linear predictor that inform the likelihood
#'
#' @param fit,design A fit, and a design of its model.
#' @param part One string.
#' @return A list: the `x` and `offset` of the rows that say something about the part. Where a
#'   nonparametric baseline takes the intercept's place, both are differences from the first
#'   row of their stratum. The list then also has the `strata`, and those rows of `x` as `centres`.
#' @noRd
informative_predictor <- function(fit, design, part) {
  engine <- engine(fit)
  rows <- which(engine$fitting$informative_rows(design, part))
  whole <- part_predictor(design, part)
  predictor <- take_rows(whole[c("x", "offset")], rows)
  if (is.null(engine$baseline_strata)) {
    return(predictor)
  }
  row_strata <- engine$baseline_strata(design)[rows]
  strata <- sort(unique(row_strata))
  stratum <- match(row_strata, strata)
  # Unlike its mean, a stratum's first row leaves the sparse columns sparse.
  first <- match(seq_along(strata), stratum)
  centres <- predictor$x[first, , drop = FALSE]
  list(
    x = centred_rows(predictor$x, centres, stratum),
    offset = predictor$offset - predictor$offset[first][stratum],
    strata = strata, centres = as.matrix(centres)
  )
}

# The list that holds a part's `x` and `offset`. The design itself holds those of the mean.
part_predictor <- function(design, part) design$parts[[part]] %||% design

# A basis of the null space of the `x` of an informative_predictor(). It has a column for each
# aliased coefficient of the part, which holds -1 for that coefficient, and for the estimated ones
# the regression of the aliased column on theirs.
aliased_directions <- function(fit, predictor, part) {
  aliased <- is.na(part_coefficients(fit, part))
  # This small matrix has the same linear relations among its columns as x has.
  root <- cross_product_root(predictor$x, fit_threads(fit))
  # The tolerance is below the one at which a fit aliases columns, so that the estimated ones stay.
  # Any that qr() still drops gets NA, and is given no share in the regression.
  decomposition <- qr(root[, !aliased, drop = FALSE], tol = 1e-12)
  regression <- qr.coef(decomposition, root[, aliased, drop = FALSE])
  regression[is.na(regression)] <- 0
  directions <- -diag(length(aliased))[, aliased, drop = FALSE]
  directions[!aliased, ] <- regression
  directions
}

#' Which rows depend on an aliased coefficient
#'
#' With D from `aliased_directions()`, a row x can be estimated if x'D is what it is in the data.
#' That is zero or, with a nonparametric baseline, its value in the rows of the same stratum.
#'
#' @param fit A fit.
#' @param x A matrix of some rows' columns in the part. It may lack those of a piecewise baseline,
#'   which come last.
#' @param part One string.
#' @param stratum `NULL`, or each row's stratum of a nonparametric baseline. If it is `NULL`, a row
#'   can be estimated if it suits any stratum.
#' @return A logical vector, which is `FALSE` for a row with missing values.
#' @noRd
aliased_rows <- function(fit, x, part = "mean", stratum = NULL) {
  if (!anyNA(part_coefficients(fit, part))) {
    return(logical(nrow(x)))
  }
  predictor <- informative_predictor(fit, fit_design(fit), part)
  directions <- aliased_directions(fit, predictor, part)
  directions_in_x <- directions[seq_len(ncol(x)), , drop = FALSE]
  found <- as.matrix(product(x, directions_in_x))
  centres <- predictor$centres %||% matrix(0, 1L, nrow(directions))
  expected <- centres %*% directions

  # The directions come from cross-products, and so have about half a double's digits. Each has a
  # tolerance of 1e-6 times the typical size of the terms in x'D, and never quite zero.
  column_sizes <- sqrt(column_mean_squares(predictor$x)) + colMeans(abs(centres))
  term_sizes <- as.vector(column_sizes %*% abs(directions))
  tolerances <- 1e-6 * term_sizes + 1e-12

  # `centre` is the number of a row of `centres`: one for all the rows of x, or one for each.
  differs_from <- function(centre) {
    distances <- abs(found - expected[rep_len(centre, nrow(x)), , drop = FALSE])
    colSums(t(distances) > tolerances) > 0
  }
  if (is.null(stratum) || is.null(predictor$strata)) {
    by_centre <- lapply(seq_len(nrow(centres)), differs_from)
    differs <- Reduce(`&`, by_centre)
  } else {
    differs <- differs_from(match(stratum, predictor$strata))
  }
  differs %in% TRUE
}

# A rate that is below this proportion of the overall rate is taken as zero, and so is a probability
# below it. The number that a fit stores for an infinite coefficient multiplies a rate by exp(-35)
# or less, which is far smaller, and no finite estimate comes near.
negligible_proportion <- 1e-9

#' What is known of some rows' predictions
#'
#' @param fit A fit.
#' @param rows A list from the engine's `rows()`.
#' @return A list of two logical vectors: the rows that are `unknown`, and those whose rate is
#'   `zero` because a coefficient is infinite.
#' @noRd
row_estimability <- function(fit, rows) {
  is_certain_zero <- engine(fit)$prediction$is_certain_zero(fit, rows)
  unknown <- aliased_rows(fit, rows$x) & !is_certain_zero
  for (part in names(rows$parts)) {
    unknown <- unknown | aliased_rows(fit, rows$parts[[part]]$x, part)
  }
  on_infinite <- depends_on_infinite(fit, rows$x)
  if (!any(on_infinite)) {
    return(list(unknown = unknown, zero = on_infinite))
  }
  log_rate <- fitted_predictor(fit, list(x = rows$x, offset = 0))
  design <- fit_design(fit)
  overall_rate <- sum(design$y) / sum(exp(design$offset))
  zero <- on_infinite & log_rate < log(negligible_proportion * overall_rate)
  list(unknown = unknown | (on_infinite & !zero), zero = zero)
}

# Whether each row of `x` has a component in a direction whose estimate is infinite. No row counts
# where a baseline takes the intercept's place. The linear predictor is then only relative to the
# baseline, so an infinite value does not show that the rate is zero.
depends_on_infinite <- function(fit, x) {
  unbounded <- fit$unbounded[in_part(fit, "mean"), , drop = FALSE]
  if (!any(unbounded != 0) || !has_intercept(fit)) {
    return(logical(nrow(x)))
  }
  # The columns of `unbounded` are as long as the number that is stored for an infinite coefficient.
  # So they move a row either by tens or by rounding error, and a length of 0.01 tells those apart.
  movement <- as.matrix(product(x, unbounded))
  squared_length <- rowSums(movement^2)
  (squared_length > 1e-4) %in% TRUE
}

# The end of a sentence that says why some quantity is NA.
unknown_reason <- function(fit) {
  aliased <- names(which(is.na(fit$coefficients)))
  terms <- enumerate(backtick(c(aliased, infinite_terms(fit))), "or")
  paste0("the data have no rows like those from which to estimate ", terms, ".")
}

# Gives `values`, a vector or a matrix, with NA in its `unknown` rows, and warns if there are any.
# `unknown` is a logical vector with an element for each row of the `frame`.
without_unknown_rows <- function(values, unknown, fit, frame) {
  if (any(unknown)) {
    warn(
      "data", "The prediction is NA in ", name_rows(frame, unknown), ": with its collinear or ",
      "infinite coefficients, ", unknown_reason(fit)
    )
    values[rep_len(unknown, length(values))] <- NA
  }
  values
}
