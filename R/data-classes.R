# Converting columns of the classes that other packages and file formats bring (haven's labelled
# vectors, bit64's integers and POSIXlt) to those of base R.
#
# A "labelled" column is one of haven's, whose codes have text attached. That is unrelated to
# `is_label`, the argument `labels` and the names that begin with `label_`, which are about
# variables whose values only identify groups, as an id's do.

#' Make data ready for the user's expressions
#'
#' Tibbles and data.tables become plain data frames, with no column copied. Labelled columns keep
#' their labels, so that an expression sees them as they are in the data.
#'
#' @param data A data frame, a list or an environment.
#' @param name One string: what the user called it.
#' @param labels A character vector from `label_variables()`: the variables that identify groups,
#'   and whose distinct values must therefore stay distinct.
#' @return The data.
#' @noRd
plain_data <- function(data, name = "data", labels = character()) {
  if (is.environment(data)) {
    return(data)
  }
  if (!is.list(data)) {
    abort("argument", backtick(name), " must be a data frame, not ", describe_value(data), ".")
  }
  # This gives a bare list of the columns, without the table's class or other attributes.
  columns <- lapply(data, identity)
  is_foreign <- vapply(columns, inherits, NA, foreign_classes)
  for (j in which(is_foreign)) {
    column <- names(columns)[[j]]
    columns[[j]] <- usable_column(columns[[j]], column %in% labels, backtick(column))
  }
  if (!is.data.frame(data)) {
    return(columns)
  }
  # The row names are taken as R stores them, so that automatic ones stay automatic.
  structure(columns, class = "data.frame", row.names = .row_names_info(data, 0L))
}

# The classes that plain_column() converts.
foreign_classes <- c("haven_labelled", "integer64", "POSIXlt")

# As plain_column(), except that a labelled column keeps its labels if haven is installed. Without
# haven's methods, no arithmetic on such a column would work.
usable_column <- function(x, is_label, what) {
  keeps_labels <- inherits(x, "haven_labelled") && requireNamespace("haven", quietly = TRUE)
  if (!keeps_labels) {
    return(plain_column(x, is_label, what))
  }
  if (!inherits(x, "haven_labelled_spss")) {
    return(x)
  }
  # The codes that an SPSS file declares to be missing become NA.
  haven::labelled(unlabelled_values(x), attr(x, "labels"), attr(x, "label", exact = TRUE))
}

#' Convert a column to one of base R's classes
#'
#' @param x A vector. It is returned as it is unless it has one of the `foreign_classes`.
#' @param is_label One logical: whether it identifies groups, so that no two values may merge.
#' @param what One string: the column's name in backticks, for messages.
#' @return A vector.
#' @noRd
plain_column <- function(x, is_label = FALSE, what = backtick(deparse1(substitute(x)))) {
  if (inherits(x, "haven_labelled")) {
    return(unlabelled_values(x))
  }
  if (inherits(x, "integer64")) {
    return(decode_integer64(x, is_label, what))
  }
  if (inherits(x, "POSIXlt")) as.POSIXct(x) else x
}

# The bare values of one of haven's labelled vectors. An SPSS file can declare that some codes, such
# as -99, or a range of codes stand for a missing value. Those become NA.
unlabelled_values <- function(x) {
  values <- as.vector(unclass(x))
  is_missing <- values %in% attr(x, "na_values")
  missing_range <- attr(x, "na_range")
  if (!is.null(missing_range)) {
    is_in_range <- values >= missing_range[[1L]] & values <= missing_range[[2L]]
    is_missing <- is_missing | is_in_range
  }
  replace(values, which(is_missing), NA)
}

# An integer64 vector as doubles. A double holds every whole number only up to 2^53, so a column of
# labels with a larger value becomes text, with every digit. The arguments are plain_column()'s.
decode_integer64 <- function(x, is_label, what) {
  if (!requireNamespace("bit64", quietly = TRUE)) {
    abort(
      "data", what, " is of class \"integer64\", which only the package bit64 can read. Install ",
      "it with `install.packages(\"bit64\")`."
    )
  }
  # bit64 warns that values past 2^53 are rounded. That matters only for labels.
  values <- suppressWarnings(as.double(x))
  if (is_label && any(abs(values) >= 2^53, na.rm = TRUE)) {
    return(as.vector(as.character(x)))
  }
  as.vector(values)
}

# The names of the variables whose values only identify groups. They are those in the formula that
# follow a bar or are made into a factor, and those in the `label_arguments` among `columns`, which
# is a named list of the unevaluated column arguments.
label_variables <- function(formula, columns) {
  labelling <- columns[intersect(label_arguments, names(columns))]
  in_arguments <- unlist(lapply(labelling, all.vars))
  c(labels_in_expression(formula), in_arguments)
}

# The variables of an expression that follow a bar, or are within a function that makes labels.
labels_in_expression <- function(expr) {
  label_functions <- c("factor", "as.factor", "as.character", "interaction", "strata")
  if (!is.call(expr) || !mentions(expr, c(label_functions, "|", "||"))) {
    return(NULL)
  }
  if (call_name(expr) %in% label_functions) {
    return(all.vars(expr))
  }
  after_bar <- if (is_bar(expr)) all.vars(expr[[3L]])
  in_arguments <- lapply(as.list(expr)[-1L], labels_in_expression)
  c(after_bar, unlist(in_arguments))
}

# The column arguments that identify groups.
label_arguments <- c("id", "cluster", "strata", "censoring")
