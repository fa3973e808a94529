# The shared methods of a GEE fit. It specifies two moments; where a distribution is needed, the
# negative binomial with those moments (or the Poisson, if they are underdispersed) stands in.

abort_marginal <- function() {
  abort(
    "unsupported",
    "GEE models the population's mean, and has no effects for subjects. Use nbmixed() or mixpois()."
  )
}

gee_effect <- function(fit, rows, level, variance = FALSE) {
  if (level == "subject") abort_marginal() else list(value = 0)
}

gee_variance <- function(fit, rows, mu) fit$working$scale * mu * (1 + fit$working$dispersion * mu)

gee_size <- function(fit, mu) ifelse(mu > 0, mu^2 / pmax(gee_variance(fit, NULL, mu) - mu, 0), Inf)

# The working correlation between visits at `first` and `second`: occasions for a full matrix, and
# otherwise times.
working_link <- function(fit, first, second) {
  working <- fit$working
  if (!is.null(working$matrix)) {
    return(working$matrix[cbind(first, second)])
  }
  if (fit$spec$correlation != "ar1") {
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
  if (fit$spec$correlation != "ar1") {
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
  check_fit(fit, "countgee")
  if (!is.null(fit$spec$times)) {
    return(`dimnames<-`(fit$working$matrix, list(fit$spec$times, fit$spec$times)))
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
  fit <- c(fits, list(NULL))[[1L]]
  check_fit(fit, "countgee", "...")
  for (each in fits) {
    check_fit(each, "countgee", "...")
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
  x <- design$x * sqrt(row_weights(fit) * mu / (1 + dispersion * mu))
  influence <- fit$influence[, seq_len(ncol(x)), drop = FALSE]
  trace <- sum(crossprod(x) * crossprod(influence * sqrt(fit$subjects$weights)))
  scale <- fit$working$scale
  c(
    QIC = 2 * (trace - quasi), QICu = 2 * (scale * parameter_count(fit) - quasi),
    CIC = trace / scale, quasi_loglik = quasi
  )
}
