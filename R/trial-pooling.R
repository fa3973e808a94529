# Multiple imputation: drawing the missing counts, analysing the completed data, and pooling the
# analyses. There are two methods. One draws the parameters for each imputation and pools by Rubin's
# rules. The other imputes each of many bootstrap samples twice (von Hippel & Bartlett 2021).

#' Impute and analyse under each of several sets of deltas
#'
#' A delta multiplies the rate in the missing time. Every set of deltas uses the same random
#' numbers, so the results are smooth in the deltas.
#'
#' @param fit A fit.
#' @param plan A list from `imputation_plan()`.
#' @param deltas A list of sets. Each is a numeric vector with a delta for every missed row.
#' @param imputations,method As for `impute_dropouts()`.
#' @param options A list of the arguments of `inference()`.
#' @return A list with an element for each set of deltas. That is a list with an analysis from each
#'   replicate that worked, as `impute_once()` or `impute_bootstrap_sample()` describes it.
#' @noRd
run_imputations <- function(fit, plan, deltas, imputations, method, options) {
  check_number(imputations, 2, whole = TRUE)
  # An imputation keeps its counts, and a covariance matrix for each set of deltas.
  numbers_kept <- length(plan$missed) + length(deltas) * length(fit$coefficients)^2
  if (method == "bootstrap") {
    numbers_kept <- numbers_kept + length(plan$missed) + length(plan$design$weights)
  }
  check_memory(imputations, numbers_kept, "imputations")
  chosen <- do.call(chosen_inference, c(list(fit), options))
  check_pooling_options(fit, method, options)

  residual_df <- max(plan$patient) - sum(!is.na(fit$coefficients))
  # The plan may be copied to other processes, so it keeps only what a replicate reads.
  plan <- plan[c("analysis", "design", "past", "future", "missed", "draw_multipliers")]
  if (method == "rubin") {
    sampler <- parameter_sampler(fit, chosen, residual_df)
    replicates <- run_replicates(
      imputations, impute_once, fit, plan, deltas, sampler, options, label = "Imputing"
    )
  } else {
    observed <- fit_design(fit)
    replicates <- run_replicates(
      imputations, impute_bootstrap_sample, fit, plan, deltas, observed, label = "Imputing"
    )
  }
  replicates <- successes(replicates, "imputations")
  if (length(replicates) < 2L) {
    abort("convergence", "Only one imputation worked, which cannot be pooled. Try a simpler model.")
  }
  # Each replicate has an analysis for every set of deltas. Regroup the analyses by set.
  lapply(seq_along(deltas), function(set) lapply(replicates, `[[`, set))
}

# Stops if the `method` does not suit the fit, or cannot honour the `options` for standard errors.
check_pooling_options <- function(fit, method, options) {
  if (method == "bootstrap") {
    check_independent_units(fit, "A bootstrap")
  }
  if (length(options) > 0L && (method == "bootstrap" || "cluster" %in% names(options))) {
    abort(
      "argument", backtick(names(options)[[1L]]), " cannot be used here. Rubin's rules take ",
      "`type`, `correction` and `df`, and any `cluster` belongs in the fit."
    )
  }
}

#' One replicate for Rubin's rules
#'
#' It draws the parameters, draws the missing counts given those, and refits the model.
#'
#' @param fit,plan,deltas,options As for `run_imputations()`.
#' @param sampler A list from `parameter_sampler()`.
#' @return `NULL` if any refit failed. Otherwise a list with an analysis for each set of deltas: the
#'   vector of `coefficients`, their `covariance` and `df` and, if there is only one set, the counts
#'   that were `added`.
#' @noRd
impute_once <- function(fit, plan, deltas, sampler, options) {
  drawn_fit <- with_parameter_values(fit, draw_parameters(sampler, 1L))
  added_by_set <- draw_missing(drawn_fit, plan, deltas)
  analyses <- lapply(added_by_set, function(added) {
    refitted <- refit_completed(fit, plan, added, plan$design$weights)
    if (is.null(refitted)) {
      return(NULL)
    }
    # The original fit has already given any warning about these standard errors.
    chosen <- suppressWarnings(do.call(inference, c(list(refitted), options)))
    positions <- seq_along(refitted$coefficients)
    list(
      coefficients = refitted$coefficients,
      added = if (length(deltas) == 1L) added,
      covariance = chosen$covariance[positions, positions, drop = FALSE],
      df = chosen$df
    )
  })
  if (any_failed(analyses)) NULL else analyses
}

