# Standardised rates and their covariance (Bartlett 2018). An arm's standardised rate is the
# weighted mean, over the members of a population, of the rate that each would have in that arm.
# There is one for each arm and subgroup. In a vector of them, the subgroup varies fastest.

#' The population over which rates are averaged
#'
#' A *member* of it is a row of `newdata`, or else a patient's rows in one subgroup.
#'
#' @param fit,newdata As for `marginal_rates()`.
#' @param patient An integer vector: each fitted row's patient.
#' @param subgroups A list from `fitted_groups()`, or `NULL` for one subgroup of everyone.
#' @return A list with these fields.
#'   * `member`: the member to which each row of `newdata`, or each fitted row, belongs.
#'   * `subgroup`: a factor, with each member's subgroup.
#'   * `weights`: a matrix with a row for each member and a column for each subgroup. A column sums
#'     to one, and is zero outside its subgroup.
#'   * `patient`: as given.
#'   * Either `newdata`, or `first`, which is each member's first fitted row.
#' @noRd
standard_population <- function(fit, patient, subgroups, newdata) {
  if (is.null(newdata)) {
    subgroup <- subgroups$group %||% single_subgroup(nrow(fit$model))
    patient_and_subgroup <- (patient - 1) * nlevels(subgroup) + as.integer(subgroup)
    panel <- new_panel(patient_and_subgroup, fit$model[["(stop)"]])
    first <- first_rows(panel)
    population <- list(member = panel$subject, subgroup = subgroup[first], first = first)
    weights <- row_weights(fit)[first]
  } else {
    newdata <- new_data(fit, newdata, "newdata")
    if (nrow(newdata) == 0L) {
      abort("data", "`newdata` has no rows.")
    }
    subgroup <- newdata_subgroups(newdata, subgroups)
    population <- list(member = seq_len(nrow(newdata)), subgroup = subgroup, newdata = newdata)
    weights <- 1
  }
  population$patient <- patient
  population$weights <- member_weights(population$subgroup, weights)
  population
}

# That matrix of weights, from each member's `subgroup` and weight.
member_weights <- function(subgroup, weights) {
  in_subgroup <- outer(as.integer(subgroup), seq_len(nlevels(subgroup)), "==")
  proportions(in_subgroup * weights, margin = 2L)
}

# A factor that puts this many rows all in one subgroup.
single_subgroup <- function(row_count) factor(numeric(row_count))

# A factor with the subgroup of each row of `newdata`, which must be one of the fitted `subgroups`.
newdata_subgroups <- function(newdata, subgroups) {
  if (is.null(subgroups)) {
    return(single_subgroup(nrow(newdata)))
  }
  values <- evaluate_column(as.symbol(subgroups$variable), "within", newdata, emptyenv())
  subgroup <- match_groups(values, subgroups)
  if (anyNA(subgroup)) {
    abort(
      "data", backtick(subgroups$variable), " in `newdata` is not one of the fitted subgroups in ",
      name_rows(newdata, is.na(subgroup)), "."
    )
  }
  droplevels(subgroup)
}

# A list of the `fit` and the `newdata` (or NULL), with every member put in the arm named `level`.
population_in_arm <- function(fit, arms, population, level) {
  newdata <- population$newdata
  if (is.null(newdata)) {
    return(list(fit = with_group(fit, arms, level)))
  }
  newdata[[arms$variable]] <- rep(group_value(arms, level), nrow(newdata))
  list(fit = fit, newdata = newdata)
}

#' The set of rates that a model of counts gives
#'
#' A member's rate is the sum of the population means of their rows, over their total time at risk.
#'
#' @param fit A fit.
#' @param arms A list from `fitted_groups()`.
#' @param population A list from `standard_population()`.
#' @param inference A list from `inference()`.
#' @return A list with these fields.
#'   * `member_rates`: a matrix with a row for each member and a column for each arm. A rate that
#'     cannot be estimated is `NA`.
#'   * `gradient`: a matrix with a row for each standardised rate, and a column for each parameter
#'     that has a standard error.
#'   * `reason`: `NULL`, or why some rates are `NA`.
#' @noRd
count_rates <- function(fit, arms, population, inference) {
  member <- population$member
  if (is.null(population$newdata)) {
    type <- "response"
    exposure <- group_sums(time_at_risk(fit$model), member)
  } else {
    type <- "rate"
    exposure <- rep(1, length(member))
  }
  known <- which(!is.na(diag(inference$covariance)))
  by_arm <- lapply(levels(arms$group), function(level) {
    in_arm <- population_in_arm(fit, arms, population, level)
    rows <- engine(fit)$prediction$rows(in_arm$fit, in_arm$newdata, type, "population")
    # Each row contributes this much to its member's rate.
    contribution <- exp(log_prediction(fit, rows, "population")) / exposure[member]
    check_complete_rows(in_arm$newdata, contribution)
    unknown <- row_estimability(fit, rows)$unknown

    # The derivative of a contribution is the contribution times the derivative of its log.
    contribution[unknown] <- 0
    log_gradient <- prediction_gradient(fit, rows, "population", known)
    gradient <- matrix(0, ncol(population$weights), length(known))
    for (i in seq_len(nrow(gradient))) {
      gradient[i, ] <- cross(log_gradient, contribution * population$weights[member, i])
    }
    contribution[unknown] <- NA
    list(rates = group_sums(contribution, member), gradient = gradient)
  })
  member_rates <- do.call(cbind, lapply(by_arm, `[[`, "rates"))
  list(
    member_rates = member_rates,
    gradient = do.call(rbind, lapply(by_arm, `[[`, "gradient")),
    reason = if (anyNA(member_rates)) unknown_reason(fit)
  )
}

