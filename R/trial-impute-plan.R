# From a fit and its missing counts to a plan for imputing them.

#' Plan the imputations of a fit
#'
#' @param fit A fit.
#' @param arms A list from `fitted_groups()`.
#' @param reference The reference arm, as the user gave it.
#' @param given A function from `argument_reader()`, for `planned` and `strategy`.
#' @param newdata A data frame of missed visits, or `NULL`.
#' @param id The expression of the patients' column, or `NULL`.
#' @return A list: the completed `data`; the `analysis`, which is the fit with their frame, and its
#'   `design`; the `past` and `future` rows (see `draw_multipliers` in `new_imputation()`); the
#'   `arms` and each `patient` of the completed rows, and the `reference`; for each future row its
#'   `arm`, its `strategy` and whether it is a `gap` before a visit that was made; and the engine's
#'   `draw_multipliers`.
#' @noRd
imputation_plan <- function(fit, arms, reference, given, newdata, id = NULL) {
  check_imputable(fit, arms)
  reference <- check_reference(reference, arms)
  patients <- fit_patients(fit, arms$group, id, arms$env)
  found <- available_data(fit, arms$env)
  if (!found$whole) {
    abort(
      "data", "This fit was saved without its data, and the data frame that was fitted has ",
      "changed or cannot be found. Give it as `data`."
    )
  }
  data <- new_data(fit, found$data, "data")
  left_out <- data[intersect(names(fit$na.action), row.names(data)), , drop = FALSE]
  data <- data[found$rows, , drop = FALSE]
  by_time <- !is.null(given("planned", data))
  if (by_time && !is.null(newdata)) {
    abort("argument", "Give `planned` for one count for each patient, or `newdata`, not both.")
  }
  plan <- if (by_time) {
    missed_time(fit, data, left_out, given, patients)
  } else {
    missed_visits(fit, data, left_out, newdata)
  }
  plan$analysis <- completed_fit(fit, plan$frame)
  plan$design <- fit_design(plan$analysis)
  check_same_means(fit, plan)
  value <- plan$data[[arms$variable]]
  arms[c("value", "group")] <- list(value, match_groups(value, arms))
  plan$patient <- patients$numbered(plan$analysis, plan$data)
  check_constant_arm(plan, arms)
  plan[c("arms", "reference", "arm")] <- list(arms, reference, arms$group[plan$missed])
  plan$gap <- is_gap(plan)
  plan$strategy <- plan_strategies(plan, given("strategy", plan$data))
  c(plan, assumed_rows(fit, plan), engine(fit)$imputation["draw_multipliers"])
}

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

check_constant_arm <- function(plan, arms) {
  refuse_subjects(
    plan$frame[["(id)"]], arms$group != arms$group[match(plan$patient, plan$patient)],
    paste("is in more than one arm of", backtick(arms$variable)),
    "Give each patient the arm to which they were randomised."
  )
}

completed_fit <- function(fit, frame) {
  fit[c("model", "na.action")] <- list(frame, NULL)
  design <- fit_design(fit)
  with_fields(fit, list(subjects = design_subjects(design), y = design$y))
}

check_same_means <- function(fit, plan) {
  now <- fitted_predictor(fit, plan$design)[plan$seen] + log(plan$share[plan$seen])
  moved <- abs(now - fitted_predictor(fit, fit_design(fit))) > 1e-6
  if (any(moved)) {
    abort(
      "data", "The completed data change the fitted mean of ", name_rows(fit$model, moved),
      ". Either a missed visit lies in a stretch that an observed count covers, or a term depends ",
      "on which rows there are. Leave out that visit, or make that term a column."
    )
  }
}
