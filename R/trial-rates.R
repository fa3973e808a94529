# marginal_rates(): its arguments, and the table that it returns. The standardised rates and their
# covariance come from trial-standardise.R.

#' Adjusted rates for each arm, with their ratios and differences
#'
#' `marginal_rates()` gives the table for a trial's report. For each arm it has the subjects, those
#' with an event, the events, the time at risk, the crude rate and the adjusted (annualised) rate.
#' For each other arm it has the ratio and the difference against the reference arm, with intervals
#' and p-values. With `subgroups` it repeats the comparison in each subgroup, for a forest plot.
#'
#' An arm's adjusted rate is standardised: it is the mean, over all the subjects, of the population
#' rate that the model gives each had they been in that arm (Bartlett 2018). With covariates it
#' differs from the rate at the mean covariates, which emmeans and SAS's LSMEANS give. With a zero
#' part it is the overall rate.
#'
#' @param fit A fit of counts, a fit from [recurrent()] that has a mean function, or the result of
#'   [impute_dropouts()].
#' @param by A covariate of the model, by name: the arms, or any other groups. For an imputation the
#'   default is its arm.
#' @param ... Passed to [vcov.longcount()] to choose the standard errors.
#' @param reference `NULL`, or the value of `by` against which the others are compared. The default
#'   is the first level, or an imputation's reference arm.
#' @param subgroups `NULL`, or the columns that define subgroups, as in `c(sex, region)`. Each may
#'   be an expression with a label, as in `c(Age = cut(age, c(0, 65, Inf)))`.
#' @param newdata `NULL` to standardise over the fitted subjects, or a data frame of covariates with
#'   a row for each member of another population.
#' @param per One number: rates are for this many units of time. If the time is in days, `365.25`
#'   gives rates per year.
#' @param within `NULL`, or one column of subgroups, by name, for rates from the model as it is.
#'   Unless it has that column's interaction with the arm, these are not the subgroups' own ratios,
#'   and a message says so.
#' @param times For [recurrent()], a vector of times. The rate at a time is the mean number of
#'   events by then, over the time since the origin, or in a stratum over the time for which anyone
#'   in it was at risk. Dates and difftimes are converted to the data's time.
#' @param level One number: the confidence level.
#' @param replicates For `recurrent(model = "frailty")`, a whole number of bootstrap samples from
#'   which to take the standard errors. With `NULL` they are by the delta method, as in other
#'   models.
#' @param id `NULL`, or the column that tells the subjects apart, by name. The default is the fit's
#'   own `id`. For [nbmixed()], see the details.
#' @param data `NULL`, or a data frame with the columns of `subgroups`, `within` and `id`, if the
#'   model lacks them. See "A fit's data" in [longcount-parts].
#'
#' @details The unit of time is that of `exposure`, of the exponential of the offset, or of the
#'   visits. With none of those it is one row. The table names the unit if the times are dates or
#'   difftimes, come from [event_table()], or have a name such as `years`. A subject with several
#'   rows has the rate of their expected events over their time; in [recurrent()] they keep the
#'   covariates of their first row. A hurdle's mean is not proportional to time, so its rate is that
#'   at each subject's own exposure, or for `newdata` at an exposure of one.
#'
#'   A mixed model does not say whether a grouping holds a subject's visits or a site's subjects.
#'   The finest grouping is taken as the subject if a covariate numbers the visits within it. So it
#'   is if the arm is constant within it, unless its levels are few, large and unequal, as sites
#'   are. Otherwise each row is a subject. The table says which was taken, and `id` overrules that.
#'
#'   A rate that the data cannot tell is `NA`, with a warning: that of an arm which a subgroup
#'   lacks, if the model has their interaction, or one past the follow-up of a stratum. An arm with
#'   no events has the rate 0 and no interval, and its ratio shows as not estimable.
#'
#'   The standard errors allow for every parameter, variances too. They also allow for the subjects'
#'   covariates being a sample, whereas those of `newdata` are taken as fixed.
#'
#' @section Subgroups:
#' Each variable of `subgroups` is taken in turn. If the model lacks its interaction with the arm,
#' the model is refitted with the variable, as a factor, and that interaction. The other covariates
#' and the dispersion stay common to the subgroups. Each subgroup is standardised over its own
#' subjects, and those for whom the variable is missing are left out of its analysis.
#'
#' The interaction has Wald's test that the log ratios are equal in the subgroups, with the table's
#' standard errors. A ratio that cannot be estimated is left out of the test. No p-value is adjusted
#' for the number of subgroups.
#'
#' @section Imputations:
#' The rates are found in each completed data set, and pooled on the log scale as the imputation
#' pooled its coefficients. The counts and crude rates are the observed ones. For `subgroups`, the
#' model that was imputed from must have the interaction, since imputing without it would hide it.
#'
#' @return A data frame of class `longcount_rates`, for which see [longcount-rates]. It has the
#'   `quantity` (`"rate"`, `"difference"` or `"ratio"`), `group`, `estimate`, `std.error`,
#'   `conf.low`, `conf.high` and `p.value`. Intervals for rates and ratios are made on the log
#'   scale. The rows of rates have the group's observed `patients`, `events` and `exposure`, the
#'   number `with_event` and the `crude_rate`. Any `subgroup` and `time` follow.
#'
#'   With `subgroups`, the overall rows come first, and have `NA` as their `variable` and
#'   `subgroup`. `p.interaction` is the p-value of a variable's test, and the attribute
#'   `interactions` is a data frame of the tests. `within` has those too, if the model has the
#'   interaction.
#' @references Bartlett, J. W. (2018). Covariate adjustment and estimation of mean response in
#'   randomised trials. *Pharmaceutical Statistics* 17, 648-666.
#' @seealso `vignette("trials")`.
#' @examples
#' fit <- nbmixed(count ~ treatment + log(baseline) + (1 | id), seizures, exposure = weeks)
#' marginal_rates(fit, treatment, per = 4)
#'
#' by_subgroup <- marginal_rates(
#'   fit, treatment, per = 4,
#'   subgroups = c(Age = cut(age, c(17, 28, 42)), "Over 30 seizures at baseline" = baseline > 30)
#' )
#' by_subgroup
#' plot(by_subgroup)
#' @export
marginal_rates <- function(fit, by, ..., newdata = NULL, per = 1, within = NULL, times = NULL,
                           level = 0.95, replicates = NULL, id = NULL, data = NULL,
                           subgroups = NULL, reference = NULL) {
  check_number(per, 0, open = TRUE)
  check_level(level)
  check_number(replicates, 2, whole = TRUE, null = TRUE)
  env <- parent.frame()
  imputation <- if (inherits(fit, "longcount_imputation")) fit
  if (is.null(imputation)) {
    fit <- with_more_data(fit_argument(fit), data)
    check_population_rates(fit)
  } else {
    given <- c(...names(), if (!missing(id)) "id", if (!is.null(data)) "data")
    fit <- imputed_fit(imputation, given)
    check_dots(...)
  }
  by <- if (missing(by)) imputation$analysis$arm else substitute(by)
  if (is.null(engine(fit)$curves) && (!is.null(times) || !is.null(replicates))) {
    abort("argument", "`times` and `replicates` are for a fit from recurrent().")
  }
  arms <- compared_arms(fit, by, env, reference, imputation)
  patients <- imputation$analysis$patients %||% fit_patients(fit, arms$group, substitute(id), env)
  request <- list(
    arms = arms, patient = patients$of_row, newdata = newdata, per = per, level = level,
    times = times, replicates = replicates, imputation = imputation,
    inference = function(fit) chosen_inference(fit, ...)
  )
  within <- read_column(substitute(within), "within", data %||% fit$data, env)
  variables <- if (!missing(subgroups)) read_subgroups(substitute(subgroups), fit, env)
  rate_report(fit, request, patients, within, variables)
}

