#' Standardised rates, with their differences and ratios
#'
#' An arm's rate is the mean, over all the patients, of the population rate that the model gives
#' each had they been in that arm (Bartlett 2018). With covariates it differs from the rate at the
#' mean covariates, which emmeans and SAS's LSMEANS give. With a zero part it is the overall rate.
#'
#' @param fit A fit of counts, or one from [recurrent()] that has a mean function.
#' @param by A covariate of the model, by name: the arms, or any other groups.
#' @param ... For `marginal_rates()`, passed to [vcov.longcount()] to choose the standard errors.
#'   For `plot()`, graphical parameters.
#' @param newdata `NULL` to standardise over the fitted patients, or a data frame of covariates with
#'   a row for each member of another population.
#' @param per One number: rates are for this many units of time.
#' @param within `NULL`, or a column of subgroups, by name. Each is standardised over its own
#'   patients. The arms' ratio differs between subgroups only if the model has that interaction.
#' @param times For [recurrent()], a numeric vector. The rate at a time is the mean number of events
#'   by then, over the time since the origin.
#' @param level One number: the confidence level.
#' @param replicates A whole number of bootstrap samples, for `recurrent(model = "frailty")`.
#' @param x The result.
#' @param quantity One string: what to plot.
#' @param digits A whole number of significant digits.
#'
#' @details The unit of time is that of `exposure`, of the exponential of the offset, or of the
#'   visits. With none of those it is one row. A patient with several rows has the rate of their
#'   expected events over their time; in [recurrent()] they keep the covariates of their first row.
#'   A hurdle's mean is not proportional to time, so its rate is that at each patient's own
#'   exposure, or for `newdata` at an exposure of one.
#'
#'   The standard errors allow for every parameter, variances too. They also allow for the patients'
#'   covariates being a sample, whereas those of `newdata` are taken as fixed.
#'
#' @return A data frame of class `longcount_rates`, with the `quantity` (`"rate"`, `"difference"` or
#'   `"ratio"`), `group`, `estimate`, `std.error`, `conf.low`, `conf.high` and `p.value`, and each
#'   group's observed `patients`, `events` and `exposure`. Any `subgroup` and `time` follow.
#'   Contrasts are against the first group. Intervals for rates and ratios are made on the log
#'   scale.
#' @references Bartlett, J. W. (2018). Covariate adjustment and estimation of mean response in
#'   randomised trials. *Pharmaceutical Statistics* 17, 648-666.
#' @seealso `vignette("trials")`.
#' @examples
#' fit <- nbmixed(count ~ treatment + log(baseline) + (1 | id), seizures, exposure = weeks)
#' rates <- marginal_rates(fit, treatment, per = 4)
#' rates
#' plot(rates)
#' @export
marginal_rates <- function(fit, by, ..., newdata = NULL, per = 1, within = NULL, times = NULL,
                           level = 0.95, replicates = 200L) {
  fit <- fit_argument(fit)
  check_number(per, 0, open = TRUE)
  check_level(level)
  check_number(replicates, 2, whole = TRUE)
  arms <- fitted_groups(fit, substitute(by), "by", parent.frame())
  check_covariate(fit, arms, "by")
  warn_aliased(fit, TRUE)
  within <- name_to_symbol(substitute(within), fit$model, parent.frame())
  subgroups <- if (!is.null(within)) fitted_groups(fit, within, "within", parent.frame())
  fit <- engine(fit)$primitive(fit)
  chosen <- chosen_inference(fit, ...)
  population <- standard_population(fit, arms, subgroups, newdata)
  of_events <- !is.null(engine(fit)$curves)
  if (!of_events && (!is.null(times) || !missing(replicates))) {
    abort("argument", "`times` and `replicates` are for a fit from recurrent().")
  }
  found <- if (of_events) {
    event_rates(fit, arms, population, check_times(times), chosen, replicates)
  } else {
    list(count_rates(fit, arms, population, chosen))
  }
  tables <- lapply(found, rate_tables, fit, arms, subgroups, population, chosen, per, level)
  new_rate_table(do.call(c, tables), rate_title(fit, arms, population, per), level, paste0(
    "Differences and ratios are against ", arms$variable, " ", levels(arms$group)[[1L]], ". ",
    "Standard errors are ", found[[1L]]$label %||% chosen$label, ", with the covariates ",
    if (is.null(newdata)) "random." else "fixed."
  ))
}

