# From a fit and its missing counts to a plan for imputing them. The plan holds everything that is
# the same in every imputation.

#' Plan the imputations of a fit
#'
#' @param fit A fit.
#' @param arms A list from `fitted_groups()`.
#' @param reference The reference arm, as the user gave it.
#' @param read_argument A function from `argument_reader()`, for `planned` and `strategy`.
#' @param newdata A data frame of missed visits, or `NULL`.
#' @param id The expression of the patients' column, or `NULL`.
#' @return A list with these fields.
#'   * `data`, `frame`, `seen`, `missed` and `observed_fraction`: see trial-missing.R.
#'   * `analysis` and `design`: the fit with the completed frame, and its design.
#'   * `arms` and `patient`: the arms of the completed rows, and each row's patient.
#'   * `patient_words`: the `name` and `note` from `fit_patients()`.
#'   * `reference`: one string, the reference arm.
#'   * `arm`, `strategy` and `gap`: for each missed row, its arm, its strategy and whether it comes
#'     before a visit that was made.
#'   * `past` and `future`: from `assumed_rows()`.
#'   * `draw_multipliers`: from the engine. See `new_imputation()`.
#' @noRd
imputation_plan <- function(fit, arms, reference, read_argument, newdata, id = NULL) {
  check_imputable(fit, arms)
  reference <- check_reference(reference, arms)
  patients <- fit_patients(fit, arms$group, id, arms$env)
  plan <- completed_data(fit, arms$env, read_argument, newdata, patients)
  plan$analysis <- completed_fit(fit, plan$frame)
  plan$design <- fit_design(plan$analysis)
  check_same_means(fit, plan)

  # Extend the arms from the fitted rows to the completed ones.
  completed_values <- plan$data[[arms$variable]]
  arms$group <- match_groups(completed_values, arms)
  arms$value <- completed_values
  plan$patient <- patients$numbered(plan$analysis, plan$data)
  plan$patient_words <- list(name = patients$name, note = patients$note)
  check_constant_arm(plan, arms)
  plan$arms <- arms
  plan$reference <- reference
  plan$arm <- arms$group[plan$missed]

  plan$gap <- is_gap(plan)
  plan$strategy <- plan_strategies(plan, read_argument("strategy", plan$data))
  plan$draw_multipliers <- engine(fit)$imputation$draw_multipliers
  c(plan, assumed_rows(fit, plan))
}

# Stops unless the fit's model can impute, and has the `arms` as a covariate.
check_imputable <- function(fit, arms) {
  if (is.null(engine(fit)$imputation)) {
    abort(
      "unsupported", "Imputation needs a model that ties a patient's missing counts to their ",
      "observed ones: mixpois(), corgamma(), or nbmixed() with no hurdle. With no random effect, ",
      "nbmixed() can have no zero part and no \"negbin1\"."
    )
  }
  if (any(subject_frequencies(fit$subjects) != 1)) {
    abort("unsupported", "Each patient is imputed apart, so repeat rows in place of `weights`.")
  }
  check_covariate(fit, arms, "arm")
  check_drawable(fit)
}

# Gives the reference arm as a string, and stops unless it is one of the `arms`.
check_reference <- function(reference, arms) {
  if (missing(reference) || length(reference) != 1L || !reference %in% levels(arms$group)) {
    abort(
      "argument", "`reference` must be an arm of ", backtick(arms$variable), ": ",
      enumerate(quoted(levels(arms$group)), "or"),
      if (!missing(reference)) paste0(", not ", describe_value(reference)), "."
    )
  }
  as.character(reference)
}

# Stops if any patient's completed rows are in more than one arm.
check_constant_arm <- function(plan, arms) {
  patients_first_row <- match(plan$patient, plan$patient)
  refuse_subjects(
    plan$frame[["(id)"]], arms$group != arms$group[patients_first_row],
    paste("is in more than one arm of", backtick(arms$variable)),
    "Give each patient the arm to which they were randomised."
  )
}

# The fit with its estimates unchanged, but with the rows and subjects of the completed `frame`.
completed_fit <- function(fit, frame) {
  attr(frame, "time_units") <- attr(fit$model, "time_units")
  fit[c("model", "na.action")] <- list(frame, NULL)
  design <- fit_design(fit)
  with_fields(fit, list(subjects = design_subjects(design), y = design$y))
}

# Stops if completing the data has changed the fitted mean of any observed count. The imputations
# would then be conditioned on a model other than the one that was fitted.
check_same_means <- function(fit, plan) {
  # This tolerance on the log scale is chosen to pass rounding error, and no change that matters.
  tolerance <- 1e-6
  for_whole_time <- fitted_predictor(fit, plan$design)[plan$seen]
  completed <- for_whole_time + log(plan$observed_fraction[plan$seen])
  original <- fitted_predictor(fit, fit_design(fit))
  moved <- abs(completed - original) > tolerance
  if (any(moved)) {
    abort(
      "data", "The completed data change the fitted mean of ", name_rows(fit$model, moved),
      ". Either a missed visit lies in a stretch that an observed count covers, or a term depends ",
      "on which rows there are. Leave out that visit, or make that term a column."
    )
  }
}
