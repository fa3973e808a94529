# Notes on factors whose coefficients do not compare a level with a reference level. Their
# exponentials are not the ratios that a reader expects. R codes ordered factors so by default.

# A character vector with a note for each of the unreferenced_factors(), in any part of the fit.
coding_notes <- function(fit) {
  recipes <- c(list(fit), fit$parts)
  by_part <- lapply(recipes, unreferenced_factors)
  factors <- unique(unlist(by_part))
  # The note suggests a call, in which a name that is not syntactic needs quotes.
  is_syntactic <- make.names(factors) == factors
  argument_names <- ifelse(is_syntactic, factors, quoted(factors))
  template <- paste(
    "The coefficients of `%s` are polynomial or other contrasts, so their ratios do not compare",
    "a level with a reference. For that, refit with `contrasts = list(%s = \"contr.treatment\")`."
  )
  sprintf(template, factors, argument_names)
}

# Gives the coding_notes() as one message, if there are any.
inform_coding <- function(notes) {
  if (length(notes) > 0L) {
    inform("data", paste(notes, collapse = " "))
  }
}

# The names of the factors that are not coded against a reference level, in one part whose `recipe`
# has its `terms` and `contrasts`. A factor counts only if some term codes it by its contrasts, and
# not by a column for each level.
unreferenced_factors <- function(recipe) {
  other_codings <- Filter(Negate(compares_with_reference), recipe$contrasts)
  if (length(other_codings) == 0L) {
    return(NULL)
  }
  variables <- term_variables(recipe$terms)
  is_factor <- variables %in% names(recipe$contrasts)
  coded_by_contrasts <- term_roles(recipe$terms, is_factor) == 1L
  uses_contrasts <- rowSums(coded_by_contrasts) > 0L
  intersect(variables[uses_contrasts], names(other_codings))
}

# Whether a `contrast`, which is a matrix or a function's name, compares levels with a reference. A
# matrix does so if its columns are indicators and no level is in two of them.
compares_with_reference <- function(contrast) {
  if (is.character(contrast)) {
    return(contrast %in% c("contr.treatment", "contr.SAS"))
  }
  has_indicators <- all(contrast == 0 | contrast == 1)
  has_indicators && all(rowSums(contrast) <= 1)
}
