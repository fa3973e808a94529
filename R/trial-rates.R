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
#' @param times For [recurrent()], a vector of times. The rate at a time is the mean number of
#'   events by then, over the time since the origin, or in a stratum over the time for which anyone
#'   in it was at risk. Dates and difftimes are converted to the data's time.
#' @param level One number: the confidence level.
#' @param replicates A whole number of bootstrap samples, for `recurrent(model = "frailty")`.
#' @param id `NULL`, or the column that tells the patients apart, by name. The default is the fit's
#'   own `id`. For [nbmixed()], see the details.
#' @param data `NULL`, or a data frame with the columns `within` and `id`, if the model lacks them.
#'   See "A fit's data" in [longcount-parts].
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
#'   A mixed model does not say whether a grouping holds a patient's visits or a site's patients.
#'   The finest grouping is taken as the patient if a covariate numbers the visits within it. So it
#'   is if the arm is constant within it, unless its levels are few, large and unequal, as sites
#'   are. Otherwise each row is a patient. The table says which was taken, and `id` overrules that.
#'
#'   A rate that the data cannot tell is `NA`, with a warning: that of an arm which a subgroup
#'   lacks, if the model has their interaction, or one past the follow-up of a stratum. An arm with
#'   no events has the rate 0 and no interval.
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
                           level = 0.95, replicates = 200L, id = NULL, data = NULL) {
  fit <- with_more_data(fit_argument(fit), data)
  check_number(per, 0, open = TRUE)
  check_level(level)
  check_number(replicates, 2, whole = TRUE)
  arms <- fitted_groups(fit, substitute(by), "by", parent.frame())
  check_covariate(fit, arms, "by")
  patients <- fit_patients(fit, arms$group, substitute(id), parent.frame())
  within <- read_column(substitute(within), "within", data %||% fit$data, parent.frame())
  subgroups <- if (!is.null(within)) fitted_groups(fit, within, "within", parent.frame())
  fit <- engine(fit)$prediction$reparameterise(fit)
  chosen <- chosen_inference(fit, ...)
  population <- standard_population(fit, patients$of_row, subgroups, newdata)
  of_events <- !is.null(engine(fit)$curves)
  if (!of_events && (!is.null(times) || !missing(replicates))) {
    abort("argument", "`times` and `replicates` are for a fit from recurrent().")
  }
  found <- if (of_events) {
    event_rates(fit, arms, population, read_times(times, fit$model), chosen, replicates)
  } else {
    list(count_rates(fit, arms, population, chosen))
  }
  if (!of_events && isTRUE(fit$control$check)) {
    check_arm_totals(fit, arms)
  }
  tables <- lapply(found, rate_tables, fit, arms, subgroups, population, chosen, per, level)
  tables <- do.call(c, tables)
  comparison <- paste0(
    "Differences and ratios are against ", arms$variable, " ", levels(arms$group)[[1L]], ". ",
    "Standard errors are ", found[[1L]]$label %||% chosen$label,
    if (is.null(newdata)) ", and allow for the covariates' being a sample." else "."
  )
  notes <- c(
    comparison, patients$note, if (of_events) pause_note(fit$model),
    report_unknown_rates(tables, unique(unlist(lapply(found, `[[`, "reason"))))
  )
  title <- rate_title(fit, arms, population, per)
  new_rate_table(tables, title, level, notes, frame_time_scale(fit$model))
}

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

# A list of rate_contrasts(), one for each subgroup.
rate_tables <- function(found, fit, arms, subgroups, population, inference, per, level) {
  unknown <- is.na(found$members)
  found$members[unknown] <- 0
  rates <- per * crossprod(population$shares, found$members)
  rates[crossprod(population$shares, unknown) > 0] <- NA
  if (length(infinite_terms(fit)) > 0L) {
    rates <- limiting_rates(rates, per * sum(fit$y) / sum(time_at_risk(fit$model)))
  }
  covariance <- per^2 * rate_covariance(found, fit, population, inference)
  names <- levels(population$subgroup)
  frequency <- subject_frequencies(fit$subjects)[fit$subjects$of_row]
  patient <- population$patient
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

# An infinite coefficient takes a rate to zero or past all bounds, of which the fit holds only a
# stand-in. `crude` is the rate of all the events.
limiting_rates <- function(rates, crude) {
  rates[which(rates < vanishing_share * crude)] <- 0
  rates[which(rates > crude / vanishing_share)] <- NA
  rates
}

rate_title <- function(fit, arms, population, per) {
  frame <- fit$model
  columns <- intersect(c("(stop)", "(visit)", "(exposure)"), names(frame))
  clock <- c(
    vapply(columns, time_label, "", frame = frame),
    if (length(offset_names(frame)) > 0L) "time"
  )
  unit <- if (length(clock) == 0L) "row" else "unit"
  paste0(
    "Rates by ", arms$variable, " per ", if (per == 1) unit else count_items(per, unit),
    if (length(clock) > 0L) paste(" of", clock[[1L]]),
    ", standardised over ", if (is.null(population$newdata)) "the patients" else "`newdata`"
  )
}
