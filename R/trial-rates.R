# marginal_rates(): its arguments, and the table that it returns. The standardised rates and their
# covariance come from trial-standardise.R.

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

  # A model of event times has a set of rates for each time. A model of counts has one set.
  if (!is.null(engine(fit)$curves)) {
    rate_sets <- event_rates(fit, arms, population, times, chosen, replicates)
    time_note <- pause_note(fit$model)
  } else {
    if (!is.null(times) || !missing(replicates)) {
      abort("argument", "`times` and `replicates` are for a fit from recurrent().")
    }
    rate_sets <- list(count_rates(fit, arms, population, chosen))
    time_note <- NULL
    if (isTRUE(fit$control$check)) {
      check_arm_totals(fit, arms)
    }
  }
  by_set <- lapply(rate_sets, subgroup_tables, fit, arms, subgroups, population, chosen, per, level)
  tables <- do.call(c, by_set)

  error_label <- rate_sets[[1L]]$label %||% chosen$label
  reasons <- unlist(lapply(rate_sets, `[[`, "reason"))
  notes <- c(
    comparison_note(arms, population, error_label), patients$note, time_note,
    report_unknown_rates(tables, unique(reasons))
  )
  title <- rate_title(fit, arms, population, per)
  new_rate_table(tables, title, level, notes, frame_time_scale(fit$model))
}

#' The tables for one set of rates
#'
#' @param rate_set A list from `count_rates()`, or one element of the list from `event_rates()`.
#' @param fit,per,level As for `marginal_rates()`.
#' @param arms,subgroups Lists from `fitted_groups()`. The second may be `NULL`.
#' @param population A list from `standard_population()`.
#' @param inference A list from `inference()`.
#' @return A list with a data frame from `rate_contrasts()` for each subgroup.
#' @noRd
subgroup_tables <- function(rate_set, fit, arms, subgroups, population, inference, per, level) {
  # The rates have a row for each subgroup and a column for each arm. One is unknown if that of any
  # member of its subgroup is. Zeros stand in during the sums, so that NA reaches no other subgroup.
  unknown <- is.na(rate_set$member_rates)
  rate_set$member_rates[unknown] <- 0
  rates <- per * crossprod(population$weights, rate_set$member_rates)
  rates[crossprod(population$weights, unknown) > 0] <- NA
  if (length(infinite_terms(fit)) > 0L) {
    crude_rate <- per * sum(fit$y) / sum(time_at_risk(fit$model))
    rates <- limiting_rates(rates, crude_rate)
  }
  covariance <- per^2 * rate_covariance(rate_set, fit, population, inference)

  subgroup_names <- levels(population$subgroup)
  frequency <- subject_frequencies(fit$subjects)[fit$subjects$of_row]
  lapply(seq_along(subgroup_names), function(i) {
    rows <- if (is.null(subgroups)) TRUE else subgroups$group == subgroup_names[[i]]
    counts <- group_counts(
      keep_rows(fit$model, rows), fit$y[rows], arms$group[rows], population$patient[rows],
      frequency[rows], until = rate_set$time %||% Inf
    )
    arm_rates <- setNames(rates[i, ], levels(arms$group))
    # The covariance takes the rates column by column.
    positions <- which(row(rates) == i)
    arm_covariance <- covariance[positions, positions, drop = FALSE]
    table <- rate_contrasts(arm_rates, arm_covariance, level, min(inference$df), counts)
    if (!is.null(subgroups)) {
      table$subgroup <- subgroup_names[[i]]
    }
    table$time <- rate_set$time
    table
  })
}

# The fit holds a large finite number in place of an infinite coefficient. So a rate that is
# negligible beside the `crude` rate of all the events is really zero, and one that is vast beside
# it has no finite estimate.
limiting_rates <- function(rates, crude) {
  rates[which(rates < negligible_proportion * crude)] <- 0
  rates[which(rates > crude / negligible_proportion)] <- NA
  rates
}

# The sentences that say which arm the contrasts are against, and what the standard errors are.
comparison_note <- function(arms, population, error_label) {
  ending <- "."
  if (is.null(population$newdata)) {
    ending <- ", and allow for the covariates' being a sample."
  }
  paste0(
    "Differences and ratios are against ", arms$variable, " ", levels(arms$group)[[1L]], ". ",
    "Standard errors are ", error_label, ending
  )
}

# A title such as "Rates by arm per 4 units of weeks, standardised over the patients".
rate_title <- function(fit, arms, population, per) {
  frame <- fit$model
  time_columns <- intersect(c("(stop)", "(visit)", "(exposure)"), names(frame))
  time_name <- NULL
  if (length(time_columns) > 0L) {
    time_name <- time_label(time_columns[[1L]], frame)
  } else if (length(offset_names(frame)) > 0L) {
    time_name <- "time"
  }
  unit <- if (is.null(time_name)) "row" else "unit"
  denominator <- if (per == 1) unit else count_items(per, unit)
  if (!is.null(time_name)) {
    denominator <- paste(denominator, "of", time_name)
  }
  standard <- if (is.null(population$newdata)) "the patients" else "`newdata`"
  paste0("Rates by ", arms$variable, " per ", denominator, ", standardised over ", standard)
}
