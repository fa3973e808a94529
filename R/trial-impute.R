# impute_dropouts(), and the methods of its result. The missing data are found in trial-missing.R,
# and are drawn, analysed and pooled in trial-pooling.R.

#' Impute the counts that dropouts did not give
#'
#' Draws each patient's missing counts given their own history, refits the model to each completed
#' data set, and pools the fits (Keene et al. 2014).
#'
#' @param fit A fit from [nbmixed()], [mixpois()] or [corgamma()].
#' @param arm A covariate of the model, by name: the arm of each patient.
#' @param reference One of its values: the reference arm.
#' @param ... For `impute_dropouts()`, `type`, `correction` and `df` of [vcov.longcount()], to
#'   choose each analysis's standard errors. Otherwise empty.
#' @param planned With one count for each patient: a column or one number, for the planned time at
#'   risk. Patients whom the fit left out for having no follow-up, or no count, are imputed too.
#' @param newdata With several counts for each patient: a data frame of the visits that were missed,
#'   with the id, any time and exposure, and the covariates. The default is the rows of the fitted
#'   data whose count is `NA`.
#' @param strategy What is assumed of the missing time. Give one string, a column, or strings named
#'   by arm.
#'   * `"mar"`, missing at random: the patient goes on as others in their arm with their history.
#'   * `"jump"`, jump to reference: they take the reference arm's rate on leaving. Their history is
#'     judged against their own arm.
#'   * `"copy"`, copy reference: they are taken to have been in the reference arm throughout.
#' @param delta What multiplies the rate in the missing time: one number, a column, or numbers named
#'   by arm.
#' @param imputations A whole number of imputations, or for the bootstrap of samples.
#' @param method `"rubin"` or `"bootstrap"`: see the details.
#' @param id `NULL`, or the column that tells the patients apart: see [marginal_rates()].
#' @param data `NULL`, or a data frame with the columns that the model lacks, such as `planned`. See
#'   "A fit's data" in [longcount-parts].
#' @param object,x The result.
#' @param parm Names or numbers of coefficients. The default is all.
#' @param level,conf.level One number: the confidence level.
#' @param part One string: the linear predictor whose coefficients are wanted.
#' @param conf.int,exponentiate One logical each, as in [tidy.longcount()].
#' @param row.names,optional Arguments of the generic, which are not used.
#' @param digits A whole number of significant digits.
#'
#' @details Under `"rubin"`, each imputation draws all the parameters, variances too, from a t
#'   distribution about their estimates. A patient's missing counts are then drawn jointly, given
#'   all their observed ones. The degrees of freedom are Barnard and Rubin's, from those of the
#'   fit's own intervals, so that with nothing missing the two agree.
#'
#'   Under jump and copy reference, Rubin's variance is larger than the estimate's variance in
#'   repeated trials. `"bootstrap"` estimates the latter (von Hippel & Bartlett 2021): it gives the
#'   subjects or clusters random exponential weights, and imputes each such sample twice. It needs
#'   a few hundred samples.
#'
#'   Where the model has a `time` or a `visit`, a visit that was missed before one that was made is
#'   always missing at random, with a delta of 1. The other models cannot tell, so give such gaps
#'   their own `strategy` and `delta` by a column. Imputing past a death estimates the rate had no
#'   one died; to avoid that, end `planned` at the death.
#'
#'   The refits follow `future::plan()`, show progress and repeat for a [set.seed()], as those of
#'   [bootstrap_fit()] do.
#'
#' @return An object of class `longcount_imputation`. `coef()`, `vcov()`, `confint()`, `tidy()` and
#'   [rate_ratios()] give the pooled analysis, and [marginal_rates()] the arms' rates.
#'   `summary()` gives a data frame that adds each coefficient's
#'   `df`, `monte_carlo` error and share of `missing_information`.
#'
#'   `as.data.frame()` stacks the completed data sets, numbered by `.imputation`, with the events
#'   that were drawn in `.imputed`. With `planned`, that time is in `.exposure`, and in the column
#'   of the exposure if the fit has one.
#' @references
#' Keene, O. N., Roger, J. H., Hartley, B. F. and Kenward, M. G. (2014). Missing data sensitivity
#' analysis for recurrent event data using controlled imputation. *Pharmaceutical Statistics* 13,
#' 258-264.
#'
#' von Hippel, P. T. and Bartlett, J. W. (2021). Maximum likelihood multiple imputation.
#' *Statistical Science* 36, 400-420.
#' @seealso [tipping_point()] and `vignette("trials")`.
#' @examples
#' # Suppose that every third patient had missed the last two visits.
#' trial <- transform(seizures, count = ifelse(id %% 3 == 0 & period > 2, NA, count))
#' fit <- mixpois(count ~ treatment + log(baseline), trial, id = id)
#' set.seed(1)
#' imputed <- impute_dropouts(fit, treatment, "placebo", strategy = "jump", imputations = 50)
#' imputed
#' rate_ratios(imputed)
#' @export
impute_dropouts <- function(fit, arm, reference, ..., planned, newdata,
                            strategy = c("mar", "jump", "copy"), delta = 1, imputations = 100,
                            method = c("rubin", "bootstrap"), id = NULL, data = NULL) {
  fit <- with_more_data(fit_argument(fit), data)
  method <- choose_option(method)
  arms <- fitted_groups(fit, substitute(arm), "arm", parent.frame())
  call <- written_call("impute_dropouts")
  read_argument <- argument_reader(call, environment(), parent.frame())
  missed_visits <- if (!missing(newdata)) newdata
  plan <- imputation_plan(fit, arms, reference, read_argument, missed_visits, substitute(id))
  delta <- plan_deltas(plan, read_argument("delta", plan$data))
  analyses <- run_imputations(fit, plan, list(delta), imputations, method, list(...))[[1L]]
  new_imputation_result(fit, plan, delta, method, analyses, list(...))
}