#' The sets of rates that a model of event times gives
#'
#' A member's rate at a time is their mean number of events by then, over the time elapsed.
#'
#' @param fit,arms,population,inference As for `count_rates()`.
#' @param times,replicates As the user gave them to `marginal_rates()`.
#' @return A list with a set for each time. It has the fields that `count_rates()` gives, and its
#'   `time`. It may also have the error from the estimated baseline, as each subject's `influence`
#'   or as a `variance` matrix, and a `label` for that. See `average_errors` in
#'   `new_event_curves()`.
#' @noRd
event_rates <- function(fit, arms, population, times, inference, replicates) {
  if (stratifies_events(fit$spec)) {
    abort("unsupported", "WLW and PWP models have hazards, but no rate. Use `model = \"ag\"`.")
  }
  times <- read_times(times, fit$model)
  check_rate_times(times, fit$model)
  curves <- member_curves(fit, arms, population)
  elapsed <- engine(fit)$curves$elapsed(fit, curves, times)
  aliased <- unknown_curves(fit, curves)
  reasons <- c(
    if (anyNA(elapsed)) "the time lies outside the follow-up of a stratum.",
    if (any(aliased)) unknown_reason(fit)
  )
  elapsed[aliased, ] <- NA

  # A standardised rate is a weighted sum of curves. These weights have a row for each curve and a
  # column for each rate. They are then divided by the time elapsed, which can differ between
  # curves, so each time needs a block of columns to itself.
  curve_weights <- kronecker(diag(nlevels(arms$group)), population$weights)
  per_time <- 1 / elapsed
  per_time[is.na(elapsed)] <- 0
  blocks <- lapply(seq_along(times), function(k) curve_weights * per_time[, k])
  weights <- do.call(cbind, blocks)
  errors <- engine(fit)$curves$average_errors(fit, curves, weights, times, inference, replicates)

  rate_count <- ncol(curve_weights)
  lapply(seq_along(times), function(k) {
    at_time <- errors[[k]]
    block <- (k - 1L) * rate_count + seq_len(rate_count)
    list(
      member_rates = matrix(at_time$means / elapsed[, k], nrow(population$weights)),
      time = times[[k]],
      gradient = at_time$gradient[block, , drop = FALSE],
      influence = at_time$influence[, block],
      variance = at_time$variance[block, block],
      label = at_time$label,
      reason = reasons
    )
  })
}

# Stops unless there are some `times`, all within the follow-up of the fitted `frame`.
check_rate_times <- function(times, frame) {
  start <- min(frame[["(start)"]])
  end <- max(frame[["(stop)"]])
  if (length(times) == 0L || any(times <= start | times > end)) {
    ends <- format_times(c(start, end), frame_time_scale(frame))
    abort(
      "argument", "A rate of events needs `times`, after ", ends[[1L]], " and up to ", ends[[2L]],
      ", when follow-up ends."
    )
  }
}

# The curve_rows() of every member in the first arm, then in the second, and so on. A fitted patient
# keeps the covariates of their first row.
member_curves <- function(fit, arms, population) {
  by_arm <- lapply(levels(arms$group), function(level) {
    in_arm <- population_in_arm(fit, arms, population, level)
    frame <- if (is.null(in_arm$newdata)) {
      keep_rows(in_arm$fit$model, population$first)
    } else {
      new_frame(fit, in_arm$newdata, "strata")
    }
    curve_rows(fit, frame, in_arm$newdata)
  })
  Reduce(join_rows, by_arm)
}
