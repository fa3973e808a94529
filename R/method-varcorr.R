# VarCorr(): the covariance matrices of the random effects, laid out as in lme4.

#' @importFrom nlme VarCorr
#' @export
nlme::VarCorr

#' Covariance matrices of the random effects
#'
#' @param x A fit from [nbmixed()], or from [corgamma()] or [recurrent()] with random-effect terms;
#'   or the result.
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

# The result of VarCorr(). The effects' covariance is block diagonal, and the result has a matrix
# for each block. `entries` comes from the engine, in the form of covariance_entries(), and says
# which block each effect is in.
covariance_matrices <- function(fit, entries) {
  covariance <- effects_covariance(fit, entries)
  random <- fit$spec$random
  effect_names <- term_columns(random)
  effects <- seq_along(effect_names)
  block_of_effect <- entries$block[match(effects, entries$row)]
  matrices <- lapply(split(effects, block_of_effect), function(in_block) {
    block <- covariance[in_block, in_block, drop = FALSE]
    dimnames(block) <- list(effect_names[in_block], effect_names[in_block])
    with_correlation(block)
  })
  # Normal effects have a block for each term. Mass points make all the effects one block, so there
  # can be fewer matrices than terms. Their terms have one grouping, which names that block.
  group_names <- make.unique(term_groups(random))
  structure(matrices, names = group_names[seq_along(matrices)], class = "longcount_varcorr")
}

# Gives a covariance matrix the attributes `stddev` and `correlation`. An effect with no variance
# has the correlation NA with every other.
with_correlation <- function(covariance) {
  deviations <- sqrt(diag(covariance))
  products <- tcrossprod(deviations)
  correlation <- covariance / products
  correlation[products == 0] <- NA
  diag(correlation) <- 1
  structure(covariance, stddev = deviations, correlation = correlation)
}

#' @rdname VarCorr.nbmixed
#' @export
print.longcount_varcorr <- function(x, digits = 4L, ...) {
  by_group <- lapply(names(x), function(group) {
    covariance <- x[[group]]
    # Each effect's line has its correlations with the effects above it.
    correlations <- vapply(seq_len(nrow(covariance)), function(i) {
      with_earlier <- attr(covariance, "correlation")[i, seq_len(i - 1L)]
      paste(sprintf("%5.2f", with_earlier), collapse = " ")
    }, "")
    data.frame(
      Group = c(group, rep("", nrow(covariance) - 1L)),
      Effect = rownames(covariance),
      Variance = format_signif(diag(covariance), digits),
      SD = format_signif(attr(covariance, "stddev"), digits),
      Correlation = correlations
    )
  })
  table <- do.call(rbind, by_group)
  if (!any(nzchar(table$Correlation))) {
    table$Correlation <- NULL
  }
  print(table, row.names = FALSE, right = FALSE)
  invisible(x)
}