# The result of impute_dropouts(), from one element of what run_imputations() returns. It has the
# fields of a fit that the tables of coefficients read, so that those serve for both.
new_imputation_result <- function(fit, plan, delta, method, analyses, options) {
  pooled <- pool_coefficients(fit, analyses)
  added <- lapply(analyses, `[[`, "added")
  result <- list(
    covariance = pooled$covariance,
    monte_carlo = pooled$monte_carlo,
    df = pooled$df,
    missing_information = pooled$missing_information,
    coefficients = pooled$estimate,
    part_of = fit$part_of,
    infinite = fit$infinite,
    vanished = fit$vanished,
    # Only the names of the parts are needed.
    parts = lapply(fit$parts, function(part) list()),
    title = engine(fit)$report$title(fit)[[1L]],
    formula = deparse1(fit$formula),
    method = method,
    imputations = length(analyses),
    reference = plan$reference,
    assumptions = assumption_table(plan, delta),
    data = plan$data,
    response = names(fit$model)[[1L]],
    observed = plan$design$y,
    missed = plan$missed,
    added = do.call(cbind, added),
    notes = coding_notes(fit),
    # This is what marginal_rates() needs to analyse the completed data again.
    analysis = list(
      fit = with_fields(plan$analysis, list(data = NULL)), options = options,
      arm = plan$arms$variable, patients = c(list(of_row = plan$patient), plan$patient_words),
      observed_fraction = plan$observed_fraction,
      completions = if (method == "bootstrap") lapply(analyses, `[[`, "completion")
    )
  )
  structure(result, class = "longcount_imputation")
}

# Pools every coefficient by pool_analyses(). All the results for an aliased coefficient are NA, and
# so are the degrees of freedom and the missing information of an infinite one.
pool_coefficients <- function(fit, analyses) {
  each_coefficient <- diag(length(fit$coefficients))
  rownames(each_coefficient) <- names(fit$coefficients)
  pooled <- pool_analyses(analyses, each_coefficient)
  aliased <- is.na(fit$coefficients)
  infinite <- names(fit$coefficients) %in% fit$infinite
  pooled$estimate[aliased] <- NA
  pooled$monte_carlo[aliased] <- NA
  pooled$df[aliased | infinite] <- NA
  pooled$missing_information[aliased | infinite] <- NA
  pooled$covariance[aliased, ] <- NA
  pooled$covariance[, aliased] <- NA
  pooled
}

# A data frame with a row for each arm and strategy: the range of its deltas, the number of patients
# with missing time, and the total of that time.
assumption_table <- function(plan, delta) {
  patient <- plan$patient[plan$missed]
  missing_time <- time_at_risk(plan$frame) * (1 - plan$observed_fraction)
  missing_time <- missing_time[plan$missed]
  cells <- split(seq_along(patient), list(plan$strategy, plan$arm), drop = TRUE)
  table_rows <- lapply(unname(cells), function(rows) {
    delta_range <- signif(range(delta[rows]), 3L)
    data.frame(
      arm = plan$arm[rows[[1L]]],
      strategy = plan$strategy[rows[[1L]]],
      delta = paste(unique(delta_range), collapse = " to "),
      patients = length(unique(patient[rows])),
      missing_time = sum(missing_time[rows])
    )
  })
  do.call(rbind, table_rows)
}

