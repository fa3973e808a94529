# The check that a fit makes of itself. ?check_model states the rule.

# The targeted tests share this level. The sandwich test adds little, so that under 2% of fits to
# data from the model warn.
misfit_level <- 0.012

single_level <- 0.005

# A standard error that should be this many times as large leaves a 95% interval 92.5%.
misfit_ratio <- 1.1

# The assumptions, each with the `level` of its test. The probe is evaluated only if a test needs
# it.
model_assumptions <- function(fit, design, probe) {
  targeted <- engine(fit)$assumptions(fit, design, probe)
  methods <- vapply(targeted, `[[`, "", "method")
  # Each kind of test has an equal share, which the tests of that kind divide.
  levels <- misfit_level / length(unique(methods)) / table(methods)[methods]
  sandwich <- new_assumption(
    "The scores vary as the information says", "the estimates vary more than the model allows",
    "Sandwich test", function() sandwich_test(fit), function() NULL, TRUE
  )
  c(
    Map(function(assumption, level) c(assumption, level = level), targeted, as.vector(levels)),
    if (has_enough_units(fit)) list(c(sandwich, level = single_level))
  )
}

fails <- function(assumption, result) isTRUE(result$p.value < assumption$level)

call_text <- function(call) gsub(" +", " ", deparse1(call, width.cutoff = 500L))

robust_call <- function(fit, corrected = unit_count(fit$subjects) < few_units) {
  if (corrected) {
    sprintf("summary(fit, correction = \"%s\")", advised_correction(fit))
  } else {
    "summary(fit, type = \"robust\")"
  }
}

#' Check a new fit, and warn if its default errors cannot be trusted
#'
#' @param fit A fit.
#' @param design,estimate Those that it was made from. They are evaluated only if a test is.
#' @return The fit, with any warning as its `misfit`.
#' @noRd
checked_fit <- function(fit, design, estimate) {
  if (!fit$control$check) {
    return(fit)
  }
  misfit <- engine(fit)$caveat(fit)
  if (is.null(misfit) && fit$spec$vcov == "model" && !anyNA(fit$covariance)) {
    misfit <- find_misfit(fit, design, estimate$probe)
  }
  if (!is.null(misfit)) {
    warn("misfit", paste(misfit, collapse = "\n"))
  }
  with_fields(fit, list(misfit = misfit))
}

# The sandwich costs next to nothing, so the tests are run only if it shows that a misfit would
# matter, and only until one fails.
find_misfit <- function(fit, design, probe) {
  # A sandwich from fewer than ten units says little even about one coefficient.
  measured <- has_enough_units(fit) && unit_count(fit$subjects) >= 10
  ratios <- if (measured) error_ratios(fit)
  if (measured && !any(ratios > misfit_ratio, na.rm = TRUE)) {
    return(NULL)
  }
  for (assumption in Filter(could_matter(fit, ratios), model_assumptions(fit, design, probe))) {
    result <- assumption$test()
    if (fails(assumption, result)) {
      harmed <- ratios %||% guessed_ratios(design, assumption, result)
      harmed <- sort(harmed[which(harmed > misfit_ratio)], decreasing = TRUE)
      if (length(harmed) > 0L) {
        return(describe_misfit(fit, assumption, result, harmed, measured))
      }
    }
  }
}

# A function that tells whether an assumption's test is worth its time. Slopes that differ show
# first in their own covariate's `ratios`, so one of those must be half way to mattering.
could_matter <- function(fit, ratios) {
  roles <- attr(fit$terms, "factors")
  function(assumption) {
    if (is.null(ratios) || is.null(assumption$variable)) {
      return(TRUE)
    }
    own <- which(roles[match(assumption$variable, term_variables(fit$terms)), ] > 0L)
    columns <- names(part_coefficients(fit))[fit$assign %in% own]
    any(ratios[columns] > sqrt(misfit_ratio), na.rm = TRUE)
  }
}

# With no sandwich, the excess variation is charged in full to the terms that it can harm.
guessed_ratios <- function(design, assumption, result) {
  panels <- if (is.null(design$groups)) list(design$panel) else lapply(design$groups, new_panel)
  within <- columns_vary_within(design$x, panels)
  harmed <- colnames(design$x)[within == assumption$within]
  setNames(rep(sqrt(result$ratio), length(harmed)), harmed)
}

# The warning's lines. Those that begin with spaces are calls.
describe_misfit <- function(fit, assumption, result, ratios, measured) {
  richer <- assumption$remedy()
  sizes <- sprintf("%s (%.2f)", backtick(names(ratios)), ratios)
  c(
    paste0(
      "The model does not fit: ", assumption$failure, " (p ", format_p(result$p.value), "). ",
      "These standard errors are too small, by ", if (measured) "about" else "up to",
      " the factors shown: ", enumerate(sizes, most = 8L), "."
    ),
    if (measured) c("Use robust errors:", paste0("  ", robust_call(fit))),
    if (!is.null(richer)) {
      c(
        paste(if (measured) "or a" else "Use a", "model that allows for it:"),
        paste0("  ", call_text(richer))
      )
    },
    "check_model(fit) shows every test."
  )
}
