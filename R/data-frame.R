# From a request to a model frame: the formula's variables, and beside them one column such as
# "(id)" for each argument that is evaluated in the data.

#' Make the frame of rows that a model is fitted to
#'
#' @param request A list from `data_request()`.
#' @param values A named list: the evaluated column arguments.
#' @param screen A function of a frame that checks it, and returns it less any rows that go.
#' @return A model frame, in which covariates that are text are factors, so that no later locale can
#'   reorder their levels. Its attribute `data` is the request's variables, for every row.
#' @noRd
fitting_frame <- function(request, values = request_values(request), screen = identity) {
  frame <- evaluate_frame(request$formula, request$data, values)
  labels <- vapply(request$columns, expression_text, "")
  attr(frame, "labels") <- setNames(labels, sprintf("(%s)", names(labels)))
  attr(frame, "prototypes") <- request$prototypes
  attr(frame, "number_format") <- options("OutDec", "scipen")
  data <- variable_table(request$variables, frame)
  frame <- add_part_variables(frame, request$parts, request$data)
  if (!is.null(request$subset)) {
    frame <- keep_rows(frame, subset_rows(request, nrow(frame)))
  }
  if (nrow(frame) == 0L) {
    abort("data", "There are no rows to fit", if (!is.null(request$subset)) " in `subset`", ".")
  }
  check_text_columns(frame, request$grouping, !is_part_variable(names(frame)))
  for (own in part_frames(frame)) {
    check_text_columns(own)
  }
  frame <- screen(screen_weights(drop_missing(frame, request$na_action)))
  if (nrow(frame) == 0L) {
    abort("data", "There are no rows left to fit.")
  }
  covariates <- setdiff(names(frame)[is_formula_variable(frame)][-1L], request$grouping)
  structure(drop_unused_levels(with_factors(frame, covariates)), data = data)
}

# Whether each of a frame's columns is a variable of some formula, and not a column argument.
is_formula_variable <- function(frame) {
  seq_along(frame) < length(attr(terms(frame), "variables")) | is_part_variable(names(frame))
}

subset_rows <- function(request, rows) {
  chosen <- evaluate_column(request$subset, "subset", request$data, request$env)
  if (is.null(chosen)) {
    return(seq_len(rows))
  }
  if (is.logical(chosen)) {
    return(which(recycle_column(chosen, "subset", rows)))
  }
  if (!is.numeric(chosen) || anyNA(chosen) || any(abs(chosen) > rows)) {
    abort("argument", "`subset` must be logical, or row numbers up to ", rows, ".")
  }
  seq_len(rows)[chosen]
}

drop_missing <- function(frame, na_action) {
  attr(frame, "omission") <- if (identical(na_action, na.exclude)) "exclude" else "omit"
  incomplete <- vapply(frame, anyNA, NA)
  if (!any(incomplete)) {
    return(frame)
  }
  kept <- tryCatch(na_action(frame), error = function(error) frame)
  if (nrow(kept) == 0L || anyNA(kept)) {
    given <- setdiff(names(frame)[incomplete], c("(counted)", "(number)", "(origin)"))
    abort(
      "data", "Values are missing from ", enumerate(unique(column_label(frame, given))),
      if (nrow(kept) == 0L) {
        ", which leaves no complete row. Check how the data were read."
      } else {
        paste0(" in ", name_rows(frame, !complete.cases(frame)), ". Use `na.action = na.omit`.")
      }
    )
  }
  kept
}

drop_unused_levels <- function(frame) {
  for (j in which(vapply(frame, is.factor, NA) & is_formula_variable(frame))) {
    if (any(tabulate(frame[[j]], nlevels(frame[[j]])) == 0L)) {
      if (!is.null(attr(frame[[j]], "contrasts"))) {
        label <- column_label(frame, names(frame)[[j]])
        warn("data", "The contrasts of ", label, " were dropped with an empty level.")
      }
      frame[[j]] <- droplevels(frame[[j]])
    }
  }
  frame
}
