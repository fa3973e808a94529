#' @importFrom nlme VarCorr
#' @export
nlme::VarCorr

#' Covariance matrices of the random effects
#'
#' @param x A fit from [nbmixed()], or from [corgamma()] with random-effect terms; or the result.
#' @param sigma Must be 1: a count model has no residual scale.
#' @param digits A whole number of significant digits.
#' @param ... For `VarCorr()`, must be empty.
#'
#' @return A list with a covariance matrix for each random term, named by its grouping factor. As in
#'   lme4, each has the attributes `stddev` and `correlation`. [variance_parameters()] gives the
#'   same numbers with their standard errors.
#' @examples
#' fit <- nbmixed(count ~ treatment + period + (1 + period | id), seizures, family = "poisson")
#' VarCorr(fit)
#' @export
VarCorr.nbmixed <- function(x, sigma = 1, ...) {
  check_dots(...)
  check_unused(sigma, 1)
  x <- upgrade_fit(x)
  if (!has_random_effects(x)) {
    abort("unsupported", "This fit has no random-effect term. See variance_parameters().")
  }
  covariance_matrices(x, engine(x)$random_effects$entries(x$spec$random))
}

#' @rdname VarCorr.nbmixed
#' @export
VarCorr.corgamma <- VarCorr.nbmixed

#' @rdname VarCorr.nbmixed
#' @export
VarCorr.longcount <- VarCorr.nbmixed

# A matrix for each block of the `entries`, from covariance_entries().
covariance_matrices <- function(fit, entries) {
  covariance <- effects_covariance(fit, entries)
  random <- fit$spec$random
  columns <- term_columns(random)
  block <- entries$block[match(seq_along(columns), entries$row)]
  matrices <- lapply(split(seq_along(columns), block), function(own) {
    part <- matrix(covariance[own, own], length(own), dimnames = list(columns[own], columns[own]))
    deviation <- sqrt(diag(part))
    correlation <- replace(part / tcrossprod(deviation), tcrossprod(deviation) == 0, NA)
    structure(part, stddev = deviation, correlation = `diag<-`(correlation, 1))
  })
  structure(
    matrices, names = make.unique(term_groups(random))[seq_along(matrices)],
    class = "longcount_varcorr"
  )
}

#' @rdname VarCorr.nbmixed
#' @export
print.longcount_varcorr <- function(x, digits = 4L, ...) {
  rows <- lapply(names(x), function(group) {
    part <- x[[group]]
    correlations <- vapply(seq_len(nrow(part)), function(i) {
      paste(sprintf("%5.2f", attr(part, "correlation")[i, seq_len(i - 1L)]), collapse = " ")
    }, "")
    data.frame(
      Group = c(group, character(nrow(part) - 1L)), Effect = rownames(part),
      Variance = format_signif(diag(part), digits),
      SD = format_signif(attr(part, "stddev"), digits),
      Correlation = correlations
    )
  })
  table <- do.call(rbind, rows)
  print(table[c(rep(TRUE, 4L), any(nzchar(table$Correlation)))], row.names = FALSE, right = FALSE)
  invisible(x)
}
