#' The working correlation and the QIC of a GEE fit
#'
#' @param fit A fit from [countgee()].
#' @param ... One or more such fits, to the same rows.
#'
#' @details The QIC (Pan 2001) is minus twice the quasi-likelihood under independence, plus twice
#'   the trace of its information times the robust covariance. Both parts are taken at a scale of
#'   one, which multiplies Pan's criterion by a constant and needs no common estimate of the scale.
#'   Lower is better. `QICu` has the penalty of a correct model, twice the scale for each
#'   coefficient, and `CIC`, the trace over the scale, suits the choice of a correlation. Negative
#'   binomial fits can be compared only at one fixed `theta`.
#'
#' @return `working_correlation()` returns a matrix over the distinct times or, if there are more
#'   than 100 or none, over the visits of the subject with the most. A pair of times that no subject
#'   has is `NA`. `qic()` returns a data frame with a row for each fit.
#' @references Pan, W. (2001). Akaike's information criterion in generalized estimating equations.
#'   *Biometrics* 57, 120-125.
#' @examples
#' ar1 <- countgee(count ~ treatment + log(baseline), seizures, id, period, correlation = "ar1")
#' exchangeable <- update(ar1, correlation = "exchangeable")
#' working_correlation(ar1)
#' qic(ar1, exchangeable)
#' @export
working_correlation <- function(fit) {
  fit <- fit_argument(fit, "countgee")
  occasions <- fit$spec$options$times
  if (!is.null(occasions)) {
    correlation <- fit$working$matrix
    dimnames(correlation) <- list(occasions, occasions)
    return(correlation)
  }
  time <- fit_design(fit)$time
  if (is.null(time)) {
    return(count_correlation(fit))
  }
  # A panel with the times as its ids gives one row for each distinct time, in order.
  by_time <- new_panel(merge_ties(as.vector(time)))
  rows <- first_rows(by_time)
  if (length(rows) > 100L) {
    return(count_correlation(fit))
  }
  times <- time[rows]
  names(times) <- printable_text(fit$model[["(time)"]][rows])
  outer(times, times, visit_correlation, fit = fit)
}

#' @rdname working_correlation
#' @export
qic <- function(...) {
  fits <- list(...)
  expressions <- as.list(substitute(list(...)))[-1L]
  labels <- fit_labels(expressions)
  if (length(fits) == 0L) {
    # This stops, with the usual message for an argument that is not a fit.
    fit_argument(NULL, "countgee", "...")
  }
  fits <- lapply(fits, fit_argument, "countgee", "...")
  first <- fits[[1L]]
  for (fit in fits) {
    if (!identical(fit$y, first$y) || fit$working$dispersion != first$working$dispersion) {
      abort(
        "comparison",
        "QIC compares fits to the same rows, with the same family and the same fixed `theta`."
      )
    }
  }
  criteria <- do.call(rbind, lapply(fits, information_criteria))
  as.data.frame(criteria, row.names = labels)
}

# One fit's row of qic(), as a named vector.
#
# With the dispersion d, a count's quasi-likelihood is y log(mu) - (y + 1 / d) log(1 + d mu), which
# tends to y log(mu) - mu as d tends to zero. Under independence the information is X'W X, with the
# weights mu / (1 + d mu). The penalty is the trace of that times the robust covariance.
information_criteria <- function(fit) {
  design <- fit_design(fit)
  y <- design$y
  mu <- fitted_means(fit, design)
  weights <- row_weights(fit) * (design$relative_weights %||% 1)
  dispersion <- fit$working$dispersion
  scale <- fit$working$scale

  # The first term is zero for a count of zero, even if its mean is zero too.
  first_term <- ifelse(y > 0, y * log(mu), 0)
  second_term <- if (dispersion > 0) (y + 1 / dispersion) * log1p(dispersion * mu) else mu
  quasi_loglik <- sum(weights * (first_term - second_term))

  information <- gram(design$x, weights * mu / (1 + dispersion * mu))
  # The bread's first rows are the coefficients', and the rest are the working parameters'.
  bread <- fit$bread[seq_len(ncol(design$x)), , drop = FALSE]
  robust_covariance <- sandwiched(bread, sandwich_variance(fit$scores, fit$subjects))
  trace <- sum(information * robust_covariance)
  c(
    QIC = 2 * (trace - quasi_loglik), QICu = 2 * (scale * parameter_count(fit) - quasi_loglik),
    CIC = trace / scale, quasi_loglik = quasi_loglik
  )
}
