# Where a sandwich is too thin for a part of a model, though there are many units in all.

# With fewer units than this in a level, its residuals show under four fifths of its variance.
few_level_units <- 5L

# A sentence for each factor with such levels, if the `inference` is robust.
thin_level_notes <- function(fit, inference) {
  if (inference$type != "robust") {
    return(NULL)
  }
  fit$subjects <- inference$subjects
  unit <- fit$subjects$cluster[fit$subjects$of_row] %||% fit$subjects$of_row
  frequency <- unit_frequencies(fit$subjects)
  factors <- covariate_factors(fit$terms, fit$model)
  unlist(Map(function(values, name) {
    pairs <- first_rows(new_panel((unit - 1) * nlevels(values) + as.integer(values)))
    counts <- sum_at(frequency[unit[pairs]], as.integer(values)[pairs], nlevels(values))
    thin <- levels(values)[counts < few_level_units]
    if (length(thin) > 0L) {
      paste0(
        backtick(name), " has under ", few_level_units, " ", unit_noun(fit), "s in ",
        name_items("the level", quoted(thin)), ", so the robust errors of comparisons with ",
        if (length(thin) == 1L) "it" else "them", " are too small."
      )
    }
  }, factors, names(factors)), use.names = FALSE)
}

# If each of `df` coefficients rests on its own share of n units, as a factor's do, a robust Wald
# statistic is too large by about 3 df^2 / n. Once that is half its standard deviation, this gives a
# sentence. A fit with too few units for any robust test has its own warning.
wide_test_note <- function(fit, df, inference) {
  if (inference$type != "robust" || df < 2 || !has_enough_units(fit)) {
    return(NULL)
  }
  units <- unit_count(inference$subjects)
  if (3 * df^2 / units > sqrt(2 * df) / 2) {
    paste(
      "A robust test of", format_count(df), "coefficients at once from",
      count_items(units, unit_noun(fit)), "can reject far too often."
    )
  }
}

warn_wide_test <- function(fit, df, inference) {
  note <- wide_test_note(fit, df, inference)
  if (!is.null(note)) {
    warn(
      "data", note, " Use the likelihood ratio test of a model that describes the dependence; a ",
      "factor of many levels can be a random effect in nbmixed()."
    )
  }
}
