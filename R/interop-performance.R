# Methods for the package performance. Its default methods treat a model as a glm(), and would give
# other numbers than the fit's.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The squared correlation of the counts with their population means (Zheng & Agresti 2000). It is
# taken as zero if the means are all equal. Rows whose mean cannot be estimated are left out.
#' @exportS3Method performance::r2
r2.longcount <- function(model, ci = NULL, ...) {
  model <- count_fit_argument(model)
  check_unused(ci, NULL)
  design <- fit_design(model)
  known <- !row_estimability(model, design)$unknown
  mean <- count_moments(model, design)$mean[known]
  covariance <- cov.wt(cbind(model$y[known], mean), row_weights(model)[known])$cov
  means_vary <- diff(range(mean)) > 0
  r_squared <- if (means_vary) covariance[1L, 2L]^2 / prod(diag(covariance)) else 0
  structure(list(R2 = c(R2 = r_squared)), class = "r2_generic")
}

# A table of one row. It has the likelihood and the information criteria if those exist, and the
# R-squared and the root mean squared error for a model of counts.
#' @exportS3Method performance::model_performance
model_performance.longcount <- function(model, metrics = "all", ...) {
  model <- upgrade_fit(model)
  columns <- if (has_likelihood(model)) c("logLik", "AIC", "BIC") else character()
  table <- glance(model)[columns]
  if (!is.null(engine(model)$counts)) {
    table$R2 <- unname(r2.longcount(model)$R2)
    residuals <- count_residuals(model, "response")
    mean_square <- weighted.mean(residuals^2, row_weights(model))
    table$RMSE <- sqrt(mean_square)
  }
  # These are performance's own common metrics, which modelsummary asks for and knows how to round.
  if (identical(metrics, "common")) {
    metrics <- c("AIC", "BIC", "R2", "RMSE")
  }
  if (!"all" %in% metrics) {
    is_wanted <- toupper(names(table)) %in% toupper(metrics)
    table <- table[is_wanted]
  }
  structure(table, class = c("performance_model", "data.frame"))
}

# performance has a function of this name too. Whichever is attached last, a fit gets ours.
#' @exportS3Method performance::check_model
check_model.longcount <- function(model, ...) check_model(model, ...)

#' @exportS3Method performance::check_overdispersion
check_overdispersion.longcount <- function(x, ...) {
  # This is called only for its error, if a newer version of the package saved the fit.
  upgrade_fit(x)
  abort(
    "unsupported", "This check takes the rows as independent, which is wrong for this model. ",
    "Use check_model(), which tests the counts' variance and their zeros."
  )
}

#' @exportS3Method performance::check_zeroinflation
check_zeroinflation.longcount <- check_overdispersion.longcount

# nolint end
