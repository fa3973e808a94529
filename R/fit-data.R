# Going back from a fit to the data that it was made from.

# A column for the rows that were fitted, though the model may not have used it.
fitted_column <- function(fit, expr, name, env) {
  expr <- name_to_symbol(expr, fit$model, env)
  changed <- attr(fit$model, "clock")$variable
  if (all(all.vars(expr) %in% setdiff(names(fit$model), changed))) {
    return(recycle_column(evaluate_column(expr, name, fit$model, env), name, nrow(fit$model)))
  }
  for (argument in intersect(c("id", "cluster"), names(fit$columns))) {
    if (identical(expr, fit$columns[[argument]])) {
      return(fit$model[[sprintf("(%s)", argument)]])
    }
  }
  found <- find_fitted_data(fit, env)
  if (is.null(found)) {
    abort(
      "data", "`", name, " = ", expression_text(expr), "` is not in the model, and the data frame ",
      "that was fitted has changed or cannot be found. Refit the model."
    )
  }
  data <- plain_data(found$data, labels = if (name %in% label_arguments) all.vars(expr))
  recycle_column(evaluate_column(expr, name, data, env), name, found$size)[found$rows]
}

# The `data` that were fitted, their `size` in rows, and which `rows` the fit has. They are sought
# where the formula was written and then in `env`, and count only if their response is unchanged.
find_fitted_data <- function(fit, env = globalenv()) {
  home <- environment(fit$terms)
  response <- attr(fit$model, "terms")[[2L]]
  for (place in c(home, env)) {
    found <- tryCatch({
      data <- eval(fit$call$data, place) %||% home
      y <- plain_column(eval(response, plain_data(data), home))
      names <- if (is.data.frame(data)) row.names(data) else seq_along(y)
      rows <- match(row.names(fit$model), names)
      same <- all.equal(as.double(y)[rows], as.double(fit$model[[1L]]), tolerance = 1e-6)
      if (isTRUE(same)) list(data = data, size = length(y), rows = rows)
    }, error = function(error) NULL)
    if (!is.null(found)) {
      return(found)
    }
  }
}

# The fitted rows of the data or, if those cannot be found, the variables that the frame holds.
fitted_data <- function(fit, env = globalenv()) {
  found <- find_fitted_data(fit, env)
  if (is.data.frame(found$data)) {
    labels <- label_variables(fit$formula, fit$columns)
    return(plain_data(found$data, labels = labels)[found$rows, , drop = FALSE])
  }
  frame <- fit$model
  given <- attr(frame, "labels")[names(frame)]
  names <- unname(ifelse(is.na(given), names(frame), given))
  data <- setNames(as.list(frame), names)[!duplicated(names) & !startsWith(names, "(")]
  structure(data, class = "data.frame", row.names = attr(frame, "row.names"))
}