#' One replicate for the bootstrap
#'
#' It takes a bootstrap sample, fits the model to the sample's observed counts, and then imputes and
#' analyses the sample twice at those estimates. The difference between the two analyses measures
#' the noise of imputation, which `pool_resamples()` takes out of the variance.
#'
#' @param fit,plan,deltas As for `run_imputations()`.
#' @param observed The fit's design, which has only the observed counts.
#' @return `NULL` if any refit failed. Otherwise a list with an analysis for each set of deltas. Its
#'   `coefficients` are a matrix with a column for each of the two imputations. If there is only one
#'   set, its `completion` has the counts that were `added` in the same way, and the `weights`.
#' @noRd
impute_bootstrap_sample <- function(fit, plan, deltas, observed) {
  subjects <- plan$analysis$subjects
  weights <- draw_bootstrap_weights(subjects)

  # The weights are for the subjects of the completed data, who include any with no observed count.
  # The observed rows come first in those data, so a row has the same number in both designs.
  observed_subjects <- subjects$of_row[first_rows(observed$panel)]
  observed$weights <- weights[observed_subjects]
  sample_fit <- usable_refit(fit, observed)
  if (is.null(sample_fit)) {
    return(NULL)
  }

  added <- list(draw_missing(sample_fit, plan, deltas), draw_missing(sample_fit, plan, deltas))
  analyses <- lapply(seq_along(deltas), function(set) {
    pair <- lapply(added, `[[`, set)
    estimates <- lapply(
      pair, function(added) refit_completed(fit, plan, added, weights)$coefficients
    )
    if (any_failed(estimates)) {
      return(NULL)
    }
    completion <- list(added = do.call(cbind, pair), weights = weights)
    list(
      coefficients = do.call(cbind, estimates), completion = if (length(deltas) == 1L) completion
    )
  })
  if (any_failed(analyses)) NULL else analyses
}

# Each subject's weight in one sample of the Bayesian bootstrap (Rubin 1981). Each independent unit,
# which is a cluster or else a subject, has its weight multiplied by a standard exponential draw.
# No weight is zero, so no sample can lose a whole arm, as one drawn with replacement could.
draw_bootstrap_weights <- function(subjects) {
  unit_of_subject <- subjects$cluster %||% seq_along(subjects$ids)
  multipliers <- rexp(max(unit_of_subject))
  subjects$weights * multipliers[unit_of_subject]
}

# Whether any element of a list of results is empty, as that of a failed refit is.
any_failed <- function(results) any(lengths(results) == 0L)

# Draws the count to add to each missed row, and gives a list with a vector for each set of deltas.
# The count is Poisson with the mean delta * exp(eta) * u, where eta is the linear predictor of the
# missing time, and u is the frailty or random effect, drawn given the patient's observed counts.
draw_missing <- function(fit, plan, deltas) {
  past <- with_linear_predictor(plan$past, fit)
  future <- with_linear_predictor(plan$future, fit)
  means <- exp(future$eta) * plan$draw_multipliers(fit, past, future)
  # Drawing by inversion lets every set of deltas use the same uniform numbers.
  uniform <- runif(length(means))
  lapply(deltas, function(delta) qpois(uniform, delta * means))
}

# Adds `eta`, at the fit's coefficients, to the past or the future `rows` of assumed_rows().
with_linear_predictor <- function(rows, fit) {
  for_whole_time <- fitted_predictor(fit, rows$design)[rows$position]
  rows$eta <- for_whole_time + rows$log_fraction
  rows
}

# Fits the model to the completed data, in which each missed row has its observed count plus the one
# `added`. There is one of the `weights` for each subject. The result is NULL if the refit fails.
refit_completed <- function(fit, plan, added, weights) {
  if (!all(is.finite(added))) {
    return(NULL)
  }
  design <- plan$design
  design$y[plan$missed] <- design$y[plan$missed] + added
  design$weights <- weights
  analysis <- plan$analysis
  # run_replicates() may have changed the number of threads in the control of `fit`.
  analysis$control <- fit$control
  analysis$y <- design$y
  analysis$model[[1L]] <- design$y
  usable_refit(analysis, design)
}

