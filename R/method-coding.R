# Factors whose coefficients do not compare a level with a reference, so that their exponentials are
# not the ratios that a reader takes them for. R codes an ordered factor so without being asked.

# A sentence for each such factor, in any part of the fit.
coding_notes <- function(fit) {
  names <- unique(unlist(lapply(c(list(fit), fit$parts), unreferenced_factors)))
  sprintf(
    paste(
      "The coefficients of `%s` are polynomial or other contrasts, so their ratios do not compare",
      "a level with a reference. For that, refit with `contrasts = list(%s = \"contr.treatment\")`."
    ),
    names, ifelse(make.names(names) == names, names, quoted(names))
  )
}

inform_coding <- function(notes) {
  if (length(notes) > 0L) {
    inform("data", paste(notes, collapse = " "))
  }
}

# `recipe` has a part's `terms` and `contrasts`.
unreferenced_factors <- function(recipe) {
  contrasts <- Filter(Negate(compares_with_reference), recipe$contrasts)
  if (length(contrasts) == 0L) {
    return(NULL)
  }
  variables <- term_variables(recipe$terms)
  roles <- term_roles(recipe$terms, variables %in% names(recipe$contrasts))
  intersect(variables[rowSums(roles == 1L) > 0L], names(contrasts))
}

# `contrast` is a matrix or a function's name.
compares_with_reference <- function(contrast) {
  if (is.character(contrast)) {
    return(contrast %in% c("contr.treatment", "contr.SAS"))
  }
  all(contrast == 0 | contrast == 1) && all(rowSums(contrast) <= 1)
}