# The coefficient_table() of the result `x` of impute_dropouts().
pooled_table <- function(x, level) {
  check_level(level)
  coefficient_table(x, x[c("covariance", "df")], level)
}

#' @rdname impute_dropouts
#' @export
coef.longcount_imputation <- function(object, ..., part = "mean") {
  check_dots(..., .harmless = courtesy_arguments)
  part_coefficients(object, part)
}

#' @rdname impute_dropouts
#' @export
vcov.longcount_imputation <- function(object, ..., part = "mean") {
  check_dots(..., .harmless = courtesy_arguments)
  wanted <- in_part(object, part)
  terms <- names(part_coefficients(object, part))
  covariance <- object$covariance[wanted, wanted, drop = FALSE]
  dimnames(covariance) <- list(terms, terms)
  covariance
}

#' @rdname impute_dropouts
#' @export
confint.longcount_imputation <- function(object, parm, level = 0.95, ..., part = "mean") {
  check_dots(...)
  table <- part_table(pooled_table(object, level), object, part)
  limits <- cbind(table$conf.low, table$conf.high)
  dimnames(limits) <- list(table$term, limit_names(level))
  if (missing(parm)) limits else limits[match_terms(parm, table$term), , drop = FALSE]
}

#' @export
rate_ratios.longcount_imputation <- function(fit, level = 0.95, ..., # nolint: object_name_linter.
                                             part = "mean") {
  check_dots(...)
  inform_coding(fit$notes)
  table <- part_table(pooled_table(fit, level), fit, part)
  ratio_table(table)
}

#' @rdname impute_dropouts
#' @export
summary.longcount_imputation <- function(object, level = 0.95, ...) {
  check_dots(...)
  extra <- lapply(object[c("df", "monte_carlo", "missing_information")], unname)
  data.frame(pooled_table(object, level), extra, row.names = NULL)
}

#' @rdname impute_dropouts
#' @export
tidy.longcount_imputation <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE,
                                      ...) {
  screen_dots(
    ..., .advice = c(vcov = "Choose the errors in impute_dropouts()."), .neutral = list(vcov = NULL)
  )
  check_flag(conf.int)
  check_flag(exponentiate)
  table <- summary(x, conf.level)
  if (exponentiate) {
    table <- exponentiate_table(table)
  }
  if (conf.int) table else table[!startsWith(names(table), "conf.")]
}

#' @rdname impute_dropouts
#' @export
print.longcount_imputation <- function(x, ..., digits = 4L) {
  pooling <- if (x$method == "rubin") {
    paste("Pooled by Rubin's rules over", count_items(x$imputations, "imputation"))
  } else {
    paste("Pooled over", count_items(x$imputations, "bootstrap sample"), "imputed twice each")
  }
  pooling <- paste0(pooling, ", with ", x$reference, " as the reference arm")
  print_lines(c(x$title, paste("Formula:", x$formula), pooling))
  cat("\n")
  print(x$assumptions, digits = digits, row.names = FALSE)
  table <- pooled_table(x, 0.95)
  for (part in unique(x$part_of)) {
    section <- part_summary(part, fit = x, table = table, inference = x)
    section$ratio <- section$ratio %||% "Rate ratio"
    cat("\n", section$title, ":\n", sep = "")
    print_coefficients(coefficient_text(section, digits, "95% CI"))
  }
  cat("\n")
  largest_ratio <- max(x$monte_carlo / table$std.error, na.rm = TRUE)
  print_lines(sprintf(
    "Monte Carlo errors are at most %.0f%% of the standard errors. summary() has them and the df.",
    ceiling(100 * largest_ratio)
  ))
  print_lines(x$notes)
  invisible(x)
}

#' @rdname impute_dropouts
#' @export
as.data.frame.longcount_imputation <- function(x, row.names = NULL, optional = FALSE, ...) {
  check_dots(..., .harmless = "stringsAsFactors")
  check_unused(row.names, NULL)
  if (is.null(x$added)) {
    abort("unsupported", "A bootstrap keeps no completed data. Use `method = \"rubin\"`.")
  }
  row_count <- nrow(x$data)
  added <- matrix(0, row_count, x$imputations)
  added[x$missed, ] <- x$added
  stacked <- x$data[rep(seq_len(row_count), x$imputations), , drop = FALSE]
  stacked[[x$response]] <- as.vector(x$observed + added)
  stacked[[".imputed"]] <- as.vector(added)
  stacked[[".imputation"]] <- rep(seq_len(x$imputations), each = row_count)
  row.names(stacked) <- NULL
  stacked
}
