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
  labels <- fit_labels(as.list(substitute(list(...)))[-1L])
  check_level(level)
  written <- deparse1(substitute(term))
  term <- tryCatch(term, error = function(e) written)
  if (length(fits) == 0L) {
    abort("argument", "Give at least one fit.")
  }
  facts <- Map(comparison_facts, fits, labels, level)
  column <- function(name, type) vapply(facts, `[[`, type, name)
  table <- data.frame(
    method = column("method", ""), parameters = column("parameters", 0),
    logLik = column("loglik", 0), row.names = labels
  )
  scales <- lapply(facts, `[[`, "scale")
  set <- ifelse(
    is.na(table$logLik), NA_integer_,
    vapply(scales, function(own) Position(function(x) identical(x, own), scales), 0L)
  )
  table$logLik[!set %in% which.max(tabulate(set, length(fits)))] <- NA
  warn_approximations(fits[!is.na(table$logLik)])
  table$AIC <- 2 * (table$parameters - table$logLik)
  if (!is.null(term)) {
    if (!is.character(term) || length(term) != 1L) {
      abort("argument", "`term` must be one coefficient's name.")
    }
    match_terms(term, unique(unlist(lapply(facts, function(fact) fact$ratios$term))), "term")
    ratios <- lapply(facts, function(fact) {
      fact$ratios[match(term, fact$ratios$term), c("estimate", "conf.low", "conf.high")]
    })
    table[c("rate_ratio", "conf.low", "conf.high")] <- do.call(rbind, ratios)
    table$errors <- column("errors", "")
  }
  structure(table, class = c("fit_comparison", "data.frame"), term = term, level = level)
}

# Two log-likelihoods can be compared if their `scale`s are identical.
comparison_facts <- function(fit, label, level) {
  if (inherits(fit, "glm") && fit$family$link == "log") {
    limits <- exp(confint.default(fit, level = level))
    return(list(
      method = paste0("glm, ", sub("\\(.*", "", fit$family$family)),
      parameters = as.double(attr(logLik(fit), "df")),
      loglik = if (grepl("^(poisson|Negative)", fit$family$family)) {
        as.numeric(logLik(fit))
      } else {
        NA_real_
      },
      scale = list("counts", sort(as.double(fit$y * fit$prior.weights))), errors = "model",
      ratios = data.frame(
        term = names(coef(fit)), estimate = exp(coef(fit)), conf.low = limits[, 1L],
        conf.high = limits[, 2L]
      )
    ))
  }
  if (!inherits(fit, "longcount")) {
    abort(
      "argument", backtick(label),
      " must be a fit from the longcount package, or a log-linear one ",
      "from glm() or MASS::glm.nb()."
    )
  }
  fit <- upgrade_fit(fit)
  spec <- fit$spec
  list(
    method = toString(c(spec$fitter, spec$variant)),
    parameters = as.double(parameter_count(fit)),
    loglik = if (has_likelihood(fit)) fit$objective else NA_real_,
    scale = list(engine(fit)$comparison$outcome(fit), sort(fit$y * row_weights(fit))),
    errors = spec$vcov, ratios = rate_ratios(fit, level)
  )
}

#' @rdname compare_fits
#' @export
print.fit_comparison <- function(x, ..., digits = 3L) {
  blank <- function(values, text) ifelse(is.na(values), "", text)
  text <- cbind(
    Method = format(x$method), Parameters = x$parameters,
    logLik = blank(x$logLik, sprintf("%.2f", x$logLik)),
    AIC = blank(x$AIC, sprintf("%.1f", x$AIC))
  )
  if (!is.null(x$rate_ratio)) {
    text <- cbind(
      text, blank(x$rate_ratio, format_signif(x$rate_ratio, digits)),
      format_interval(x$conf.low, x$conf.high, digits), Errors = x$errors
    )
    colnames(text)[5:6] <- c("Ratio", paste0(100 * attr(x, "level"), "% CI"))
  }
  print_table(`rownames<-`(text, row.names(x)))
  print_lines(c(
    if (!is.null(attr(x, "term"))) paste0("The rate ratio is that of ", attr(x, "term"), "."),
    if (anyNA(x$logLik)) {
      "A blank likelihood does not exist, or is of other data or on another scale."
    }
  ))
  invisible(x)
}
