# Making a model matrix, with errors that name the term at fault. Terms whose columns are mostly
# zeros, as those of a factor with many levels are, are stored sparsely: see base-packed.R.

#' Make a model matrix, and check that it has no infinite value
#'
#' @param terms,frame A terms object, and a model frame that has its variables.
#' @param contrasts A named list or `NULL`, as for `model.matrix()`.
#' @param constant One logical: whether to keep the intercept's column. Factors are coded in the
#'   same way whether or not it is kept.
#' @return A plain or packed matrix, with the attributes `assign` and `contrasts`.
#' @noRd
design_matrix <- function(terms, frame, contrasts = NULL, constant = TRUE) {
  x <- tryCatch(build_matrix(terms, frame, contrasts, constant), error = function(error) {
    explain_matrix_failure(delete.response(terms), frame, error)
  })
  # If the sum is finite then so is every value, and no search is needed.
  column_sums <- cross(x, 1)
  if (!is.finite(sum(column_sums))) {
    refuse_infinite_terms(x, frame)
  }
  x
}

# As design_matrix(), without its checks. It chooses the faster of two ways to make the matrix.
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

# The matrix from model.matrix(), less the intercept's column unless `constant` is TRUE.
base_matrix <- function(terms, frame, contrasts, constant) {
  x <- model.matrix(terms, frame, contrasts)
  if (constant) {
    return(x)
  }
  assign <- attr(x, "assign")
  keep_matrix_attributes(x[, assign > 0L, drop = FALSE], x, assign[assign > 0L])
}

# Stops at the first column of the model matrix `x` that has an infinite value, if any has.
refuse_infinite_terms <- function(x, frame) {
  is_infinite <- is.infinite(dense_columns(x))
  columns <- which(colSums(is_infinite) > 0)
  if (is_packed(x)) {
    # A packed matrix numbers its columns from 0.
    columns <- c(x$places[columns], x$columns[is.infinite(x$values)]) + 1L
  }
  if (length(columns) > 0L) {
    first <- min(columns)
    abort(
      "data", "The term ", backtick(colnames(x)[[first]]), " is infinite in ",
      name_rows(frame, is.infinite(x[, first])), ". Correct the values or change the term."
    )
  }
}

# Turns an `error` from making a model matrix into one of this package's. The usual cause is a
# factor with one level, which R's message does not name.
explain_matrix_failure <- function(terms, frame, error) {
  if (inherits(error, "longcount_limit")) {
    stop(error)
  }
  variables <- rownames(attr(terms, "factors"))
  used <- frame[intersect(variables, names(frame))]
  has_one_level <- vapply(used, function(x) is_text(x) && length(unique(x)) < 2L, NA)
  if (any(has_one_level)) {
    culprits <- backtick(names(used)[has_one_level])
    abort(
      "data", enumerate(culprits), " has only one level in the rows ",
      "that are fitted, so it has no effect to estimate. Take it out of the formula."
    )
  }
  abort("data", "The model matrix could not be built: ", conditionMessage(error))
}

# The same values as base_matrix() gives, in less time for many rows or levels. model.matrix() is
# run on one row, to name the columns and choose the contrasts, and C++ code fills in all the rows.
# The result is packed if any term is sparse.
fill_matrix <- function(terms, frame, contrasts = NULL, constant = TRUE) {
  variables <- term_variables(terms)
  frame <- with_factors(frame, variables)
  first_row <- base_matrix(terms, keep_rows(frame, 1L), contrasts, constant)
  # Each column's term, where 0 is the intercept.
  assign <- attr(first_row, "assign")
  coded <- coded_terms(terms, frame[variables], attr(first_row, "contrasts"))

  is_sparse_term <- vapply(coded, term_density, 0) <= 1 / entry_cost
  is_dense_column <- !assign %in% which(is_sparse_term)
  check_dense_size(terms, nrow(frame), assign[is_dense_column])
  has_intercept <- any(assign == 0L)
  x <- cpp_term_columns(coded[!is_sparse_term], nrow(frame), sum(is_dense_column), has_intercept)

  if (all(is_dense_column)) {
    dimnames(x) <- list(row.names(frame), colnames(first_row))
  } else {
    # A packed matrix numbers its columns from 0.
    first_columns <- match(which(is_sparse_term), assign) - 1L
    entries <- cpp_term_entries(coded[is_sparse_term], first_columns, nrow(frame))
    x <- new_packed(
      x, which(is_dense_column) - 1L, entries$starts, entries$columns, entries$values,
      ncol(first_row), colnames(first_row)
    )
  }
  keep_matrix_attributes(x, first_row)
}

