# check_model(), which tests every assumption of a fit and prints the results. method-misfit.R has
# the shorter check that runs as a fit is made.

#' Check what a fit's standard errors assume
#'
#' Model-based standard errors are right only if the model's variances and correlations are.
#' `check_model()` tests each of those assumptions, and gives the call of a model that does without
#' it. A fit runs the quick tests as it is made, and warns if its errors are too small.
#'
#' @param fit A fit.
#' @param x The result.
#' @param ... Must be empty for a fit. The package performance has a function of the same name; if
#'   it is loaded, any other model goes to it with these.
#'
#' @section When a fit warns:
#' A fit whose default errors are model-based raises one warning of class `longcount_misfit` if both
#' of these hold:
#'
#' * The misfit matters: some term's robust errors are over 1.1 times its model-based ones. At that
#'   ratio a 95% interval covers 92.5% of the time. Where there are too few subjects for a sandwich,
#'   as with crossed effects, the square root of the test's own `ratio` stands in.
#' * It is beyond chance. Either one of the model's own tests is significant, at levels that add up
#'   to 0.012, or the sandwich test is significant at 0.005.
#'
#' The warning says which errors are too small and by how much, and gives one call to paste. The
#' summary repeats its first line.
#'
#' A term is judged by its type II contrasts, so no reference level or centring changes the verdict.
#' For a factor the ratio is that of its worst contrast, less what chance would add to it. The
#' overall rate counts as a term, and the pieces of a baseline do not.
#'
#' A covariate's slopes are tested as a fit is made only if one of its own terms has a ratio over
#' 1.05. Refits are not checked, and `longcount_control(check = FALSE)` turns the check off. A fit
#' with mass points always warns if it has effects between subjects. With few subjects the tests
#' have little power, so a fit that passes may still be wrong: `vignette("evidence")` measures how
#' often.
#'
#' @section The tests:
#' * Dean's score test asks whether counts are Poisson given their subject. For [mixpois()] it is
#'   conditional on each subject's total.
#' * The score test of a random intercept asks whether subjects differ more than the model allows.
#' * That of a random slope is made for each covariate that varies within subjects. For a factor of
#'   3 to 12 levels it is of an effect for each subject and level, where those have several rows.
#' * For a model of events with a likelihood, one test counts the events that are soon followed by
#'   another, against what the model expects from each subject's history. "Soon" is a tenth of the
#'   time at risk for each event, or of the mean follow-up if that is shorter, and is measured in
#'   time at risk. If there are too many, the remedy is `recurrent(model = "corgamma")`.
#' * The sandwich test sets each term's robust variance against its model-based one. It has less
#'   power than the others, and some against any misfit.
#'
#' @section Checks for bias:
#' Two failures bias the estimates themselves, so robust errors do not help.
#'
#' A random effect or a frailty is assumed to be independent of the covariates. That fails if, say,
#' sicker patients are more often exposed. For each covariate that varies within subjects, a robust
#' score test asks whether the subjects' means of it predict their counts (Mundlak 1978). The levels
#' of these tests add up to 0.008. Any fit warns if one is significant and the bias is over half a
#' standard error. The remedy is `mixpois(conditional = TRUE)`, or to add those means to the
#' formula.
#'
#' Functions of time are not tested, and nor is a covariate that changes only at events. Another
#' covariate that earlier counts affect can fail the test although the model is right, and the
#' conditional model is then biased too. Weak confounding escapes the test, and a covariate that is
#' constant within subjects has none.
#'
#' A GEE assumes that dropout does not depend on earlier counts. If the visits have an order and
#' there are no weights for dropout, `check_model()` tests that at 0.005. The remedy is `dropout` in
#' [countgee()].
#'
#' @section Other checks:
#' Robust errors assume only that there are enough independent subjects or clusters.
#'
#' For a model of counts, the last rows set the data against counts that are simulated from the fit,
#' with a fixed seed. One fails at 0.005 if the summary's Pearson statistic is too large. The other
#' fails at 0.01 if there are too many zeros or too few. They play no part in the warning, and a GEE
#' fit's errors hold without them.
#'
#' @return A data frame of class `longcount_check` with a row for each `assumption`: its `test`, the
#'   `ratio` of the variation that was seen to that which the model expects, the `p.value`, whether
#'   it `holds`, and the `remedy` as the text of a call. Its attribute `errors` has each
#'   coefficient's robust standard error over its model-based one.
#' @references
#' Dean, C. B. (1992). Testing for overdispersion in Poisson and binomial regression models.
#' *Journal of the American Statistical Association* 87, 451-457.
#'
#' Mundlak, Y. (1978). On the pooling of time series and cross section data. *Econometrica* 46,
#' 69-85.
#'
#' White, H. (1982). Maximum likelihood estimation of misspecified models. *Econometrica* 50, 1-25.
#' @examples
#' fit <- mixpois(requests ~ group + interval, analgesia, id = id)
#' check_model(fit)
#' @export
check_model <- function(fit, ...) {
  if (!inherits(fit, "longcount") && isNamespaceLoaded("performance")) {
    return(performance::check_model(fit, ...))
  }
  check_dots(...)
  written <- substitute(fit)
  fit <- fit_argument(fit)

  # The remedies are calls for the user to paste. If the fit's call holds its data and not their
  # name, as after do.call(), they refer to the fit's copy of the data. The data are wrapped in a
  # call because can_paste() recognises a pipe's dot only as a call's `data`.
  data_argument <- call("list", data = fit$call$data)
  if (!can_paste(data_argument) && is.language(written)) {
    fit$call$data <- call("$", written, quote(data))
  }

  table <- check_model_table(fit)
  has_both_errors <- fit$spec$vcov == "model" && has_enough_units(fit)
  structure(
    table,
    class = c("longcount_check", "data.frame"),
    errors = if (has_both_errors) error_ratios(fit),
    caveat = c(engine(fit)$checks$caveat(fit), stand_in_note(fit))
  )
}

