# What the data cannot tell. Every method that gives a number for other covariates asks here.
#
# Two things leave a linear predictor unknown. An aliased coefficient counts as zero, which is right
# only in rows whose columns are related as those of the data are. An infinite one sends some rows
# to a rate of zero, and says nothing of any other row that it moves.

#' A linear predictor as the likelihood sees it
#'
#' @param fit,design A fit, and a design of its model.
#' @param part One string.
#' @return A list: the `x` and `offset` of the rows that say something about the part. Where a
#'   baseline takes the intercept's place, they are less their strata's means. Those of `x` are the
#'   `centres`, with a row for each of the `strata`.
#' @noRd
informative_predictor <- function(fit, design, part) {
  engine <- engine(fit)
  rows <- which(engine$fitting$informative_rows(design, part))
  predictor <- take_rows((design$parts[[part]] %||% design)[c("x", "offset")], rows)
  if (is.null(engine$baseline_strata)) {
    return(predictor)
  }
  row_strata <- engine$baseline_strata(design)[rows]
  strata <- sort(unique(row_strata))
  stratum <- match(row_strata, strata)
  both <- cbind(as.matrix(predictor$x), predictor$offset)
  means <- rowsum(both, stratum) / tabulate(stratum)
  centred <- both - means[stratum, , drop = FALSE]
  # Centring leaves rounding error in a column that was constant in each stratum.
  centred[, colSums(centred^2) < 1e-20 * colSums(both^2)] <- 0
  last <- ncol(both)
  list(
    x = centred[, -last, drop = FALSE], offset = centred[, last], strata = strata,
    centres = means[, -last, drop = FALSE]
  )
}

# A column for each aliased coefficient of a part: the combination of the `predictor`'s columns that
# is zero in the data.
aliased_directions <- function(fit, predictor, part) {
  aliased <- is.na(part_coefficients(fit, part))
  factor <- square_factor(predictor$x, fit_threads(fit))
  kept <- qr(factor[, !aliased, drop = FALSE], tol = 1e-12)
  explained <- qr.coef(kept, factor[, aliased, drop = FALSE])
  directions <- -diag(length(aliased))[, aliased, drop = FALSE]
  directions[!aliased, ] <- replace(explained, is.na(explained), 0)
  directions
}

#' Which rows rest on an aliased coefficient
#'
#' @param fit A fit.
#' @param x A matrix of some rows' columns in the part. It may lack a baseline's, which come last.
#' @param part One string.
#' @param stratum `NULL`, or each row's stratum in a model with a baseline.
#' @return A logical vector.
#' @noRd
aliased_rows <- function(fit, x, part = "mean", stratum = NULL) {
  if (!anyNA(part_coefficients(fit, part))) {
    return(logical(nrow(x)))
  }
  predictor <- informative_predictor(fit, fit_design(fit), part)
  directions <- aliased_directions(fit, predictor, part)
  own <- directions[seq_len(ncol(x)), , drop = FALSE]
  found <- as.matrix(product(x, own))
  # The directions come from cross-products, and so have about half a double's digits.
  sizes <- sqrt(column_mean_squares(predictor$x))
  centres <- predictor$centres %||% t(0 * sizes)
  allowed <- 1e-6 * c((sizes + colMeans(abs(centres))) %*% abs(directions)) + 1e-12
  differs_from <- function(position) {
    expected <- (centres %*% directions)[rep_len(position, nrow(x)), , drop = FALSE]
    colSums(t(abs(found - expected)) > allowed) > 0
  }
  if (is.null(stratum) || is.null(predictor$strata)) {
    return(Reduce(`&`, lapply(seq_len(nrow(centres)), differs_from)) %in% TRUE)
  }
  differs_from(match(stratum, predictor$strata)) %in% TRUE
}

# The stand-in for infinity takes a rate to exp(-35) of the others or less. No finite estimate takes
# one near to this share.
vanishing_share <- 1e-9

#' What is known of some rows' predictions
#'
#' @param fit A fit.
#' @param rows A list from the engine's `rows()`.
#' @return A list of two logical vectors: the rows that are `unknown`, and those whose rate is
#'   `zero` because a coefficient is infinite.
#' @noRd
row_estimability <- function(fit, rows) {
  unknown <- aliased_rows(fit, rows$x)
  # Where a zero part leaves no chance of a count, the count's mean does not matter.
  if (!is.null(rows$parts$zero) && !identical(rows$type, "count")) {
    logit <- linear_predictor(rows$parts$zero, part_coefficients(fit, "zero"))
    unknown <- unknown & !(plogis(-logit) < vanishing_share) %in% TRUE
  }
  for (part in names(rows$parts)) {
    unknown <- unknown | aliased_rows(fit, rows$parts[[part]]$x, part)
  }
  moved <- moved_by_infinity(fit, rows$x)
  if (!any(moved)) {
    return(list(unknown = unknown, zero = moved))
  }
  log_rate <- fitted_predictor(fit, list(x = rows$x, offset = 0))
  design <- fit_design(fit)
  crude <- sum(design$y) / sum(exp(design$offset))
  zero <- moved & log_rate < log(vanishing_share * crude)
  list(unknown = unknown | (moved & !zero), zero = zero)
}

# With a baseline in the intercept's place, a linear predictor is only relative, and an infinite one
# is no more than that.
moved_by_infinity <- function(fit, x) {
  unbounded <- fit$unbounded[in_part(fit, "mean"), , drop = FALSE]
  if (!any(unbounded != 0) || !has_intercept(fit)) {
    return(logical(nrow(x)))
  }
  # Its columns are as long as the stand-in for infinity, so they move a row by tens or by rounding.
  (rowSums(as.matrix(product(x, unbounded))^2) > 1e-4) %in% TRUE
}

# Why some quantity is NA, as the end of a sentence.
unknown_reason <- function(fit) {
  aliased <- names(which(is.na(fit$coefficients)))
  terms <- enumerate(backtick(c(aliased, infinite_terms(fit))), "or")
  paste0("the data have no rows like those from which to estimate ", terms, ".")
}

# Returns `values`, a vector or a matrix, with NA in the `unknown` rows of a `frame`.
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