# The arms, from fitted_groups(), with the reference as their first level.
compared_arms <- function(fit, by, env, reference, imputation) {
  if (is.null(by)) {
    abort("argument", "`by` is needed. Name the column of the arms.")
  }
  arms <- fitted_groups(fit, by, "by", env)
  check_covariate(fit, arms, "by")
  if (identical(arms$variable, imputation$analysis$arm)) {
    reference <- reference %||% imputation$reference
  }
  if (!is.null(reference)) {
    arms$group <- relevel(factor(arms$group, ordered = FALSE), check_reference(reference, arms))
  }
  arms
}

#' Make the table
#'
#' @param fit A fit.
#' @param request A list of what was asked for: the `arms`, each row's `patient`, the arguments
#'   `newdata`, `per`, `level`, `times` and `replicates`, any `imputation`, and `inference(fit)`,
#'   which gives the chosen standard errors for this fit or a larger one.
#' @param patients A list from `fit_patients()`.
#' @param within The expression of that argument, or `NULL`.
#' @param variables A list from `read_subgroups()`, which may be empty.
#' @noRd
rate_report <- function(fit, request, patients, within, variables) {
  arms <- request$arms
  if (!is.null(within) && length(variables) > 0L) {
    abort("argument", "Give `subgroups` or `within`, not both.")
  }
  subgroups <- if (!is.null(within)) fitted_groups(fit, within, "within", arms$env)
  lacks_interaction <- if (!is.null(within)) missing_interaction_note(fit, arms, subgroups)
  overall <- compare_arms(fit, request, subgroups, is_tested = is.null(lacks_interaction))
  by_variable <- lapply(names(variables), function(label) {
    compare_in_subgroups(fit, request, variables[[label]], label)
  })
  results <- c(list(overall), by_variable)
  each <- function(name) do.call(c, lapply(unname(results), `[[`, name))
  tables <- each("tables")
  if (length(variables) > 0L) {
    tables <- lapply(tables, with_subgroup_columns)
  }
  tests <- interaction_tests(results, c(subgroups$variable %||% NA, names(variables)))

  refitted <- refit_note(each("refitted"), arms)
  for (note in c(lacks_interaction, refitted, each("notes"))) {
    inform("data", note)
  }
  notes <- c(
    comparison_note(request, overall$label), patients$note, overall$time_note, lacks_interaction,
    refitted, each("notes"), report_unknown_rates(tables, unique(each("reasons"))),
    if (any(tests$left_out > 0L)) "A ratio that is not estimable is left out of its test."
  )
  wording <- rate_wording(fit$model, request$per, patients$name, "Adjusted rate")
  standard <- if (is.null(request$newdata)) paste("the", wording$subjects) else "`newdata`"
  title <- paste0(
    "Rates by ", arms$variable, " per ", wording$per, ", standardised over ", standard
  )
  table <- new_rate_table(tables, title, request$level, notes, wording, frame_time_scale(fit$model))
  structure(table, within = subgroups$variable, interactions = tests[names(tests) != "left_out"])
}

