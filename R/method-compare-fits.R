# compare_fits(), which sets fits of any models side by side without testing them.

#' Compare fits in one table
#'
#' Sets fits side by side, whatever their models and methods. What cannot be compared is left blank.
#' A log-likelihood and an AIC are shown only for full likelihoods of the same data on the same
#' scale; if the fits form several such sets, for the largest. A rate ratio is blank where a fit
#' lacks the term.
#'
#' @param digits A whole number of significant digits.
#' @param ... Fits from this package, or log-linear ones from [glm()] or `MASS::glm.nb()`. Names
#'   label the rows. For `print()`, unused.
#' @param term One string: the coefficient whose rate ratio is wanted, or `NULL` for none.
#' @param level One number: the confidence level. Each fit uses its default standard errors.
#' @param x The result.
#'
#' @return A data frame of class `fit_comparison`, with columns `method`, `parameters`, `logLik` and
#'   `AIC`, and with a `term`, `rate_ratio`, `conf.low`, `conf.high` and `errors` (`"model"` or
#'   `"robust"`). Blanks are `NA`.
#' @examples
#' model <- count ~ treatment + log(baseline)
#' compare_fits(
#'   poisson = glm(model, poisson, seizures),
#'   shared = mixpois(model, seizures, id),
#'   varying = corgamma(model, seizures, id, period),
#'   mixed = nbmixed(count ~ treatment + log(baseline) + (1 | id), seizures),
#'   gee = countgee(model, seizures, id, correlation = "exchangeable"),
#'   term = "treatmentprogabide"
#' )
#' @export
compare_fits <- function(..., term = NULL, level = 0.95) {
  fits <- list(...)
  written_fits <- as.list(substitute(list(...)))[-1L]
  labels <- fit_labels(written_fits)
  check_level(level)
  # A term that was written without quotes cannot be evaluated, and is taken as its text.
  written_term <- deparse1(substitute(term))
  term <- tryCatch(term, error = function(error) written_term)
  if (length(fits) == 0L) {
    abort("argument", "Give at least one fit.")
  }

  facts <- Map(comparison_facts, fits, labels, level)
  table <- data.frame(
    method = vapply(facts, `[[`, "", "method"),
    parameters = vapply(facts, `[[`, 0, "parameters"),
    logLik = comparable_logliks(facts),
    row.names = labels
  )
  warn_approximations(fits[!is.na(table$logLik)])
  table$AIC <- 2 * (table$parameters - table$logLik)
  if (!is.null(term)) {
    table[c("rate_ratio", "conf.low", "conf.high")] <- ratios_of_term(facts, term)
    table$errors <- vapply(facts, `[[`, "", "errors")
  }
  structure(table, class = c("fit_comparison", "data.frame"), term = term, level = level)
}

# Each fit's log-likelihood, from a list of comparison_facts(). The fits are grouped by what their
# likelihoods are of, and those outside the largest group get NA.
comparable_logliks <- function(facts) {
  logliks <- vapply(facts, `[[`, 0, "loglik")
  outcomes <- lapply(facts, `[[`, "outcome")
  first_identical <- function(outcome) Position(function(other) identical(other, outcome), outcomes)
  group <- vapply(outcomes, first_identical, 0L)
  group_sizes <- tabulate(group[!is.na(logliks)], length(facts))
  logliks[group != which.max(group_sizes)] <- NA
  logliks
}

# A data frame of each fit's rate ratio and limits for one `term`, with NA where a fit lacks it.
ratios_of_term <- function(facts, term) {
  if (!is.character(term) || length(term) != 1L) {
    abort("argument", "`term` must be one coefficient's name.")
  }
  tables <- lapply(facts, `[[`, "ratios")
  known_terms <- unlist(lapply(tables, `[[`, "term"))
  # This stops if no fit has the term.
  match_terms(term, unique(known_terms), "term")
  rows <- lapply(tables, function(table) {
    table[match(term, table$term), c("estimate", "conf.low", "conf.high")]
  })
  do.call(rbind, rows)
}

#' What compare_fits() needs to know of one model
#'
#' @param fit A fit, or a log-linear `glm()`.
#' @param label One string: what to call it in an error.
#' @param level One number: the confidence level.
#' @return A list of the `method`, the number of `parameters`, the `loglik` or `NA`, the type of the
#'   standard `errors`, a data frame of the `ratios`, and the `outcome`. That holds the kind of
#'   response and its sorted, weighted values. Likelihoods are comparable where it is identical.
#' @noRd
comparison_facts <- function(fit, label, level) {
  if (inherits(fit, "glm") && fit$family$link == "log") {
    return(glm_comparison_facts(fit, level))
  }
  if (!inherits(fit, "longcount")) {
    abort(
      "argument", backtick(label),
      " must be a fit from the longcount package, or a log-linear one ",
      "from glm() or MASS::glm.nb()."
    )
  }
  fit <- upgrade_fit(fit)
  weighted_response <- fit$y * row_weights(fit)
  list(
    method = toString(c(fit$spec$fitter, fit$spec$variant)),
    parameters = as.double(parameter_count(fit)),
    loglik = if (has_likelihood(fit)) fit$objective else NA_real_,
    outcome = list(engine(fit)$comparison$outcome(fit), sort(weighted_response)),
    errors = fit$spec$vcov,
    ratios = rate_ratios(fit, level)
  )
}

# The comparison_facts() of a glm(). Only its Poisson and negative binomial families have a
# likelihood of counts.
glm_comparison_facts <- function(fit, level) {
  limits <- exp(confint.default(fit, level = level))
  # MASS::glm.nb() writes its family as "Negative Binomial(1.23)".
  family <- sub("\\(.*", "", fit$family$family)
  is_count_family <- grepl("^(poisson|Negative)", family)
  loglik <- logLik(fit)
  weighted_response <- as.double(fit$y * fit$prior.weights)
  list(
    method = paste0("glm, ", family),
    parameters = as.double(attr(loglik, "df")),
    loglik = if (is_count_family) as.numeric(loglik) else NA_real_,
    outcome = list(count_outcome(fit), sort(weighted_response)),
    errors = "model",
    ratios = data.frame(
      term = names(coef(fit)), estimate = exp(coef(fit)), conf.low = limits[, 1L],
      conf.high = limits[, 2L]
    )
  )
}

#' @rdname compare_fits
#' @export
print.fit_comparison <- function(x, ..., digits = 3L) {
  blank_if_missing <- function(values, text) ifelse(is.na(values), "", text)
  text <- cbind(
    Method = format(x$method),
    Parameters = x$parameters,
    logLik = blank_if_missing(x$logLik, sprintf("%.2f", x$logLik)),
    AIC = blank_if_missing(x$AIC, sprintf("%.1f", x$AIC))
  )
  if (!is.null(x$rate_ratio)) {
    ratios <- cbind(
      blank_if_missing(x$rate_ratio, format_signif(x$rate_ratio, digits)),
      format_interval(x$conf.low, x$conf.high, digits)
    )
    colnames(ratios) <- c("Ratio", paste0(100 * attr(x, "level"), "% CI"))
    text <- cbind(text, ratios, Errors = x$errors)
  }
  rownames(text) <- row.names(x)
  print_table(text)

  term <- attr(x, "term")
  notes <- NULL
  if (!is.null(term)) {
    notes <- paste0("The rate ratio is that of ", term, ".")
  }
  if (anyNA(x$logLik)) {
    notes <- c(notes, "A blank likelihood does not exist, or is of other data or on another scale.")
  }
  print_lines(notes)
  invisible(x)
}
