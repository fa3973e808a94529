# Comparing the arms' standardised rates, overall or within subgroups, and testing whether their
# ratios differ between the subgroups.

#' Compare the arms, overall or in each of some subgroups
#'
#' @param fit,request As for `rate_report()`.
#' @param subgroups A list from `fitted_groups()`, or `NULL`.
#' @param is_tested One logical: whether the subgroups' interaction with the arm is to be tested.
#' @return A list: the `tables` from `rate_contrasts()` for each time and subgroup, the `tests` at
#'   each time, the `label` of the standard errors, the `reasons` for any unknown rates, and any
#'   `time_note`.
#' @noRd
compare_arms <- function(fit, request, subgroups, is_tested = TRUE) {
  fit <- engine(fit)$prediction$reparameterise(fit)
  population <- standard_population(fit, request$patient, subgroups, request$newdata)
  by_time <- rate_estimates(fit, request, population)
  tests <- if (!is.null(subgroups) && is_tested) lapply(by_time, interaction_test)
  tables <- list()
  for (k in seq_along(by_time)) {
    at_time <- subgroup_tables(by_time[[k]], fit, request, subgroups, population)
    if (!is.null(tests)) {
      at_time <- lapply(at_time, cbind, p.interaction = tests[[k]]$p.value)
      tests[[k]]$time <- by_time[[k]]$time
    }
    tables <- c(tables, at_time)
  }
  list(
    tables = tables, tests = Reduce(rbind, tests), label = by_time[[1L]]$label,
    reasons = unlist(lapply(by_time, `[[`, "reason")),
    time_note = if (!is.null(engine(fit)$curves)) pause_note(fit$model)
  )
}

# A list of the results of standardise(). A model of event times has one for each time, and a model
# of counts has one in all.
rate_estimates <- function(fit, request, population) {
  if (!is.null(request$imputation)) {
    return(list(pooled_rate_estimates(fit, request, population)))
  }
  chosen <- request$inference(fit)
  if (is.null(engine(fit)$curves)) {
    rate_sets <- list(count_rates(fit, request$arms, population, chosen))
    if (isTRUE(fit$control$check)) {
      check_arm_totals(fit, request$arms)
    }
  } else {
    rate_sets <- event_rates(
      fit, request$arms, population, request$times, chosen, request$replicates
    )
  }
  lapply(rate_sets, standardise, fit, population, chosen, request$per)
}

# A list with a data frame from rate_contrasts() for each subgroup, from the `estimates` at one
# time.
subgroup_tables <- function(estimates, fit, request, subgroups, population) {
  arm <- request$arms$group
  frequency <- subject_frequencies(fit$subjects)[fit$subjects$of_row]
  exposure <- time_at_risk(fit$model) * (request$imputation$analysis$observed_fraction %||% 1)
  observed <- list(
    events = fit$y, exposure = exposure, stop = fit$model[["(stop)"]], group = arm,
    patient = population$patient, frequency = frequency
  )
  subgroup_names <- levels(population$subgroup)
  lapply(seq_along(subgroup_names), function(i) {
    rows <- if (is.null(subgroups)) TRUE else subgroups$group == subgroup_names[[i]]
    counts <- group_counts(take_rows(observed, rows), request$per, estimates$time %||% Inf)
    # The covariance takes the rates column by column.
    positions <- which(row(estimates$rates) == i)
    df <- function(gradient) {
      among_all <- matrix(0, nrow(gradient), length(estimates$rates))
      among_all[, positions] <- gradient
      estimates$df(among_all)
    }
    table <- rate_contrasts(
      setNames(estimates$rates[i, ], levels(arm)),
      estimates$covariance[positions, positions, drop = FALSE], request$level, df, counts
    )
    table$subgroup <- if (!is.null(subgroups)) subgroup_names[[i]]
    table$time <- estimates$time
    table
  })
}

#' Wald's test that the arms' ratios are the same in every subgroup
#'
#' It compares each subgroup's log ratio with the first's, for each arm. A ratio that cannot be
#' estimated is left out, and takes its degree of freedom with it.
#'
#' @param estimates One element of the list from `rate_estimates()`.
#' @return A data frame with one row: the `statistic`, `df` and `p.value`, and the number of ratios
#'   that were `left_out`. The test is by F if the standard errors have finite degrees of freedom.
#' @noRd
interaction_test <- function(estimates) {
  rates <- estimates$rates
  # The covariance takes the rates column by column. This is the gradient of a log rate among them.
  log_gradient <- function(subgroup, arm) {
    gradient <- 0 * replace(rates, TRUE, 0)
    gradient[subgroup, arm] <- 1 / rates[subgroup, arm]
    c(gradient)
  }
  log_ratios <- log(rates[, -1L, drop = FALSE] / rates[, 1L])
  differences <- numeric()
  gradients <- NULL
  for (j in seq_len(ncol(log_ratios))) {
    ratio_gradient <- function(i) log_gradient(i, j + 1L) - log_gradient(i, 1L)
    usable <- which(is.finite(log_ratios[, j]))
    for (i in usable[-1L]) {
      differences <- c(differences, log_ratios[i, j] - log_ratios[usable[[1L]], j])
      gradients <- rbind(gradients, ratio_gradient(i) - ratio_gradient(usable[[1L]]))
    }
  }
  test <- data.frame(
    statistic = NA_real_, df = length(differences), p.value = NA_real_,
    left_out = sum(!is.finite(log_ratios))
  )
  if (test$df == 0L) {
    return(test)
  }
  variance <- gradients %*% tcrossprod(estimates$covariance, gradients)
  test$statistic <- sum(differences * (invert_information(variance) %*% differences))
  denominator_df <- min(estimates$df(gradients))
  test$p.value <- pf(test$statistic / test$df, test$df, denominator_df, lower.tail = FALSE)
  test
}
