# summary(), and the sentences that describe a fit. They are laid out in method-print.R. Throughout,
# `inference` is a list from inference().

#' Print and summarise a fit
#'
#' `summary()` reports the data, the coefficients with their rate ratios, the dependence between a
#' subject's counts, and whether the fit converged. `print()` is a shorter form of it.
#'
#' @param object A fit.
#' @param x A fit, or its summary.
#' @param level One number: the confidence level.
#' @param form `"thall"` adds, for a fit from [mixpois()], the parameters of Thall (1988). His
#'   frailty is gamma with shape `exp(a)` and scale `exp(b)` and his model has no intercept, so
#'   `a = -log(xi)` and `b` is the intercept plus `log(xi)`. His -2L leaves out the factorials.
#' @param digits A whole number of significant digits.
#' @param ... For `summary()`, passed to [vcov.longcount()] to choose the standard errors.
#'
#' @return `summary()` returns a list of class `summary.longcount`. Its `coefficients` are a matrix
#'   as for [glm()], and `rate_ratios` and `variance_parameters` are what the functions of those
#'   names return. For a count model, `pearson` is the generalized Pearson statistic: the sum of the
#'   squared Pearson residuals over the rows less the parameters, which is near 1 when the variance
#'   is right. For [corgamma()] with lasting effects, `variation` has the shares of a count's
#'   variance that are lasting, drifting and Poisson, averaged over the rows. `parts` has the
#'   `coefficients` and `rate_ratios` of any linear predictor other than the mean's. `print()`
#'   returns its argument invisibly.
#' @examples
#' fit <- corgamma(requests ~ group + factor(interval), analgesia, id = id, time = interval)
#' fit
#' summary(fit)
#' coef(summary(fit, type = "robust"))
#' @export
summary.longcount <- function(object, level = 0.95, form = c("standard", "thall"), ...) {
  object <- upgrade_fit(object)
  check_level(level)
  form <- choose_option(form)
  chosen <- chosen_inference(object, ...)
  table <- coefficient_table(object, chosen, level)
  mean_part <- part_summary("mean", object, table, chosen)
  model_fields <- engine(object)$report$summary_fields(object, chosen$covariance, form)
  if (form != "standard" && is.null(model_fields[[form]])) {
    abort(
      "argument", "A fit from ", object$spec$fitter, "() has no summary in the form ", quoted(form),
      ". Leave `form` out."
    )
  }
  other_parts <- setNames(nm = names(object$parts))
  result <- list(
    call = object$call,
    heading = describe_fit(object),
    coefficients = mean_part$coefficients,
    rate_ratios = mean_part$rate_ratios,
    level = level,
    errors = chosen$label,
    df = chosen$df,
    ratio = object$spec$ratio,
    parts = lapply(other_parts, part_summary, object, table, chosen),
    variance_parameters = parameter_intervals(object, chosen, level),
    parameters = object$parameters,
    convergence = object$convergence,
    pearson = pearson_statistic(object),
    notes = c(
      describe_outcome(object), few_subjects_note(object, chosen),
      thin_level_notes(object, chosen), coding_notes(object)
    ),
    misfit = summary_misfit(object, chosen)
  )
  structure(c(result, model_fields), class = "summary.longcount")
}

# The first line of any warning of misfit that the fit gave. It is NULL if the errors are robust,
# since those allow for the misfit, unless the model has a caveat that holds whatever the data.
summary_misfit <- function(fit, inference) {
  if (is.null(fit$misfit)) {
    return(NULL)
  }
  if (inference$type == "model" || !is.null(engine(fit)$checks$caveat(fit))) {
    paste(fit$misfit[[1L]], "check_model() has the remedies.")
  }
}

# The summary of one `part`, from the coefficient_table() of all the parts. It is a list of the
# part's `title`, the name of its `ratio`, its `coefficients` as glm() has them, and `rate_ratios`.
part_summary <- function(part, fit, table, inference) {
  table <- part_table(table, fit, part)
  statistic <- if (all(is.infinite(inference$df))) "z" else "t"
  p_heading <- sprintf("Pr(>|%s|)", statistic)
  headings <- c("Estimate", "Std. Error", paste(statistic, "value"), p_heading)
  coefficients <- as.matrix(table[c("estimate", "std.error", "statistic", "p.value")])
  dimnames(coefficients) <- list(table$term, headings)
  kind <- part_kinds[[part]]
  list(
    title = kind$title, ratio = kind$ratio, coefficients = coefficients,
    rate_ratios = ratio_table(table)
  )
}