# Gives the overall `table` the columns that the subgroups' have, and puts them in one order.
with_subgroup_columns <- function(table) {
  absent <- list(variable = NA_character_, subgroup = NA_character_, p.interaction = NA_real_)
  lacking <- setdiff(names(absent), names(table))
  table[lacking] <- absent[lacking]
  table[c(setdiff(names(table), names(absent)), names(absent))]
}

# A data frame of the tests in some `results` of compare_arms(), with the `variable` of each, or
# NULL.
interaction_tests <- function(results, variables) {
  tests <- Map(function(result, variable) {
    if (!is.null(result$tests)) cbind(variable, result$tests)
  }, unname(results), variables)
  do.call(rbind, tests)
}

refit_note <- function(labels, arms) {
  if (length(labels) > 0L) {
    paste0(
      "The model was refitted with the interaction of ", backtick(arms$variable), " and ",
      if (length(labels) > 1L) "each of ", enumerate(backtick(labels), most = Inf), "."
    )
  }
}

# The sentences that say which arm the contrasts are against, and what the standard errors are.
comparison_note <- function(request, error_label) {
  arms <- request$arms
  paste0(
    "Differences and ratios are against ", arms$variable, " ", levels(arms$group)[[1L]], ". ",
    "Standard errors are ", error_label,
    if (is.null(request$newdata)) ", and allow for the covariates' being a sample", ".",
    if (!is.null(request$imputation)) " The counts and crude rates are those observed."
  )
}
