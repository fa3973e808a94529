# Methods for the package marginaleffects. It finds standard errors by changing each parameter a
# little and predicting again. A mixed model's mean depends on its variances, so they count among
# the parameters.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# marginaleffects refuses a class that it does not know, unless this option names it.
allow_marginaleffects <- function() {
  classes <- union(getOption("marginaleffects_model_classes"), "longcount")
  options(marginaleffects_model_classes = classes)
}

# The positions of the estimates that the mean depends on, among the coefficients and then the other
# parameters.
mean_parameter_positions <- function(fit) {
  is_estimated <- fit$parameters$state == "estimated"
  is_in_mean <- engine(fit)$prediction$mean_has_parameters & is_estimated
  which(c(!is.na(fit$coefficients), is_in_mean))
}

# A named vector of the estimates that the mean depends on.
#' @exportS3Method marginaleffects::get_coef
get_coef.longcount <- function(model, ...) {
  fit <- reparameterised_fit(model)
  parameters <- setNames(fit$parameters$estimate, fit$parameters$term)
  estimates <- c(fit$coefficients, parameters)
  estimates[mean_parameter_positions(fit)]
}

# The fit, with `coefs` in place of those estimates.
#' @exportS3Method marginaleffects::set_coef
set_coef.longcount <- function(model, coefs, ...) {
  fit <- reparameterised_fit(model)
  values <- c(fit$coefficients, fit$parameters$estimate)
  values[mean_parameter_positions(fit)] <- coefs
  with_parameter_values(fit, unname(values))
}

# The covariance of those estimates. `vcov` is FALSE for none, TRUE for the fit's default, or else
# as in partner_inference().
#' @exportS3Method marginaleffects::get_vcov
get_vcov.longcount <- function(model, vcov = NULL, ...) {
  fit <- reparameterised_fit(model)
  if (isFALSE(vcov)) {
    return(NULL)
  }
  warn_infinite_means(fit)
  # For marginaleffects, `type` is that of the prediction.
  given <- list(...)
  given$type <- NULL
  chosen <- partner_inference(fit, vcov, given)
  partner_covariance(fit, chosen, mean_parameter_positions(fit))
}

# For the heading of a joint test, marginaleffects takes the names of get_coef() from coef(). So
# where those two can differ, coef() gives that package what get_coef() does.
#' @export
coef.nbmixed <- function(object, ...) {
  if (environmentName(topenv(parent.frame())) == "marginaleffects") {
    return(get_coef.longcount(object))
  }
  coef.longcount(object, ...)
}

#' @export
coef.corgamma <- coef.nbmixed

#' @export
coef.recurrent <- coef.nbmixed

# A data frame of each row's prediction, with the `rowid` by which marginaleffects matches rows.
#' @exportS3Method marginaleffects::get_predict
get_predict.longcount <- function(model, newdata = NULL, type = "response", ...) {
  model <- without_padding(upgrade_fit(model))
  understood <- intersect(c("level", "re.form"), ...names())
  arguments <- c(list(model, newdata, type %||% "response"), list(...)[understood])
  estimate <- do.call(row_predictions, arguments)
  rowid <- newdata[["rowid"]] %||% seq_along(estimate)
  data.frame(rowid = rowid, estimate = unname(estimate))
}

# nolint end
