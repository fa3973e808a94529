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
  if (!is.null(fit$spec$options$times)) {
    return(`dimnames<-`(fit$working$matrix, list(fit$spec$options$times, fit$spec$options$times)))
  }
  time <- fit_design(fit)$time
  rows <- if (!is.null(time)) first_rows(new_panel(merge_ties(as.vector(time))))
  if (!length(rows) %in% 1:100) {
    return(count_correlation(fit))
  }
  labels <- as.character(fit$model[["(time)"]][rows])
  outer(setNames(time[rows], labels), setNames(time[rows], labels), working_link, fit = fit)
}

#' @rdname working_correlation
#' @export
qic <- function(...) {
  fits <- list(...)
  labels <- fit_labels(as.list(substitute(list(...)))[-1L])
  fit <- fit_argument(c(fits, list(NULL))[[1L]], "countgee", "...")
  fits <- lapply(fits, fit_argument, "countgee", "...")
  for (each in fits) {
    if (!identical(each$y, fit$y) || each$working$dispersion != fit$working$dispersion) {
      abort(
        "comparison",
        "QIC compares fits to the same rows, with the same family and the same fixed `theta`."
      )
    }
  }
  as.data.frame(do.call(rbind, lapply(fits, information_criteria)), row.names = labels)
}

information_criteria <- function(fit) {
  design <- fit_design(fit)
  mu <- fitted_means(fit, design)
  dispersion <- fit$working$dispersion
  loss <- if (dispersion > 0) (design$y + 1 / dispersion) * log1p(dispersion * mu) else mu
  quasi <- sum(row_weights(fit) * (ifelse(design$y > 0, design$y * log(mu), 0) - loss))
  information <- gram(design$x, row_weights(fit) * mu / (1 + dispersion * mu))
  bread <- fit$bread[seq_len(ncol(design$x)), , drop = FALSE]
  trace <- sum(information * sandwiched(bread, sandwich_variance(fit$scores, fit$subjects)))
  scale <- fit$working$scale
  c(
    QIC = 2 * (trace - quasi), QICu = 2 * (scale * parameter_count(fit) - quasi),
    CIC = trace / scale, quasi_loglik = quasi
  )
}
