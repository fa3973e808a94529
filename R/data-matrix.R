# A model matrix, with errors that name the term. A term with many columns for each of its entries
# is packed: see base-packed.R.

# Without its `constant`, the factors are coded as before and the intercept's column is left out.
design_matrix <- function(terms, frame, contrasts = NULL, constant = TRUE) {
  x <- tryCatch(build_matrix(terms, frame, contrasts, constant), error = function(error) {
    explain_matrix_failure(delete.response(terms), frame, error)
  })
  if (!is.finite(sum(cross(x, 1)))) {
    refuse_infinite_terms(x, frame)
  }
  x
}

build_matrix <- function(terms, frame, contrasts, constant = TRUE) {
  terms <- delete.response(terms)
  names <- term_variables(terms)
  frame <- with_factors(frame, names)
  most_levels <- max(vapply(unclass(frame)[names], nlevels, 0L), 0L)
  # With fewer rows and levels, model.matrix() is done before fill_matrix() has planned the columns.
  if (nrow(frame) >= 5000L || most_levels >= 40L) {
    return(fill_matrix(terms, frame, contrasts, constant))
  }
  base_matrix(terms, frame, contrasts, constant)
}

base_matrix <- function(terms, frame, contrasts, constant) {
  x <- model.matrix(terms, frame, contrasts)
  if (constant) {
    return(x)
  }
  assign <- attr(x, "assign")
  keep_matrix_attributes(x[, assign > 0L, drop = FALSE], x, assign[assign > 0L])
}

refuse_infinite_terms <- function(x, frame) {
  infinite <- which(colSums(is.infinite(dense_columns(x))) > 0)
  if (is_packed(x)) {
    infinite <- c(x$places[infinite], x$columns[is.infinite(x$values)]) + 1L
  }
  for (j in sort(infinite)) {
    abort(
      "data", "The term ", backtick(colnames(x)[[j]]), " is infinite in ",
      name_rows(frame, is.infinite(x[, j])), ". Correct the values or change the term."
    )
  }
}

explain_matrix_failure <- function(terms, frame, error) {
  if (inherits(error, "longcount_limit")) {
    stop(error)
  }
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
fill_matrix <- function(terms, frame, contrasts = NULL, constant = TRUE) {
  names <- term_variables(terms)
  frame <- with_factors(frame, names)
  first <- base_matrix(terms, keep_rows(frame, 1L), contrasts, constant)
  assign <- attr(first, "assign")
  coded <- coded_terms(terms, frame[names], attr(first, "contrasts"))
  sparse <- vapply(coded, term_density, 0) <= 1 / entry_cost
  dense <- !c(FALSE, sparse)[assign + 1L]
  check_dense_size(terms, nrow(frame), assign[dense])
  x <- cpp_term_columns(coded[!sparse], nrow(frame), sum(dense), any(assign == 0L))
  if (all(dense)) {
    dimnames(x) <- list(row.names(frame), colnames(first))
  } else {
    entries <- cpp_term_entries(coded[sparse], match(which(sparse), assign) - 1L, nrow(frame))
    x <- new_packed(
      x, which(dense) - 1L, entries$starts, entries$columns, entries$values, ncol(first),
      colnames(first)
    )
  }
  keep_matrix_attributes(x, first)
}

keep_matrix_attributes <- function(x, from, assign = attr(from, "assign")) {
  attr(x, "assign") <- assign
  attr(x, "contrasts") <- attr(from, "contrasts")
  x
}

# The share of a term's cells that are not zero, if its factors' levels are equally common.
term_density <- function(variables) {
  factors <- Filter(function(variable) !is.null(variable$levels), variables)
  prod(vapply(factors, function(variable) mean(variable$values != 0, na.rm = TRUE), 0))
}

# For each term, a list of its variables as src/core/numeric/columns.h takes them.
coded_terms <- function(terms, variables, contrasts) {
  is_factor <- names(variables) %in% names(contrasts)
  roles <- term_roles(terms, is_factor)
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

# A variable's role in a term is 0 if absent, 1 for contrasts and 2 for a column for each level.
term_roles <- function(terms, is_factor) {
  roles <- attr(terms, "factors")
  if (length(roles) == 0L) {
    return(matrix(0L, length(is_factor), 0L))
  }
  if (attr(terms, "intercept") == 0L) {
    # The first factor then stands in for the intercept.
    roles[utils::head(which(roles > 0L & is_factor), 1L)] <- 2L
  }
  roles
}

# `contrast` is a matrix, a function's name, or NULL for a column for each level. A missing value
# gets a level of its own, whose columns are missing.
coded_factor <- function(x, contrast) {
  codes <- if (is.logical(x)) x + 1L else unclass(x)
  labels <- if (is.logical(x)) c("FALSE", "TRUE") else levels(x)
  empty <- structure(factor(NULL, labels, exclude = NULL), contrasts = contrast)
  values <- contrasts(empty, !is.null(contrast))
  if (anyNA(codes)) {
    codes[is.na(codes)] <- length(labels) + 1L
  }
  list(values = rbind(as.matrix(values), NA_real_), levels = codes)
}

# Keeps any dimensions, and makes no copy of what is double already.
as_doubles <- function(x) if (is.double(x)) x else x + 0

# `assign` gives the term of each dense column. Contrasts such as Helmert's leave few zeros.
check_dense_size <- function(terms, rows, assign) {
  # Each of a fit's two or three copies then takes 16 GB.
  most_cells <- .Machine$integer.max
  if (as.double(rows) * length(assign) > most_cells) {
    widths <- tabulate(assign)
    abort(
      "limit", "The term ", backtick(attr(terms, "term.labels")[[which.max(widths)]]), " has ",
      count_items(max(widths), "column"), " with few zeros, which takes the model matrix past the ",
      "limit of ", format_count(most_cells), " cells. Give a factor treatment contrasts, or make ",
      "it a random effect in nbmixed()."
    )
  }
}
