# From a request to a model frame: the formula's variables, and beside them one column such as
# "(id)" for each argument that is evaluated in the data.

# Every row of the data, with the missing values still in it.
evaluate_frame <- function(formula, data, values, what = "The formula") {
  frame <- tryCatch(model.frame(formula, data, na.action = na.pass), error = function(error) {
    explain_failure(formula, data, environment(formula), what, error)
  })
  for (j in which(vapply(frame, inherits, NA, "haven_labelled"))) {
    frame[[j]] <- plain_column(frame[[j]])
  }
  for (name in names(values)) {
    frame[[paste0("(", name, ")")]] <- recycle_column(values[[name]], name, nrow(frame))
  }
  frame
}

recycle_column <- function(value, name, rows) {
  if (!is.atomic(value) || NCOL(value) != 1L || !length(value) %in% c(1L, rows)) {
    abort(
      "data", backtick(name), " must have one value for each of the ", count_items(rows, "row"),
      ", but is ", describe_value(value), "."
    )
  }
  if (length(value) == rows) drop(value) else rep(value, rows)
}

#' Make the frame of rows that a model is fitted to
#'
#' @param request A list from `data_request()`.
#' @param values A named list: the evaluated column arguments.
#' @param screen A function of a frame that checks it, and returns it less any rows that go.
#' @return A model frame.
#' @noRd
fitting_frame <- function(request, values = request_values(request), screen = identity) {
  frame <- evaluate_frame(request$formula, request$data, values)
  labels <- vapply(request$columns, expression_text, "")
  attr(frame, "labels") <- setNames(labels, sprintf("(%s)", names(labels)))
  if (!is.null(request$subset)) {
    frame <- keep_rows(frame, subset_rows(request, nrow(frame)))
  }
  if (nrow(frame) == 0L) {
    abort("data", "There are no rows to fit", if (!is.null(request$subset)) " in `subset`", ".")
  }
  check_text_columns(frame, request$grouping)
  frame <- screen(screen_weights(drop_missing(frame, request$na_action)))
  if (nrow(frame) == 0L) {
    abort("data", "There are no rows left to fit.")
  }
  drop_unused_levels(frame)
}

subset_rows <- function(request, rows) {
  chosen <- evaluate_column(request$subset, "subset", request$data, environment(request$formula))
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
      "data", "Values are missing from ", enumerate(column_label(frame, given)),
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
  for (j in which(vapply(frame, is.factor, NA) & !startsWith(names(frame), "("))) {
    if (any(tabulate(frame[[j]], nlevels(frame[[j]])) == 0L)) {
      if (!is.null(attr(frame[[j]], "contrasts"))) {
        warn("data", "The contrasts of `", names(frame)[[j]], "` were dropped with an empty level.")
      }
      frame[[j]] <- droplevels(frame[[j]])
    }
  }
  frame
}
