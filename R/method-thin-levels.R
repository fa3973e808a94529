# Cautions for robust errors that rest on too few units, though the fit has many in all: those of a
# factor's level with few units, and those of a test of many coefficients at once. Throughout,
# `inference` is a list from inference().

# The residuals about the mean of m units show (m - 1) / m of their variance. With fewer units than
# this in a level, that is under four fifths.
few_level_units <- 5L

# A sentence for each factor that has a level with few units, if the `inference` is robust.
thin_level_notes <- function(fit, inference) {
  if (inference$type != "robust") {
    return(NULL)
  }
  # The inference may have clusters other than the fit's.
  fit$subjects <- inference$subjects
  unit_of_row <- fit$subjects$of_row
  if (!is.null(fit$subjects$cluster)) {
    unit_of_row <- fit$subjects$cluster[unit_of_row]
  }
  frequency <- unit_frequencies(fit$subjects)
  factors <- covariate_factors(fit$terms, fit$model)
  notes <- lapply(names(factors), function(name) {
    values <- factors[[name]]
    thin <- levels(values)[units_by_level(values, unit_of_row, frequency) < few_level_units]
    if (length(thin) == 0L) {
      return(NULL)
    }
    pronoun <- if (length(thin) == 1L) "it" else "them"
    paste0(
      backtick(name), " has under ", few_level_units, " ", unit_noun(fit), "s in ",
      name_items("the level", quoted(thin)), ", so the robust errors of comparisons with ",
      pronoun, " are too small."
    )
  })
  unlist(notes)
}

# The number of units with any row at each level of the factor `values`. `unit_of_row` numbers each
# row's unit, and each unit counts as many times as its `frequency`.
units_by_level <- function(values, unit_of_row, frequency) {
  codes <- as.integer(values)
  unit_and_level <- (unit_of_row - 1) * nlevels(values) + codes
  one_row_of_each <- first_rows(new_panel(unit_and_level))
  units <- unit_of_row[one_row_of_each]
  group_sums(frequency[units], codes[one_row_of_each], size = nlevels(values))
}

# A sentence if a robust Wald test of `df` coefficients would reject too often, or else NULL.
#
# If each coefficient rests on a separate group among the n units, as a factor's do, the statistic
# is too large by about 3 df^2 / n. The caution is given once that is half of the statistic's
# standard deviation, sqrt(2 df). A fit with too few units for any robust test is warned of
# elsewhere.
wide_test_note <- function(fit, df, inference) {
  if (inference$type != "robust" || df < 2 || !has_enough_units(fit)) {
    return(NULL)
  }
  units <- unit_count(inference$subjects)
  bias <- 3 * df^2 / units
  if (bias > sqrt(2 * df) / 2) {
    paste(
      "A robust test of", format_count(df), "coefficients at once from",
      count_items(units, unit_noun(fit)), "can reject far too often."
    )
  }
}

# Gives any wide_test_note() as a warning, with advice.
warn_wide_test <- function(fit, df, inference) {
  note <- wide_test_note(fit, df, inference)
  if (!is.null(note)) {
    warn(
      "data", note, " Use the likelihood ratio test of a model that describes the dependence; a ",
      "factor of many levels can be a random effect in nbmixed()."
    )
  }
}
