#' The population over which rates are averaged
#'
#' @param fit,newdata As for `marginal_rates()`.
#' @param patient An integer vector: each fitted row's patient.
#' @param subgroups A list from `fitted_groups()`, or `NULL`.
#' @return A list. A *member* is a row of `newdata`, or a patient's rows in one subgroup. It has
#'   each row's `member`, and each member's `subgroup`; a matrix of the members' `shares` in each
#'   subgroup; each fitted row's `patient`; and either the `newdata`, or each member's `first` row.
#' @noRd
standard_population <- function(fit, patient, subgroups, newdata) {
  if (is.null(newdata)) {
    subgroup <- subgroups$group %||% factor(numeric(nrow(fit$model)))
    key <- (patient - 1) * nlevels(subgroup) + as.integer(subgroup)
    panel <- new_panel(key, fit$model[["(stop)"]])
    first <- first_rows(panel)
    population <- list(member = panel$subject, subgroup = subgroup[first], first = first)
    weights <- row_weights(fit)[first]
  } else {
    newdata <- new_data(fit, newdata, "newdata")
    if (nrow(newdata) == 0L) {
      abort("data", "`newdata` has no rows.")
    }
    population <- list(
      member = seq_len(nrow(newdata)), subgroup = new_subgroups(newdata, subgroups),
      newdata = newdata
    )
    weights <- 1
  }
  inside <- outer(as.integer(population$subgroup), seq_len(nlevels(population$subgroup)), "==")
  c(population, list(patient = patient, shares = proportions(inside * weights, 2L)))
}

new_subgroups <- function(newdata, subgroups) {
  if (is.null(subgroups)) {
    return(factor(numeric(nrow(newdata))))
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

# A list of the `fit` and the `newdata` (or NULL), with everyone in one arm.
population_in_arm <- function(fit, arms, population, level) {
  newdata <- population$newdata
  if (is.null(newdata)) {
    return(list(fit = with_group(fit, arms, level)))
  }
  newdata[[arms$variable]] <- rep(group_value(arms, level), nrow(newdata))
  list(fit = fit, newdata = newdata)
}

# A list: a matrix of the `members`' rates in each arm, and the `gradient` of their means in the
# known parameters, with a row for each subgroup within each arm. A rate that the data cannot tell
# is NA, for the `reason` that is given.
count_rates <- function(fit, arms, population, inference) {
  fitted <- is.null(population$newdata)
  member <- population$member
  exposure <- if (fitted) c(rowsum(time_at_risk(fit$model), member)) else rep(1, length(member))
  known <- which(!is.na(diag(inference$covariance)))
  by_arm <- lapply(levels(arms$group), function(level) {
    arm <- population_in_arm(fit, arms, population, level)
    rows <- engine(fit)$prediction$rows(
      arm$fit, arm$newdata, if (fitted) "response" else "rate", "population"
    )
    part <- exp(log_prediction(fit, rows, "population")) / exposure[member]
    check_complete_rows(arm$newdata, part)
    unknown <- row_estimability(fit, rows)$unknown
    part[unknown] <- 0
    slopes <- prediction_gradient(fit, rows, "population", known)
    gradient <- apply(population$shares, 2L, function(share) cross(slopes, part * share[member]))
    gradient <- matrix(gradient, ncol(population$shares), length(known), byrow = TRUE)
    list(rates = c(rowsum(replace(part, unknown, NA), member)), gradient = gradient)
  })
  members <- do.call(cbind, lapply(by_arm, `[[`, "rates"))
  list(
    members = members, gradient = do.call(rbind, lapply(by_arm, `[[`, "gradient")),
    reason = if (anyNA(members)) unknown_reason(fit)
  )
}

# The same at each of the `times`, with what the baseline adds: see recurrent-standardised.R.
event_rates <- function(fit, arms, population, times, inference, replicates) {
  if (stratifies_events(fit$spec)) {
    abort("unsupported", "WLW and PWP models have hazards, but no rate. Use `model = \"ag\"`.")
  }
  span <- c(min(fit$model[["(start)"]]), max(fit$model[["(stop)"]]))
  if (length(times) == 0L || any(times <= span[[1L]] | times > span[[2L]])) {
    ends <- format_times(span, frame_time_scale(fit$model))
    abort(
      "argument", "A rate of events needs `times`, after ", ends[[1L]], " and up to ", ends[[2L]],
      ", when follow-up ends."
    )
  }
  curves <- Reduce(join_rows, lapply(levels(arms$group), function(level) {
    arm <- population_in_arm(fit, arms, population, level)
    frame <- if (is.null(arm$newdata)) {
      keep_rows(arm$fit$model, population$first)
    } else {
      new_frame(fit, arm$newdata, "strata")
    }
    curve_rows(fit, frame, arm$newdata)
  }))
  shares <- diag(nlevels(arms$group)) %x% population$shares
  elapsed <- engine(fit)$curves$elapsed(fit, curves, times)
  aliased <- unknown_curves(fit, curves)
  reasons <- c(
    if (anyNA(elapsed)) "the time lies outside the follow-up of a stratum.",
    if (any(aliased)) unknown_reason(fit)
  )
  elapsed[aliased, ] <- NA
  per_time <- replace(1 / elapsed, is.na(elapsed), 0)
  # Each time has a set of sums of its own, since the curves' lengths can differ.
  size <- ncol(shares)
  weights <- do.call(cbind, lapply(seq_along(times), function(k) shares * per_time[, k]))
  errors <- engine(fit)$curves$average_errors(fit, curves, weights, times, inference, replicates)
  lapply(seq_along(times), function(k) {
    found <- errors[[k]]
    own <- (k - 1L) * size + seq_len(size)
    list(
      members = matrix(found$means / elapsed[, k], nrow(population$shares)), time = times[[k]],
      gradient = found$gradient[own, , drop = FALSE], influence = found$influence[, own],
      variance = found$variance[own, own], label = found$label, reason = reasons
    )
  })
}

# The covariance of the standardised rates. `found` is from count_rates() or event_rates().
rate_covariance <- function(found, fit, population, inference) {
  known <- which(!is.na(diag(inference$covariance)))
  units <- inference$subjects
  spread <- if (is.null(population$newdata)) covariate_influence(found$members, population)
  influence <- inference$influence
  if (is.null(influence)) {
    own <- found$gradient %*% tcrossprod(inference$covariance[known, known], found$gradient)
    return(own + (found$variance %||% 0) + covariate_variance(spread, population, units))
  }
  by_subject <- matrix(found$influence %||% 0, length(units$ids), nrow(found$gradient))
  if (!is.null(spread)) {
    by_subject <- by_subject + rowsum(spread, units$of_row[population$first]) / units$weights
  }
  totals <- unit_totals(by_subject, units) +
    product(influence$scores, crossprod(influence$bread[known, , drop = FALSE], t(found$gradient)))
  total_variance(totals, units) + (found$variance %||% 0)
}

# What each member, with its weight, adds to the error of each mean by having been sampled.
covariate_influence <- function(members, population) {
  do.call(cbind, lapply(seq_len(ncol(members)), function(arm) {
    means <- drop(crossprod(population$shares, members[, arm]))
    population$shares * outer(members[, arm], means, "-")
  }))
}

# Crossed effects make one unit of all the rows, so there the patients stand in for units.
covariate_variance <- function(spread, population, units) {
  if (is.null(spread)) {
    return(0)
  }
  if (length(units$ids) == 1L) {
    return(crossprod(rowsum(spread, population$patient[population$first])))
  }
  sandwich_variance(rowsum(spread, units$of_row[population$first]) / units$weights, units)
}
