# The check that runs as a fit is made, and warns if its estimates are biased or its model-based
# standard errors are too small. ?check_model states the rule.

# The significance levels of a model's specific tests add up to this. The sandwich test adds little,
# so that under 2% of fits to data from the model warn.
misfit_level <- 0.012

# The significance level of a test that is not one of those, such as the sandwich test.
single_test_level <- 0.005

# A misfit matters if a standard error should be this many times as large. A 95% interval then
# covers 92.5% of the time.
misfit_ratio <- 1.1

sandwich_test_name <- "Sandwich test"

#' The assumptions of a fit's model-based errors
#'
#' @param fit,design A fit, and its design.
#' @param derivatives,terms Lists from `subject_derivatives()` and `term_errors()`. Each is
#'   evaluated only if a test that needs it is run.
#' @return A list of `new_assumption()`s, each with the significance `level` of its test. Those of
#'   the model come first, and then the sandwich test if there are enough units for it.
#' @noRd
model_assumptions <- function(fit, design, derivatives, terms = term_errors(fit)) {
  specific <- engine(fit)$checks$assumptions(fit, design, derivatives)
  # The level is divided equally among the kinds of test, and then among the tests of each kind.
  methods <- vapply(specific, `[[`, "", "method")
  level_per_kind <- misfit_level / length(unique(methods))
  assumptions <- lapply(specific, function(assumption) {
    tests_of_kind <- sum(methods == assumption$method)
    c(assumption, level = level_per_kind / tests_of_kind)
  })
  if (!has_enough_units(fit)) {
    return(assumptions)
  }
  # Only guessed_ratios() reads `within`, so here it matters only if the units are enough for this
  # test but too few for find_misfit() to measure the ratios.
  sandwich <- new_assumption(
    claim = "Robust and model-based standard errors agree",
    failure = "the estimates vary more than the model allows",
    method = sandwich_test_name, test = function() sandwich_test(fit, terms),
    remedy = nothing, within = TRUE
  )
  sandwich$level <- single_test_level
  c(assumptions, list(sandwich))
}

# Whether the `result` of an assumption's test is significant. It is not if it has no p-value.
is_rejected <- function(assumption, result) isTRUE(result$p.value < assumption$level)

#' Check a new fit, and warn if its default errors cannot be trusted
#'
#' @param fit A fit.
#' @param design,estimate Those that it was made from. They are evaluated only if a test is.
#' @return The fit, with any warning about its errors as its `misfit`, and any of bias among its
#'   `cautions`.
#' @noRd
checked_fit <- function(fit, design, estimate) {
  if (!fit$control$check) {
    return(fit)
  }
  misfit <- engine(fit)$checks$caveat(fit)
  has_model_errors <- fit$spec$vcov == "model" && !anyNA(fit$covariance)
  if (is.null(misfit) && has_model_errors) {
    misfit <- find_misfit(fit, design, estimate$derivatives)
  }
  bias <- find_bias(fit, design)
  for (lines in Filter(Negate(is.null), list(bias, misfit))) {
    warn("misfit", paste(lines, collapse = "\n"))
  }
  with_fields(fit, list(misfit = misfit, cautions = c(fit$cautions, bias[1L])))
}

# The lines of the warning for the first bias that matters, or NULL if there is none.
find_bias <- function(fit, design) {
  if (!fit$convergence$converged) {
    return(NULL)
  }
  for (bias in engine(fit)$checks$biases(fit, design)) {
    result <- if (!is.null(bias$warning)) bias$test()
    if (is_rejected(bias, result) && !isTRUE(result$harmless)) {
      return(c(bias$warning[[1L]], advice_lines(bias$warning[[2L]], bias$remedy())))
    }
  }
  NULL
}