#' Pool some linear combinations of the coefficients
#'
#' @param analyses One element of what `run_imputations()` returns.
#' @param contrasts A matrix with a row for each combination and a column for each coefficient.
#' @return A list: the `estimate` and its `covariance`, and for each combination its `monte_carlo`
#'   error, its `df` and, by Rubin's rules, its fraction of `missing_information`.
#' @noRd
pool_analyses <- function(analyses, contrasts) {
  # An aliased coefficient is NA, which would spread to combinations that do not involve it.
  zero_filled <- function(x) replace(x, is.na(x), 0)
  estimates <- lapply(analyses, function(analysis) {
    contrasts %*% zero_filled(analysis$coefficients)
  })
  is_bootstrap <- is.null(analyses[[1L]]$covariance)
  if (is_bootstrap) {
    return(pool_resamples(estimates))
  }
  covariances <- lapply(analyses, `[[`, "covariance")
  mean_covariance <- zero_filled(Reduce(`+`, covariances)) / length(analyses)
  within <- contrasts %*% tcrossprod(mean_covariance, contrasts)
  by_imputation <- t(do.call(cbind, estimates))
  pool_by_rubin(by_imputation, within, analyses[[1L]]$df)
}

#' Pool by Rubin's rules
#'
#' With m imputations, the total covariance is T = W + (1 + 1/m) B, where B is the covariance of the
#' estimates between imputations. The fraction of missing information is f = (1 + 1/m) B / T.
#'
#' The degrees of freedom are those of Barnard & Rubin (1999): their reciprocal is
#' f^2 / (m - 1) + 1 / v_obs, where v_obs = (1 - f) v (v + 1) / (v + 3).
#'
#' @param estimates A matrix with a row for each imputation and a column for each quantity.
#' @param within The matrix W: the mean of the covariances that the analyses report.
#' @param complete_df One number, v: the degrees of freedom with complete data. It may be infinite.
#' @return As for `pool_analyses()`.
#' @noRd
pool_by_rubin <- function(estimates, within, complete_df) {
  m <- nrow(estimates)
  between <- cov(estimates)
  total <- within + (1 + 1 / m) * between
  missing_fraction <- (1 + 1 / m) * diag(between) / diag(total)
  # This is (v + 1) / (v + 3), in a form that is 1 for an infinite v.
  small_sample_factor <- 1 - 2 / (complete_df + 3)
  observed_df <- small_sample_factor * complete_df * (1 - missing_fraction)
  list(
    estimate = colMeans(estimates),
    covariance = total,
    monte_carlo = sqrt(diag(between) / m),
    df = 1 / (missing_fraction^2 / (m - 1) + 1 / observed_df),
    missing_information = missing_fraction
  )
}

#' Pool bootstrap samples that were imputed twice each
#'
#' This is the one-way analysis of variance of von Hippel & Bartlett (2021). With b samples, let S
#' be the covariance of the samples' means, each over its two imputations. S includes the variance N
#' that imputation gives such a mean, which is no part of the sampling error. N is estimated by the
#' mean square of half the difference between the two imputations.
#'
#' The pooled covariance is (1 + 1/b) S - N. Its degrees of freedom are Satterthwaite's, from b - 1
#' for S and b for N.
#'
#' @param estimates A list with a matrix for each sample, which has a row for each quantity and a
#'   column for each of the two imputations.
#' @return As for `pool_analyses()`.
#' @noRd
pool_resamples <- function(estimates) {
  b <- length(estimates)
  half_difference <- function(pair) (pair[, 1L] - pair[, 2L]) / 2
  sample_means <- do.call(rbind, lapply(estimates, rowMeans))
  half_differences <- do.call(rbind, lapply(estimates, half_difference))
  covariance_of_means <- cov(sample_means)
  between <- (1 + 1 / b) * covariance_of_means
  noise <- crossprod(half_differences) / b
  total <- between - noise

  # With few samples, the subtraction can leave a variance that is not positive. The noise is then
  # left in that quantity's row and column, which overstates its variance. The degrees of freedom
  # still count N's error, and so err on the low side.
  not_positive <- diag(total) <= 0
  total[not_positive, ] <- between[not_positive, ]
  total[, not_positive] <- between[, not_positive]
  variances <- diag(total)
  list(
    estimate = colMeans(sample_means),
    covariance = total,
    monte_carlo = sqrt(diag(covariance_of_means) / b),
    df = variances^2 / (diag(between)^2 / (b - 1) + diag(noise)^2 / b),
    missing_information = replace(variances, seq_along(variances), NA_real_)
  )
}