# A caution if there are few independent units and the errors have no correction for that, or NULL.
few_subjects_note <- function(fit, inference) {
  # The inference may have clusters other than the fit's.
  fit$subjects <- inference$subjects
  units <- unit_count(fit$subjects)
  # Crossed random effects make one subject of all the rows, which says nothing of the sample's
  # size.
  is_one_subject <- length(fit$subjects$ids) <= 1L
  if (is_one_subject || units >= few_units || inference$corrected) {
    return(NULL)
  }
  advice <- if (has_enough_units(fit)) {
    sprintf(" `correction = \"%s\"` adjusts them: see ?vcov.longcount.", advised_correction(fit))
  }
  paste0(
    "With only ", count_items(units, unit_noun(fit)), ", these intervals may be too narrow.", advice
  )
}

# The lines at the top of a printed fit or summary: the model, its formula and its data.
describe_fit <- function(fit) {
  c(
    engine(fit)$report$title(fit),
    describe_intervals(fit),
    paste("Formula:", deparse1(fit$formula)),
    describe_data_size(fit),
    describe_sample(fit),
    describe_left_out(fit)
  )
}

# For counts between visits, a line that says how the rate gives an interval's mean.
describe_intervals <- function(fit) {
  if (!has_intervals(fit$model)) {
    return(NULL)
  }
  unit <- describe_time_unit(fit$model, attr(fit$model, "clock")$unit, "(visit)")
  is_integrated <- identical(fit$spec$options$rate, "integrated")
  how <- if (is_integrated) "integrated over" else "at the midpoint of"
  paste0("Rate: per ", unit, ", ", how, " each interval between visits")
}

# A line with the numbers of subjects, rows and events, and those that any weights stand for.
describe_data_size <- function(fit) {
  subjects <- fit$subjects
  unit <- engine(fit)$report$unit_noun
  size_range <- unique(range(subjects$rows))
  rows_per_subject <- paste(format_count(size_range), collapse = " to ")
  line <- paste0(
    "Data: ", count_items(length(subjects$ids), unit), ", ", count_items(sum(subjects$rows), "row"),
    " (", rows_per_subject, " per ", unit, "), ", count_items(sum(fit$y), "event")
  )
  frequencies <- subject_frequencies(subjects)
  if (all(frequencies == 1)) {
    return(line)
  }
  weighted_events <- sum(frequencies[subjects$of_row] * fit$y)
  paste0(
    line, "; the weights stand for ", count_items(sum(frequencies), unit), " and ",
    count_items(weighted_events, "event")
  )
}

# A line for any clusters, and one for any sampling weights.
describe_sample <- function(fit) {
  labels <- argument_labels(fit$columns)
  c(
    if (!is.null(labels$cluster)) {
      paste("Clusters:", format_count(unit_count(fit$subjects)), "of", labels$cluster)
    },
    if (!is.null(labels$sampling_weights)) paste("Sampling weights:", labels$sampling_weights)
  )
}

# A line for each reason why rows were left out. `na.action` lists the rows of every kind.
describe_left_out <- function(fit) {
  counts <- c(
    "with no exposure or weight" = attr(fit$model, "discarded"), attr(fit$model, "unusable")
  )
  counts <- c("with missing values" = length(fit$na.action) - sum(counts), counts)
  counts <- counts[counts > 0L]
  sprintf("Left out: %s %s", vapply(counts, count_items, "", "row"), names(counts))
}

# The lines at the foot of a printed fit or summary: what could not be estimated, the model's notes,
# the log-likelihood, and whether the fit converged.
describe_outcome <- function(fit) {
  most_named <- 12L
  aliased <- names(fit$coefficients)[is.na(fit$coefficients)]
  aliased_note <- if (length(aliased) > 0L) {
    paste0("Collinear, so not estimated: ", enumerate(aliased, most = most_named), ".")
  }
  infinite <- infinite_terms(fit)
  infinite_notes <- if (length(infinite) > 0L) {
    c(
      paste0("No finite estimate: ", enumerate(infinite, most = most_named), "."),
      empty_level_notes(fit$terms, fit$model, fit$y)
    )
  }
  c(
    aliased_note, infinite_notes, engine(fit)$report$notes(fit), fit$cautions,
    describe_objective(fit), describe_convergence(fit$convergence)
  )
}

# A line with the maximised log-likelihood, named for its kind. It is NULL if the fit maximised
# none.
describe_objective <- function(fit) {
  size <- count_items(parameter_count(fit), "parameter")
  switch(fit$spec$likelihood,
    full = sprintf("Log-likelihood %.3f (%s), AIC %.1f.", fit$objective, size, AIC(fit)),
    composite = sprintf("Pairwise log-likelihood %.3f (%s).", fit$objective, size),
    integrated = sprintf("Integrated partial log-likelihood %.3f (%s).", fit$objective, size),
    partial = sprintf("Partial log-likelihood %.3f (%s).", fit$objective, size),
    conditional = sprintf("Conditional log-likelihood %.3f (%s).", fit$objective, size)
  )
}
