# The check that a fit makes of itself. ?check_model states the rule.

# The targeted tests share this level. The sandwich test adds little, so that under 2% of fits to
# data from the model warn.
misfit_level <- 0.012

single_level <- 0.005

# A standard error that should be this many times as large leaves a 95% interval 92.5%.
misfit_ratio <- 1.1

# The assumptions, each with the `level` of its test. The probe and the `terms`, from term_errors(),
# are evaluated only if a test needs them.
model_assumptions <- function(fit, design, derivatives, terms = term_errors(fit)) {
  targeted <- engine(fit)$checks$assumptions(fit, design, derivatives)
  methods <- vapply(targeted, `[[`, "", "method")
  # Each kind of test has an equal share, which the tests of that kind divide.
  levels <- misfit_level / length(unique(methods)) / table(methods)[methods]
  sandwich <- new_assumption(
    "Robust and model-based standard errors agree", "the estimates vary more than the model allows",
    "Sandwich test", function() sandwich_test(fit, terms), function() NULL, TRUE
  )
  c(
    Map(function(assumption, level) c(assumption, level = level), targeted, as.vector(levels)),
    if (has_enough_units(fit)) list(c(sandwich, level = single_level))
  )
}

fails <- function(assumption, result) isTRUE(result$p.value < assumption$level)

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
  misfit <- engine(fit)$checks$caveat(fit)
  if (is.null(misfit) && fit$spec$vcov == "model" && !anyNA(fit$covariance)) {
    misfit <- find_misfit(fit, design, estimate$derivatives)
  }
  if (!is.null(misfit)) {
    warn("misfit", paste(misfit, collapse = "\n"))
  }
  with_fields(fit, list(misfit = misfit))
}

# The sandwich costs next to nothing, so the tests are run only if it shows that a misfit would
# matter, and only until one fails.
find_misfit <- function(fit, design, derivatives) {
  # A sandwich from fewer than ten units says little even about one coefficient.
  measured <- has_enough_units(fit) && unit_count(fit$subjects) >= 10
  terms <- if (measured) term_errors(fit)
  if (measured && !any(term_ratios(terms) > misfit_ratio, na.rm = TRUE)) {
    return(NULL)
  }
  assumptions <- model_assumptions(fit, design, derivatives, terms %||% term_errors(fit))
  for (assumption in Filter(function(each) could_matter(each, terms), assumptions)) {
    result <- assumption$test()
    if (fails(assumption, result)) {
      ratios <- if (measured) {
        term_ratios(terms)
      } else {
        guessed_ratios(fit, design, assumption, result)
      }
      ratios <- sort(ratios[which(ratios > misfit_ratio)], decreasing = TRUE)
      if (length(ratios) > 0L) {
        return(describe_misfit(fit, assumption, ratios, measured))
      }
    }
  }
}

# Whether an assumption's test is worth its time. Slopes that differ show first in the `terms` of
# their own covariate, so one of those must be half way to mattering.
could_matter <- function(assumption, terms) {
  if (is.null(terms) || is.null(assumption$variable)) {
    return(TRUE)
  }
  own <- Filter(function(term) assumption$variable %in% term$variables, terms)
  any(term_ratios(own) > sqrt(misfit_ratio), na.rm = TRUE)
}

# With no sandwich, the whole excess variation is taken to fall on the terms that it can harm.
guessed_ratios <- function(fit, design, assumption, result) {
  within <- c(terms_vary_within(fit, design), "the overall rate" = FALSE)
  harmed <- names(which(within == assumption$within))
  setNames(rep(sqrt(result$ratio), length(harmed)), harmed)
}

# Whether each term of the mean varies within the subjects, or within every random grouping.
terms_vary_within <- function(fit, design) {
  panels <- if (length(design$groups) == 0L) {
    list(design$panel)
  } else {
    lapply(design$groups, new_panel)
  }
  within <- columns_vary_within(design$x, panels)
  labels <- gsub("`", "", attr(fit$terms, "term.labels"), fixed = TRUE)
  setNames(seq_along(labels) %in% fit$assign[within], backtick(labels)[seq_along(labels)])
}

# The warning's three lines: which errors are too small and by how much, why, and one remedy.
describe_misfit <- function(fit, assumption, ratios, measured) {
  sizes <- sprintf("%s (%.2f)", names(ratios), ratios)
  cause <- sub("^(.)", "\\U\\1", assumption$failure, perl = TRUE)
  remedy <- if (measured) robust_call(fit) else assumption$remedy()
  advice <- if (measured) "Use robust errors" else "Use a model that allows for it"
  c(
    paste0(
      "Standard errors are too small, by ", if (measured) "about" else "up to", " these factors: ",
      enumerate(sizes, most = 3L), "."
    ),
    advice_lines(paste0(cause, "; see check_model(). ", advice), remedy)
  )
}

# A sentence of `advice`, and then its `call` on a line that begins with spaces.
advice_lines <- function(advice, call) {
  text <- call_text(call)
  if (is.na(text)) paste0(advice, ".") else c(paste0(advice, ":"), paste0("  ", text))
}
