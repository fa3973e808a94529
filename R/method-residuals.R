# The residuals of a model of counts, and the Pearson statistic.

#' Residuals
#'
#' @param object A fit.
#' @param type
#'   * `"pearson"`: the count less its population mean, over its marginal standard deviation.
#'   * `"response"`: the count less its population mean.
#'   * `"quantile"`: randomized quantile residuals (Dunn & Smyth 1996), which are standard normal
#'     when the model is right. For [mixpois()] and [corgamma()] each count is judged by its exact
#'     distribution given the subject's earlier counts, so they are independent too; with
#'     a renewal or exchangeable frailty, and in the other models, by its marginal distribution. For
#'     GEE that is the negative binomial with the fitted mean and variance. They follow
#'     [set.seed()].
#' @param ... Must be empty.
#'
#' @return A named vector in the order of the data, padded with `NA` under [na.exclude()].
#' @references Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. *Journal of
#'   Computational and Graphical Statistics* 5, 236-244.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' set.seed(1)
#' qqnorm(residuals(fit, type = "quantile"))
#' abline(0, 1)
#' @export
residuals.longcount <- function(object, type = c("pearson", "response", "quantile"), ...) {
  check_dots(...)
  object <- upgrade_fit(object)
  by_row(object, count_residuals(object, choose_option(type)))
}

# The residuals of one `type` for the fitted rows, without names or padding.
count_residuals <- function(fit, type) {
  engine <- engine(fit)
  if (type == "quantile") {
    return(design_residuals(fit, engine$fitting$design(fit)))
  }
  rows <- engine$prediction$rows(fit, NULL, "response", "population")
  mu <- exp(log_prediction(fit, rows, "population"))
  difference <- fit$y - mu
  if (type == "response") {
    return(difference)
  }
  # A count whose mean is zero has no variance, and is given the residual zero.
  ifelse(mu > 0, difference / sqrt(engine$counts$variance(fit, rows, mu)), 0)
}

#' Randomized quantile residuals
#'
#' For a count y and a uniform number u, the residual is the normal quantile of
#' P(Y < y) + u P(Y = y). It is found from the smaller tail and on the log scale, so that an
#' outlier's residual is finite.
#'
#' @param tails A list of the log-probabilities `below`, `at` and `above` each count.
#' @param uniform A numeric vector, with a uniform number for each count.
#' @noRd
quantile_residuals <- function(tails, uniform) {
  log_lower <- log_add(tails$below, tails$at + log(uniform))
  log_upper <- log_add(tails$above, tails$at + log1p(-uniform))
  quantile <- qnorm(pmin(log_lower, log_upper), log.p = TRUE)
  ifelse(log_lower < log_upper, quantile, -quantile)
}

# The sum of the squared Pearson residuals over the residual degrees of freedom, or NULL for a model
# whose summary has no such statistic.
pearson_statistic <- function(fit) {
  if (!isTRUE(engine(fit)$counts$pearson)) {
    return(NULL)
  }
  weights <- row_weights(fit)
  residuals <- count_residuals(fit, "pearson")
  sum(weights * residuals^2) / (sum(weights) - parameter_count(fit))
}

# The randomized quantile residuals for each row of a design.
design_residuals <- function(fit, design) {
  warn_stand_in(fit)
  # Drawing in the panel's order keeps the residuals the same whatever the order of the rows.
  uniform <- unsort(runif(length(design$y)), design$panel)
  quantile_residuals(engine(fit)$counts$tails(fit, design), uniform)
}