#' The population over which rates are averaged
#'
#' @param fit,newdata As for `marginal_rates()`.
#' @param arms,subgroups Lists from `fitted_groups()`; the second may be `NULL`.
#' @return A list. A *member* is a row of `newdata`, or a patient's rows in one subgroup. It has
#'   each row's `member`, and each member's `subgroup`; a matrix of the members' `shares` in each
#'   subgroup; and either the `newdata`, or each row's `patient` and each member's `first` row.
#' @noRd
standard_population <- function(fit, arms, subgroups, newdata) {
  if (is.null(newdata)) {
    subgroup <- subgroups$group %||% factor(numeric(nrow(fit$model)))
    patient <- fitted_patients(fit, arms$group)
    key <- (patient - 1) * nlevels(subgroup) + as.integer(subgroup)
    panel <- new_panel(key, fit$model[["(stop)"]])
    first <- first_rows(panel)
    population <- list(
      member = panel$subject, subgroup = subgroup[first], patient = patient, first = first
    )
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
  c(population, list(shares = proportions(inside * weights, 2L)))
}

new_subgroups <- function(newdata, subgroups) {
  if (is.null(subgroups)) {
    return(factor(numeric(nrow(newdata))))
  }
  values <- evaluate_column(as.symbol(subgroups$variable), "within", newdata, emptyenv())
  subgroup <- factor(values, levels(subgroups$group))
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
# known parameters, with a row for each subgroup within each arm.
count_rates <- function(fit, arms, population, inference) {
  fitted <- is.null(population$newdata)
  member <- population$member
  exposure <- if (fitted) c(rowsum(time_at_risk(fit$model), member)) else rep(1, length(member))
  known <- which(!is.na(diag(inference$covariance)))
  by_arm <- lapply(levels(arms$group), function(level) {
    arm <- population_in_arm(fit, arms, population, level)
    rows <- engine(fit)$rows(arm$fit, arm$newdata, if (fitted) "response" else "rate", "population")
    part <- exp(log_prediction(fit, rows, "population")) / exposure[member]
    check_complete_rows(arm$newdata, part)
    slopes <- prediction_gradient(fit, rows, "population", known)
    gradient <- apply(population$shares, 2L, function(share) cross(slopes, part * share[member]))
    gradient <- matrix(gradient, ncol(population$shares), length(known), byrow = TRUE)
    list(rates = c(rowsum(part, member)), gradient = gradient)
  })
  list(
    members = do.call(cbind, lapply(by_arm, `[[`, "rates")),
    gradient = do.call(rbind, lapply(by_arm, `[[`, "gradient"))
  )
}

# The same at each of the `times`, with what the baseline adds: see recurrent-standardised.R.
event_rates <- function(fit, arms, population, times, inference, replicates) {
  if (stratifies_events(fit$spec)) {
    abort("unsupported", "WLW and PWP models have hazards, but no rate. Use `model = \"ag\"`.")
  }
  span <- c(min(fit$model[["(start)"]]), max(fit$model[["(stop)"]]))
  if (length(times) == 0L || any(times <= span[[1L]] | times > span[[2L]])) {
    abort(
      "argument", "A rate of events needs `times`, after ", format(span[[1L]]), " and up to ",
      format(span[[2L]]), ", when follow-up ends, as in `times = ", format(mean(span)), "`."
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
  Map(function(found, time) {
    elapsed <- time - span[[1L]]
    list(
      members = matrix(found$means, nrow(population$shares)) / elapsed, time = time,
      gradient = found$gradient / elapsed, influence = (found$influence %||% 0) / elapsed,
      variance = (found$variance %||% 0) / elapsed^2, label = found$label
    )
  }, engine(fit)$mean_errors(fit, curves, shares, times, inference, replicates), times)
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

# A list of rate_contrasts(), one for each subgroup.
rate_tables <- function(found, fit, arms, subgroups, population, inference, per, level) {
  rates <- per * crossprod(population$shares, found$members)
  covariance <- per^2 * rate_covariance(found, fit, population, inference)
  names <- levels(population$subgroup)
  frequency <- subject_frequencies(fit$subjects)[fit$subjects$of_row]
  patient <- fitted_patients(fit, arms$group)
  lapply(seq_along(names), function(s) {
    own <- seq(s, length(rates), by = length(names))
    rows <- if (is.null(subgroups)) TRUE else subgroups$group == names[[s]]
    counts <- group_counts(
      keep_rows(fit$model, rows), fit$y[rows], arms$group[rows], patient[rows], frequency[rows],
      found$time %||% Inf
    )
    table <- rate_contrasts(
      setNames(rates[s, ], levels(arms$group)), covariance[own, own, drop = FALSE], level,
      min(inference$df), counts
    )
    table$subgroup <- if (!is.null(subgroups)) names[[s]]
    table$time <- found$time
    table
  })
}

rate_title <- function(fit, arms, population, per) {
  frame <- fit$model
  columns <- intersect(c("(stop)", "(visit)", "(exposure)"), names(frame))
  clock <- c(
    if (length(columns) > 0L) column_label(frame, columns),
    if (length(offset_names(frame)) > 0L) "time"
  )
  unit <- if (length(clock) == 0L) "row" else "unit"
  paste0(
    "Rates by ", arms$variable, " per ", if (per == 1) unit else count_items(per, unit),
    if (length(clock) > 0L) paste(" of", clock[[1L]]),
    ", standardised over ", if (is.null(population$newdata)) "the patients" else "`newdata`"
  )
}