# The lines of the warning for the first assumption whose failure matters, or NULL if there is none.
# The sandwich costs very little, so the tests are run only if it shows that a misfit would matter.
find_misfit <- function(fit, design, derivatives) {
  # A sandwich from fewer units than this says little even about one coefficient.
  least_units <- 10
  has_sandwich <- has_enough_units(fit) && unit_count(fit$subjects) >= least_units
  terms <- NULL
  if (has_sandwich) {
    terms <- term_errors(fit)
    ratios <- ratios_that_matter(term_ratios(terms))
    if (length(ratios) == 0L) {
      return(NULL)
    }
  }

  assumptions <- model_assumptions(fit, design, derivatives, terms %||% term_errors(fit))
  worth_testing <- Filter(function(assumption) could_matter(assumption, terms), assumptions)
  for (assumption in worth_testing) {
    result <- assumption$test()
    if (!is_rejected(assumption, result)) {
      next
    }
    if (!has_sandwich) {
      ratios <- ratios_that_matter(guessed_ratios(fit, design, assumption, result))
    }
    if (length(ratios) > 0L) {
      return(describe_misfit(fit, assumption, ratios, has_sandwich))
    }
  }
  NULL
}

# Those of some named `ratios` of standard errors that are above misfit_ratio, largest first.
ratios_that_matter <- function(ratios) {
  large <- which(ratios > misfit_ratio)
  sort(ratios[large], decreasing = TRUE)
}

# Whether an assumption is worth the time of its test. `terms` is from term_errors(), or NULL.
# Slopes that differ between subjects show first in the terms of their covariate. So their test is
# run only if one of those has a ratio that is half way to misfit_ratio, on the log scale.
could_matter <- function(assumption, terms) {
  if (is.null(terms) || is.null(assumption$variable)) {
    return(TRUE)
  }
  covariate_terms <- Filter(function(term) assumption$variable %in% term$variables, terms)
  any(term_ratios(covariate_terms) > sqrt(misfit_ratio), na.rm = TRUE)
}

# The factors by which terms' standard errors may be too small, where no sandwich can measure them.
# The test's ratio of variances is taken to apply in full to each term that the failure can harm.
guessed_ratios <- function(fit, design, assumption, result) {
  varies_within <- c(terms_vary_within(fit, design), "the overall rate" = FALSE)
  harmed <- names(which(varies_within == assumption$within))
  ratios <- rep(sqrt(result$ratio), length(harmed))
  setNames(ratios, harmed)
}

# Whether each term of the mean varies within the subjects, or within every grouping of the random
# effects if there are any. The names are the terms' labels, in backticks.
terms_vary_within <- function(fit, design) {
  panels <- if (length(design$groups) == 0L) {
    list(design$panel)
  } else {
    lapply(design$groups, new_panel)
  }
  column_varies <- columns_vary_within(design$x, panels)
  labels <- gsub("`", "", attr(fit$terms, "term.labels"), fixed = TRUE)
  term_varies <- seq_along(labels) %in% fit$assign[column_varies]
  setNames(term_varies, sprintf("`%s`", labels))
}

# The warning's lines: which errors are too small and by how much, why, and one remedy. The `ratios`
# were measured if the fit `has_sandwich`, and are otherwise from guessed_ratios().
describe_misfit <- function(fit, assumption, ratios, has_sandwich) {
  if (has_sandwich) {
    qualifier <- "about"
    advice <- "Use robust errors"
    remedy <- robust_call(fit)
  } else {
    qualifier <- "up to"
    advice <- "Use a model that allows for it"
    remedy <- assumption$remedy()
  }
  sizes <- sprintf("%s (%.2f)", names(ratios), ratios)
  finding <- paste0(
    "Standard errors are too small, by ", qualifier, " these factors: ",
    enumerate(sizes, most = 3L), "."
  )
  # The failure begins a sentence, so its first letter becomes a capital.
  cause <- sub("^(.)", "\\U\\1", assumption$failure, perl = TRUE)
  c(finding, advice_lines(paste0(cause, "; see check_model(). ", advice), remedy))
}

# A sentence of `advice`, and then its `call` on an indented line, if there is one to show.
advice_lines <- function(advice, call) {
  text <- call_text(call)
  if (is.na(text)) {
    return(paste0(advice, "."))
  }
  c(paste0(advice, ":"), paste0("  ", text))
}
