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

count_residuals <- function(fit, type) {
  engine <- engine(fit)
  if (type == "quantile") {
    warn_stand_in(fit)
    design <- engine$fitting$design(fit)
    tails <- engine$counts$tails(fit, design)
    return(quantile_residuals(tails, unsort(runif(length(fit$y)), design$panel)))
  }
  rows <- engine$prediction$rows(fit, NULL, "response", "population")
  mu <- exp(log_prediction(fit, rows, "population"))
  difference <- fit$y - mu
  if (type == "response") {
    return(difference)
  }
  ifelse(mu > 0, difference / sqrt(engine$counts$variance(fit, rows, mu)), 0)
}

# Works from the nearer tail and on the log scale, so that an outlier's residual is finite.
quantile_residuals <- function(tails, uniform) {
  lower <- log_add(tails$below, tails$at + log(uniform))
  upper <- log_add(tails$above, tails$at + log1p(-uniform))
  ifelse(lower < upper, 1, -1) * qnorm(pmin(lower, upper), log.p = TRUE)
}

pearson_statistic <- function(fit) {
  if (isTRUE(engine(fit)$counts$pearson)) {
    weights <- row_weights(fit)
    sum(weights * count_residuals(fit, "pearson")^2) / (sum(weights) - parameter_count(fit))
  }
}
