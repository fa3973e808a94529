# Drawing the missing counts, analysing the completed data, and pooling the analyses.

#' Impute and analyse under each of several sets of deltas
#'
#' Every set has the same random numbers, so the results are smooth in the deltas.
#'
#' @param fit A fit.
#' @param plan A list from `imputation_plan()`.
#' @param deltas A list of vectors, each with a delta for every missed row.
#' @param imputations,method As for `impute_dropouts()`.
#' @param options A list of the arguments of `inference()`.
#' @return For each set, a list of the analyses that worked: each has the `coefficients`, their
#'   `covariance` and `df`, and the counts `added`. For a bootstrap the first is a matrix of two.
#' @noRd
run_imputations <- function(fit, plan, deltas, imputations, method, options) {
  check_number(imputations, 2, whole = TRUE)
  kept <- length(plan$missed) + length(deltas) * length(fit$coefficients)^2
  check_memory(imputations, kept, "imputations")
  chosen <- do.call(chosen_inference, c(list(fit), options))
  if (method == "bootstrap") {
    check_independent_units(fit, "A bootstrap")
  }
  if (length(options) > 0L && (method == "bootstrap" || "cluster" %in% names(options))) {
    abort(
      "argument", backtick(names(options)[[1L]]), " cannot be used here. Rubin's rules take ",
      "`type`, `correction` and `df`, and any `cluster` belongs in the fit."
    )
  }
  patients <- max(plan$patient)
  plan <- plan[c("analysis", "design", "past", "future", "missed", "draw_multipliers")]
  values <- if (method == "rubin") {
    sampler <- parameter_sampler(fit, chosen, patients - sum(!is.na(fit$coefficients)))
    run_replicates(
      imputations, impute_once, fit, plan, deltas, sampler, options, label = "Imputing"
    )
  } else {
    observed <- fit_design(fit)
    run_replicates(imputations, impute_resample, fit, plan, deltas, observed, label = "Imputing")
  }
  values <- successes(values, "imputations")
  if (length(values) < 2L) {
    abort("convergence", "Only one imputation worked, which cannot be pooled. Try a simpler model.")
  }
  lapply(seq_along(deltas), function(k) lapply(values, `[[`, k))
}

impute_once <- function(fit, plan, deltas, sampler, options) {
  drawn <- with_drawn(fit, draw_parameters(sampler, 1L))
  analyses <- lapply(draw_missing(drawn, plan, deltas), function(added) {
    refitted <- analyse_completed(fit, plan, added, plan$design$weights)
    if (!is.null(refitted)) {
      # The fit itself has already said what there is to say about its errors.
      chosen <- suppressWarnings(do.call(inference, c(list(refitted), options)))
      own <- seq_along(refitted$coefficients)
      list(
        coefficients = refitted$coefficients, added = if (length(deltas) == 1L) added,
        covariance = chosen$covariance[own, own, drop = FALSE],
        df = chosen$df
      )
    }
  })
  if (all(lengths(analyses) > 0L)) analyses
}

# The units get exponential weights (Rubin 1981), with which no sample can lose a group. Each sample
# is imputed twice, at its own estimates.
impute_resample <- function(fit, plan, deltas, observed) {
  subjects <- plan$analysis$subjects
  unit <- subjects$cluster %||% seq_along(subjects$ids)
  weights <- subjects$weights * rexp(max(unit))[unit]
  observed$weights <- weights[subjects$of_row[first_rows(observed$panel)]]
  resampled <- usable_refit(fit, observed)
  if (is.null(resampled)) {
    return(NULL)
  }
  twice <- lapply(1:2, function(i) {
    lapply(draw_missing(resampled, plan, deltas), function(added) {
      analyse_completed(fit, plan, added, weights)$coefficients
    })
  })
  if (all(lengths(do.call(c, twice)) > 0L)) {
    Map(function(first, second) list(coefficients = cbind(first, second)), twice[[1L]], twice[[2L]])
  }
}

# For each set of deltas, the count to add to each missed row.
draw_missing <- function(fit, plan, deltas) {
  with_means <- function(rows) {
    c(rows, list(eta = fitted_predictor(fit, rows$design)[rows$own] + rows$log_share))
  }
  future <- with_means(plan$future)
  mean <- exp(future$eta) * plan$draw_multipliers(fit, with_means(plan$past), future)
  uniform <- runif(length(mean))
  lapply(deltas, function(delta) qpois(uniform, delta * mean))
}

analyse_completed <- function(fit, plan, added, weights) {
  design <- plan$design
  design$y[plan$missed] <- design$y[plan$missed] + added
  design$weights <- weights
  analysis <- plan$analysis
  analysis$control <- fit$control
  analysis$y <- analysis$model[[1L]] <- design$y
  if (all(is.finite(added))) usable_refit(analysis, design)
}

#' Pool some linear combinations of the coefficients
#'
#' @param analyses One element of what `run_imputations()` returns.
#' @param contrasts A matrix with a row for each combination.
#' @return A list: the `estimate` and its `covariance`, and for each combination its `df`, its
#'   `monte_carlo` error and, by Rubin's rules, its share of `missing_information`.
#' @noRd
pool_analyses <- function(analyses, contrasts) {
  zero_filled <- function(x) replace(x, is.na(x), 0)
  combine <- function(analysis) contrasts %*% zero_filled(analysis$coefficients)
  estimates <- lapply(analyses, combine)
  if (is.null(analyses[[1L]]$covariance)) {
    return(pool_resamples(estimates))
  }
  within <- zero_filled(Reduce(`+`, lapply(analyses, `[[`, "covariance"))) / length(analyses)
  pool_by_rubin(
    t(do.call(cbind, estimates)), contrasts %*% tcrossprod(within, contrasts), analyses[[1L]]$df
  )
}

# The degrees of freedom are those of Barnard & Rubin (1999).
pool_by_rubin <- function(estimates, within, complete_df) {
  count <- nrow(estimates)
  between <- cov(estimates)
  total <- within + (1 + 1 / count) * between
  missing <- (1 + 1 / count) * diag(between) / diag(total)
  observed_df <- (1 - 2 / (complete_df + 3)) * complete_df * (1 - missing)
  list(
    estimate = colMeans(estimates), covariance = total, monte_carlo = sqrt(diag(between) / count),
    df = 1 / (missing^2 / (count - 1) + 1 / observed_df), missing_information = missing
  )
}

# The analysis of variance of von Hippel & Bartlett (2021), for samples imputed twice each.
pool_resamples <- function(estimates) {
  count <- length(estimates)
  means <- t(do.call(cbind, lapply(estimates, rowMeans)))
  halves <- t(do.call(cbind, lapply(estimates, function(x) (x[, 1L] - x[, 2L]) / 2)))
  between <- (1 + 1 / count) * cov(means)
  # Each mean holds this much imputation noise, which is no part of the sampling error.
  noise <- crossprod(halves) / count
  total <- between - noise
  # Too few samples can leave nothing, and then the noise stays in.
  lost <- diag(total) <= 0
  total[lost, ] <- between[lost, ]
  total[, lost] <- between[, lost]
  list(
    estimate = colMeans(means), covariance = total, monte_carlo = sqrt(diag(cov(means)) / count),
    df = diag(total)^2 / (diag(between)^2 / (count - 1) + diag(noise)^2 / count),
    missing_information = NA * diag(total)
  )
}