# The table of check_model(). Its first rows test what the default errors assume. If the fit has a
# distribution for its counts, the last rows compare the data with simulations from it.
check_model_table <- function(fit) {
  design <- fit_design(fit)
  if (fit$spec$vcov == "model") {
    # The refit is an argument so that it is run only if a test needs the derivatives.
    assumptions <- model_assumptions(fit, design, refit(fit, design)$derivatives)
    rows <- lapply(assumptions, assumption_row, fit)
  } else {
    rows <- list(enough_units_row(fit))
  }
  rows <- c(rows, lapply(engine(fit)$checks$biases(fit, design), assumption_row))
  # Simulations from a distribution that only stands in for the model's would not test the model.
  if (!is.null(engine(fit)$counts) && is.null(stand_in_note(fit))) {
    rows <- c(rows, simulated_rows(fit, design))
  }
  empty_table <- check_row()
  do.call(rbind, c(list(empty_table), rows))
}

# Tests one of the model_assumptions(), and gives its row of the table. If no model does without the
# assumption, the remedy is robust errors for the `fit`. That is NULL for a bias, which they leave.
assumption_row <- function(assumption, fit = NULL) {
  result <- assumption$test()
  remedy <- assumption$remedy()
  if (is.null(remedy) && !is.null(fit) && has_enough_units(fit)) {
    remedy <- robust_call(fit)
  }
  check_row(
    assumption = assumption$claim, test = result$description %||% assumption$method,
    ratio = result$ratio, p.value = result$p.value,
    holds = !is_rejected(assumption, result), remedy = call_text(remedy)
  )
}

# The row for the one assumption of robust errors, that there are enough independent units. The
# remedy is a small-sample correction, unless there are too few units even for that.
enough_units_row <- function(fit) {
  units <- unit_count(fit$subjects)
  noun <- unit_noun(fit)
  sandwich_usable <- has_enough_units(fit)
  remedy <- if (sandwich_usable) robust_call(fit, corrected = TRUE) else NULL
  check_row(
    assumption = paste0("There are enough independent ", noun, "s for a sandwich"),
    test = paste0(count_items(units, noun), ", where ", few_units, " are wanted"),
    ratio = NA_real_, p.value = NA_real_, holds = sandwich_usable && units >= few_units,
    remedy = call_text(remedy)
  )
}

#' @rdname check_model
#' @export
print.longcount_check <- function(x, ...) {
  cat("What the model and its default standard errors assume\n")
  for (i in seq_len(nrow(x))) {
    print_assumption(x[i, , drop = FALSE])
  }
  ratios <- attr(x, "errors")
  if (length(ratios) > 0L) {
    print_error_ratios(ratios)
  }
  print_advice(attr(x, "caveat"))
  invisible(x)
}

# Prints one row of the table: the verdict, the test's result and, after a failure, any remedy.
print_assumption <- function(row) {
  verdict <- if (row$holds) "ok     " else "FAILS  "
  indent <- strrep(" ", nchar(verdict))
  cat("\n", verdict, row$assumption, "\n", sep = "")
  cat(indent, row$test, sep = "")
  if (!is.na(row$p.value)) {
    cat(sprintf(": observed over expected %.2f, p %s", row$ratio, format_p(row$p.value)))
  }
  if (row$test == sandwich_test_name) {
    cat(" (the worst term, adjusted for choosing it)")
  }
  cat("\n")
  if (!row$holds && !is.na(row$remedy)) {
    cat(indent, "Remedy: ", row$remedy, "\n", sep = "")
  }
}

# Prints a named vector of `ratios`. If it has more than `most`, only the largest are shown.
print_error_ratios <- function(ratios, most = 12L) {
  cat("\nRobust standard errors over model-based ones")
  if (length(ratios) > most) {
    cat(" (the largest ", most, " of ", length(ratios), ")", sep = "")
    ratios <- sort(ratios, decreasing = TRUE)[seq_len(most)]
  }
  cat(":\n")
  print(round(ratios, 2L))
}