# Gives `x` the attributes `assign` and `contrasts` of the model matrix `from`.
keep_matrix_attributes <- function(x, from, assign = attr(from, "assign")) {
  attr(x, "assign") <- assign
  attr(x, "contrasts") <- attr(from, "contrasts")
  x
}

# The proportion of a term's cells that are not zero, if every combination of its factors' levels is
# equally common. `variables` is one element of the list from coded_terms().
term_density <- function(variables) {
  factors <- Filter(function(variable) !is.null(variable$levels), variables)
  # The last row of a factor's `values` is for missing values, and is all NA.
  densities <- vapply(factors, function(variable) mean(variable$values != 0, na.rm = TRUE), 0)
  prod(densities)
}

#' Describe each term's variables as src/core/numeric/columns.h takes them
#'
#' @param terms A terms object with no response.
#' @param variables A data frame of its variables, in its order.
#' @param contrasts A named list with the contrasts of every factor.
#' @return For each term, a list of its variables. A numeric one is a list of its `values` in each
#'   row, with `levels` that are `NULL`. A factor is a list from `coded_factor()`.
#' @noRd
coded_terms <- function(terms, variables, contrasts) {
  is_factor <- names(variables) %in% names(contrasts)
  roles <- term_roles(terms, is_factor)
  code_variable <- function(i, term) {
    if (!is_factor[[i]]) {
      values <- as_doubles(unclass(variables[[i]]))
      return(list(values = values, levels = NULL))
    }
    name <- names(variables)[[i]]
    contrast <- if (roles[i, term] == 1L) contrasts[[name]] else NULL
    coded_factor(variables[[i]], contrast)
  }
  lapply(seq_len(ncol(roles)), function(term) {
    in_term <- which(roles[, term] > 0L)
    lapply(in_term, code_variable, term)
  })
}

# A matrix of how each variable (row) enters each term (column): 0 if it is absent, 1 if it is coded
# by contrasts, and 2 if it has a column for each level. `is_factor` has an element for each row.
term_roles <- function(terms, is_factor) {
  roles <- attr(terms, "factors")
  if (length(roles) == 0L) {
    return(matrix(0L, length(is_factor), 0L))
  }
  # With no intercept, model.matrix() gives the first factor a column for each level.
  if (attr(terms, "intercept") == 0L) {
    factor_cells <- which(roles > 0L & is_factor)
    roles[utils::head(factor_cells, 1L)] <- 2L
  }
  roles
}

#' Describe the columns of a factor
#'
#' @param x A factor or a logical vector.
#' @param contrast A matrix, the name of a function, or `NULL` for a column for each level.
#' @return A list: a matrix of `values` with a row for each level, and the number of each element's
#'   level (`levels`). Missing values get an extra, last level, whose row is all `NA`.
#' @noRd
coded_factor <- function(x, contrast) {
  if (is.logical(x)) {
    codes <- as.integer(x) + 1L
    labels <- c("FALSE", "TRUE")
  } else {
    codes <- unclass(x)
    labels <- levels(x)
  }
  # contrasts() needs only the levels, so it is given a factor with no elements.
  empty <- factor(NULL, labels, exclude = NULL)
  attr(empty, "contrasts") <- contrast
  values <- contrasts(empty, contrasts = !is.null(contrast))
  if (anyNA(codes)) {
    codes[is.na(codes)] <- length(labels) + 1L
  }
  list(values = rbind(as.matrix(values), NA_real_), levels = codes)
}

# A vector or matrix as doubles. It keeps any dimensions, and does not copy what is double already.
as_doubles <- function(x) if (is.double(x)) x else x + 0

# Stops if the dense columns of a model matrix with `rows` rows would be too large. `assign` gives
# the term of each. A factor can be the cause, since contrasts such as Helmert's have few zeros.
check_dense_size <- function(terms, rows, assign) {
  # At this limit, each of a fit's two or three copies of the matrix takes 16 GB.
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
