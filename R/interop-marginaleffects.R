# marginaleffects finds standard errors by moving each parameter and predicting again. A mixed
# model's mean depends on its variances, so they count among the parameters.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

allow_marginaleffects <- function() {
  options(
    marginaleffects_model_classes = union(getOption("marginaleffects_model_classes"), "longcount")
  )
}

primitive_fit <- function(model) {
  fit <- upgrade_fit(model)
  engine(fit)$prediction$reparameterise(fit)
}

# Positions among the coefficients and then the other parameters.
moving_parameters <- function(fit) {
  in_mean <- engine(fit)$prediction$mean_has_parameters & fit$parameters$state == "estimated"
  which(c(!is.na(fit$coefficients), in_mean))
}

#' @exportS3Method marginaleffects::get_coef
get_coef.longcount <- function(model, ...) {
  fit <- primitive_fit(model)
  c(
    fit$coefficients, setNames(fit$parameters$estimate, fit$parameters$term)
  )[moving_parameters(fit)]
}

#' @exportS3Method marginaleffects::set_coef
set_coef.longcount <- function(model, coefs, ...) {
  fit <- primitive_fit(model)
  values <- replace(c(fit$coefficients, fit$parameters$estimate), moving_parameters(fit), coefs)
  own <- seq_along(values) <= length(fit$coefficients)
  fit$coefficients[] <- values[own]
  fit$parameters$estimate <- unname(values[!own])
  fit
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.longcount <- function(model, vcov = NULL, ...) {
  fit <- primitive_fit(model)
  if (isFALSE(vcov)) {
    return(NULL)
  }
  moving <- moving_parameters(fit)
  options <- list(...)[intersect(c("correction", "cluster"), ...names())]
  chosen <- do.call(requested_inference, c(list(fit, if (!isTRUE(vcov)) vcov), options))
  covariance <- chosen$covariance[moving, moving, drop = FALSE]
  if (chosen$type == "given" && anyNA(covariance)) {
    abort(
      "argument", "This model's mean depends on its variances, so `vcov` must cover them too: ",
      enumerate(backtick(rownames(covariance)[is.na(diag(covariance))])), ". ",
      "vcov(fit, full = TRUE) does."
    )
  }
  covariance
}

#' @exportS3Method marginaleffects::get_predict
get_predict.longcount <- function(model, newdata = NULL, type = "response", ...) {
  model <- upgrade_fit(model)
  whose <- list(...)[intersect(c("level", "re.form"), ...names())]
  estimate <- do.call(row_predictions, c(list(model, newdata, type %||% "response"), whose))
  data.frame(rowid = newdata[["rowid"]] %||% seq_along(estimate), estimate = unname(estimate))
}

# nolint end
