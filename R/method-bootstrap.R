# The parametric bootstrap and the bootstrap of subjects, and the methods for their result.

#' Bootstrap a fit
#'
#' Refits every parameter, by the fit's own method, to simulated data or to resampled subjects.
#'
#' The refits follow the user's `future::plan()` when the package future.apply is installed, and
#' show a progress bar if they take more than a few seconds. The same [set.seed()] gives the same
#' result under any plan. A refit fails if it does not converge, or if a coefficient becomes
#' infinite or collinear; failures are counted, reported and left out.
#'
#' @param fit A fit.
#' @param replicates A whole number of refits.
#' @param type `"parametric"` simulates from the fitted model. `"subject"` draws subjects with
#'   replacement, or whole clusters if the fit has them, and does not need the model's variance to
#'   be right. The default is the first for a model that can be simulated and has no `cluster` or
#'   `sampling_weights`, and otherwise the second.
#' @param object,x The result.
#' @param parm Names or numbers of parameters. The default is every coefficient.
#' @param level One number: the confidence level.
#' @param full One logical: whether to add the variance parameters.
#' @param digits A whole number of significant digits.
#' @param ... Must be empty.
#'
#' @return A list of class `longcount_bootstrap`: the fit's `estimate`, a matrix `replicates` with a
#'   row for each refit that worked, and the number of `failures`. `confint()` gives percentile
#'   intervals and `vcov()` the covariance of the replicates.
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' set.seed(1)
#' resampled <- bootstrap_fit(fit, 200, type = "subject")
#' resampled
#' confint(resampled, c("treatmentprogabide", "xi"))
#' @export
bootstrap_fit <- function(fit, replicates = 1000L, type = c("parametric", "subject")) {
  fit <- fit_argument(fit)
  check_number(replicates, 2, whole = TRUE)
  # The bread has a row for each coefficient and parameter, and each replicate keeps that many.
  check_memory(replicates, nrow(fit$bread), "replicates")
  can_simulate <- !is.null(engine(fit)$simulate_design)
  resample_by_default <- !can_simulate || is_complex_sample(fit$subjects)
  type <- if (missing(type) && resample_by_default) "subject" else choose_option(type)
  if (type == "parametric" && !can_simulate) {
    abort("unsupported", "This model does not specify a distribution. Use `type = \"subject\"`.")
  }

  # The fit's clusters may have been set after it was made, by with_clusters().
  design <- with_fields(fit_design(fit), list(cluster = fit$subjects$cluster))
  if (type == "parametric") {
    # A subject with a frequency stands for several, and each of those needs separate outcomes.
    design <- expand_weights(design)
  } else {
    check_independent_units(fit, "A bootstrap of subjects")
  }

  results <- run_replicates(replicates, bootstrap_replicate, fit, design, type, label = "Bootstrap")
  estimates <- do.call(rbind, successes(results, "refits"))
  # The field `coefficients` counts the mean's. They come first among the estimates, and are what
  # confint() and vcov() give by default.
  structure(
    list(
      estimate = all_estimates(fit), replicates = estimates,
      failures = replicates - nrow(estimates), type = type, coefficients = length(coef(fit)),
      unit = unit_noun(fit)
    ),
    class = "longcount_bootstrap"
  )
}

# The estimates from one simulated or resampled data set, or NULL if the refit fails.
bootstrap_replicate <- function(fit, design, type) {
  design <- if (type == "parametric") {
    engine(fit)$simulate_design(fit, design)
  } else {
    resample_subjects(design)
  }
  refitted <- usable_refit(fit, design)
  if (is.null(refitted)) NULL else all_estimates(refitted)
}

# Percentile intervals, from a matrix with a row for each of n replicates. The result has a row for
# each column of that, with its lower and upper limits. The quantile of type 6 at the probability p
# is the order statistic of rank (n + 1) p.
percentile_limits <- function(replicates, level) {
  probabilities <- c(1 - level, 1 + level) / 2
  limits <- apply(replicates, 2L, quantile, probabilities, na.rm = TRUE, type = 6L)
  t(limits)
}

#' @rdname bootstrap_fit
#' @export
confint.longcount_bootstrap <- function(object, parm, level = 0.95, ...) {
  check_dots(...)
  check_level(level)
  columns <- if (missing(parm)) {
    seq_len(object$coefficients)
  } else {
    match_terms(parm, names(object$estimate))
  }
  limits <- percentile_limits(object$replicates[, columns, drop = FALSE], level)
  colnames(limits) <- limit_names(level)
  limits
}

#' @rdname bootstrap_fit
#' @export
vcov.longcount_bootstrap <- function(object, full = FALSE, ...) {
  check_dots(...)
  check_flag(full)
  columns <- if (full) seq_along(object$estimate) else seq_len(object$coefficients)
  cov(object$replicates[, columns, drop = FALSE], use = "pairwise.complete.obs")
}

#' @rdname bootstrap_fit
#' @export
print.longcount_bootstrap <- function(x, ..., digits = 3L) {
  unit <- x[["unit"]] %||% "subject"
  title <- if (x$type == "parametric") {
    "Parametric bootstrap"
  } else {
    paste0("Bootstrap of ", unit, "s")
  }
  replicates <- count_items(nrow(x$replicates), "replicate")
  failures <- count_items(x$failures, "failure")
  cat(title, ": ", replicates, ", ", failures, "\n\n", sep = "")

  bias <- colMeans(x$replicates, na.rm = TRUE) - x$estimate
  variances <- diag(vcov(x, full = TRUE))
  limits <- confint(x, seq_along(x$estimate))
  table <- cbind(Estimate = x$estimate, Bias = bias, SE = sqrt(variances), limits)
  text <- array(format_signif(table, digits), dim(table), dimnames(table))
  print_table(text)
  invisible(x)
}
