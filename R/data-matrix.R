# A model matrix, with errors that name the term.

design_matrix <- function(terms, frame, contrasts = NULL) {
  terms <- delete.response(terms)
  # With fewer rows, model.matrix() is done before fill_matrix() has planned the columns.
  build <- if (nrow(frame) < 5000L) model.matrix else fill_matrix
  x <- tryCatch(build(terms, frame, contrasts), error = function(error) {
    explain_matrix_failure(terms, frame, error)
  })
  if (!is.finite(sum(x))) {
    for (j in which(colSums(is.infinite(x)) > 0)) {
      abort(
        "data", "The term ", backtick(colnames(x)[[j]]), " is infinite in ",
        name_rows(frame, is.infinite(x[, j])), ". Correct the values or change the term."
      )
    }
  }
  x
}

explain_matrix_failure <- function(terms, frame, error) {
  used <- frame[intersect(rownames(attr(terms, "factors")), names(frame))]
  constant <- vapply(used, function(x) is_text(x) && length(unique(x)) < 2L, NA)
  if (any(constant)) {
    abort(
      "data", enumerate(backtick(names(used)[constant])), " has only one level in the rows ",
      "that are fitted, so it has no effect to estimate. Take it out of the formula."
    )
  }
  abort("data", "The model matrix could not be built: ", conditionMessage(error))
}

# What model.matrix() gives, for any terms, in less time. model.matrix() itself names the columns
# and chooses the contrasts, from one row.
fill_matrix <- function(terms, frame, contrasts = NULL) {
  names <- term_variables(terms)
  for (name in names[vapply(frame[names], is.character, NA)]) {
    frame[[name]] <- factor(frame[[name]])
  }
  first <- model.matrix(terms, keep_rows(frame, 1L), contrasts)
  x <- cpp_term_columns(
    coded_terms(terms, frame[names], attr(first, "contrasts")), nrow(frame), ncol(first),
    attr(terms, "intercept") == 1L
  )
  dimnames(x) <- list(row.names(frame), colnames(first))
  attr(x, "assign") <- attr(first, "assign")
  attr(x, "contrasts") <- attr(first, "contrasts")
  x
}

# For each term, a list of its variables as src/core/numeric/columns.h takes them.
coded_terms <- function(terms, variables, contrasts) {
  # A variable's role in a term is 0 if absent, 1 for contrasts and 2 for a column for each level.
  roles <- attr(terms, "factors")
  if (length(roles) == 0L) {
    return(list())
  }
  is_factor <- names(variables) %in% names(contrasts)
  if (attr(terms, "intercept") == 0L) {
    # The first factor then stands in for the intercept.
    roles[utils::head(which(roles > 0L & is_factor), 1L)] <- 2L
  }
  lapply(seq_len(ncol(roles)), function(term) {
    lapply(which(roles[, term] > 0L), function(i) {
      if (is_factor[[i]]) {
        coded_factor(variables[[i]], if (roles[i, term] == 1L) contrasts[[names(variables)[[i]]]])
      } else {
        list(values = as_doubles(unclass(variables[[i]])), levels = NULL)
      }
    })
  })
}

# `contrast` is a matrix, a function's name, or NULL for a column for each level. A missing value
# gets a level of its own, whose columns are missing.
coded_factor <- function(x, contrast) {
  codes <- if (is.logical(x)) x + 1L else as.integer(x)
  labels <- if (is.logical(x)) c("FALSE", "TRUE") else levels(x)
  values <- contrasts(structure(factor(NULL, labels), contrasts = contrast), !is.null(contrast))
  if (anyNA(codes)) {
    codes[is.na(codes)] <- length(labels) + 1L
  }
  list(values = rbind(as.matrix(values), NA_real_), levels = codes)
}

# Keeps any dimensions, and makes no copy of what is double already.
as_doubles <- function(x) if (is.double(x)) x else x + 0
