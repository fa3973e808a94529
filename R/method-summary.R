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
  mean <- part_summary("mean", object, table, chosen)
  model_fields <- engine(object)$report$summary_fields(object, chosen$covariance, form)
  if (form == "thall" && is.null(model_fields$thall)) {
    abort(
      "argument", "Thall's form is for a fit from mixpois(), not from ", object$spec$fitter, "()."
    )
  }
  structure(
    list(
      call = object$call, heading = describe_fit(object), coefficients = mean$coefficients,
      rate_ratios = mean$rate_ratios, level = level, errors = chosen$label, df = chosen$df,
      ratio = object$spec$ratio,
      parts = lapply(setNames(nm = names(object$parts)), part_summary, object, table, chosen),
      variance_parameters = parameter_intervals(object, chosen, level),
      parameters = object$parameters, convergence = object$convergence,
      pearson = pearson_statistic(object), variation = model_fields$variation,
      notes = c(
        describe_outcome(object), few_subjects_note(object, chosen),
        thin_level_notes(object, chosen), coding_notes(object)
      ),
      misfit = summary_misfit(object, chosen),
      thall = model_fields$thall
    ),
    class = "summary.longcount"
  )
}

# The first line of the fit's warning, unless robust errors have answered it.
summary_misfit <- function(fit, inference) {
  if (is.null(fit$misfit)) {
    return(NULL)
  }
  if (inference$type == "model" || !is.null(engine(fit)$checks$caveat(fit))) {
    paste(fit$misfit[[1L]], "check_model() has the remedies.")
  }
}

# One part's share of the `table` of every coefficient.
part_summary <- function(part, fit, table, inference) {
  table <- part_table(table, fit, part)
  letter <- if (all(is.infinite(inference$df))) "z" else "t"
  coefficients <- as.matrix(table[c("estimate", "std.error", "statistic", "p.value")])
  dimnames(coefficients) <- list(
    table$term, c("Estimate", "Std. Error", paste(letter, "value"), sprintf("Pr(>|%s|)", letter))
  )
  list(
    title = part_kinds[[part]]$title, ratio = part_kinds[[part]]$ratio, coefficients = coefficients,
    rate_ratios = ratio_table(table)
  )
}

few_subjects_note <- function(fit, inference) {
  fit$subjects <- inference$subjects
  units <- unit_count(fit$subjects)
  if (length(fit$subjects$ids) > 1L && units < few_units && !inference$corrected) {
    advice <- if (has_enough_units(fit)) {
      sprintf(" `correction = \"%s\"` adjusts them: see ?vcov.longcount.", advised_correction(fit))
    }
    paste0(
      "With only ", count_items(units, unit_noun(fit)), ", these intervals may be too narrow.",
      advice
    )
  }
}

describe_fit <- function(fit) {
  subjects <- fit$subjects
  unit <- engine(fit)$report$unit_noun
  sizes <- unique(range(subjects$rows))
  frequencies <- subject_frequencies(subjects)
  discarded <- attr(fit$model, "discarded") %||% 0L
  incomplete <- length(fit$na.action) - discarded
  c(
    engine(fit)$report$title(fit),
    paste("Formula:", deparse1(fit$formula)),
    paste0(
      "Data: ", count_items(length(subjects$ids), unit), ", ",
      count_items(sum(subjects$rows), "row"), " (", paste(format_count(sizes), collapse = " to "),
      " per ", unit, "), ", count_items(sum(fit$y), "event"),
      if (any(frequencies != 1)) {
        paste0(
          "; the weights stand for ", count_items(sum(frequencies), unit), " and ",
          count_items(sum(frequencies[subjects$of_row] * fit$y), "event")
        )
      }
    ),
    describe_sample(fit),
    if (incomplete > 0L) paste("Left out:", count_items(incomplete, "row"), "with missing values"),
    if (discarded > 0L) {
      paste("Left out:", count_items(discarded, "row"), "with no exposure or weight")
    }
  )
}

describe_sample <- function(fit) {
  labels <- argument_labels(fit$columns)
  c(
    if (!is.null(labels$cluster)) {
      paste("Clusters:", format_count(unit_count(fit$subjects)), "of", labels$cluster)
    },
    if (!is.null(labels$sampling_weights)) paste("Sampling weights:", labels$sampling_weights)
  )
}

describe_outcome <- function(fit) {
  aliased <- names(fit$coefficients)[is.na(fit$coefficients)]
  c(
    if (length(aliased) > 0L) {
      paste0("Collinear, so not estimated: ", enumerate(aliased, most = 12L), ".")
    },
    if (length(infinite_terms(fit)) > 0L) {
      c(
        paste0("No finite estimate: ", enumerate(infinite_terms(fit), most = 12L), "."),
        empty_level_notes(fit$terms, fit$model, fit$y)
      )
    },
    engine(fit)$report$notes(fit), fit$cautions, describe_objective(fit),
    describe_convergence(fit$convergence)
  )
}

describe_objective <- function(fit) {
  size <- count_items(parameter_count(fit), "parameter")
  switch(fit$spec$likelihood,
    full = sprintf("Log-likelihood %.3f (%s), AIC %.1f.", fit$objective, size, AIC(fit)),
    composite = sprintf("Pairwise log-likelihood %.3f (%s).", fit$objective, size),
    integrated = sprintf("Integrated partial log-likelihood %.3f (%s).", fit$objective, size),
    partial = sprintf("Partial log-likelihood %.3f (%s).", fit$objective, size)
  )
}
