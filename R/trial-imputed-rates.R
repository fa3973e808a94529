# Standardised rates from an imputation. They are found in each completed data set, and pooled on
# the log scale by the imputation's own method.

# The fit of the completed data, from the result of impute_dropouts(). Its counts are the observed
# ones, and its estimates those of the original fit.
imputed_fit <- function(imputation, unwanted) {
  if (is.null(imputation$analysis)) {
    abort(
      "unsupported", "This imputation was saved without its model. Run impute_dropouts() again."
    )
  }
  if (length(unwanted) > 0L) {
    abort(
      "argument", backtick(unwanted[[1L]]), " cannot be chosen for an imputation that is already ",
      "made. Give it to impute_dropouts()."
    )
  }
  fit <- upgrade_fit(imputation$analysis$fit)
  fit$data <- imputation$data
  row.names(fit$model) <- row.names(fit$data)
  fit
}

#' The pooled rates of an imputation
#'
#' @param fit The fit from `imputed_fit()`.
#' @param request As for `rate_report()`.
#' @param population A list from `standard_population()`.
#' @return A list like one element of that from `rate_estimates()`.
#' @noRd
pooled_rate_estimates <- function(fit, request, population) {
  imputation <- request$imputation
  plan <- list(analysis = fit, design = fit_design(fit), missed = imputation$missed)
  completions <- imputation$analysis$completions %||% lapply(
    asplit(imputation$added, 2L),
    function(added) list(added = cbind(added), weights = plan$design$weights)
  )
  by_completion <- lapply(cli::cli_progress_along(completions, "Refitting"), function(i) {
    completion <- completions[[i]]
    lapply(asplit(completion$added, 2L), function(added) {
      completed_rates(plan, c(added), completion$weights, request, population)
    })
  })

  # A rate that is unknown or zero in any completed data set cannot be pooled on the log scale.
  first <- by_completion[[1L]][[1L]]
  log_rates <- lapply(by_completion, function(analyses) {
    vapply(analyses, function(analysis) log(c(analysis$rates)), c(first$rates))
  })
  is_known <- is.finite(rowSums(do.call(cbind, log_rates)))
  analyses <- Map(function(log_rate, analyses) {
    log_rate[!is_known, ] <- 0
    slopes <- ifelse(is_known, 1 / c(analyses[[1L]]$rates), 0)
    covariance <- if (imputation$method == "rubin") analyses[[1L]]$covariance * tcrossprod(slopes)
    list(coefficients = log_rate, covariance = covariance, df = min(analyses[[1L]]$df(t(slopes))))
  }, log_rates, by_completion)

  pooled <- pool_analyses(analyses, diag(length(is_known)))
  rates <- ifelse(is_known, exp(pooled$estimate), 0)
  list(
    rates = matrix(replace(rates, !is_known, NA), nrow(first$rates)),
    covariance = pooled$covariance * tcrossprod(rates),
    df = function(gradient) {
      df <- pool_analyses(analyses, t(t(gradient) * rates))$df
      replace(df, is.na(df), Inf)
    },
    label = pooling_label(imputation),
    reason = if (!all(is_known)) first$reason %||% "it is zero in some completed data set."
  )
}

# The rates of one completed data set, in which the missed rows have the counts `added`, and the
# subjects have the given `weights`.
completed_rates <- function(plan, added, weights, request, population) {
  refitted <- refit_completed(plan$analysis, plan, added, weights)
  refitted$subjects$weights <- weights
  if (is.null(population$newdata)) {
    population$weights <- member_weights(
      population$subgroup, row_weights(refitted)[population$first]
    )
  }
  options <- request$imputation$analysis$options
  chosen <- suppressWarnings(do.call(inference, c(list(refitted), options)))
  rate_set <- count_rates(refitted, request$arms, population, chosen)
  standardise(rate_set, refitted, population, chosen, request$per)
}

pooling_label <- function(imputation) {
  if (imputation$method == "rubin") {
    return(paste("pooled by Rubin's rules over", count_items(imputation$imputations, "imputation")))
  }
  paste("from", count_items(imputation$imputations, "bootstrap sample"), "imputed twice each")
}
