# The subgroups of marginal_rates(): reading them, and giving the model their interaction with the
# arm.

# The name that a subgroup's factor has in the data of a refit.
subgroup_column <- ".subgroup"

# The argument `subgroups`, as a list of expressions that are named by their labels. It may be c()
# of columns, of expressions and of columns' names, or a variable that holds such names.
read_subgroups <- function(expr, fit, env) {
  items <- if (call_name(expr) %in% c("c", "list")) call_arguments(expr) else list(expr)
  columns <- names(available_data(fit, env)$data)
  items <- lapply(items, function(item) {
    held <- if (!any(all.vars(item) %in% columns)) quiet_value(item, env, env)
    holds_names <- is.character(held) && length(held) < nrow(fit$model)
    if (holds_names) lapply(held, as.symbol) else list(item)
  })
  items <- do.call(c, items)
  known_columns <- as.list(setNames(nm = columns))
  items <- lapply(items, read_column, "subgroups", known_columns, env)
  items <- Filter(Negate(is.null), items)
  labels <- names(items) %||% character(length(items))
  labels[!nzchar(labels)] <- vapply(items[!nzchar(labels)], expression_text, "")
  if (anyDuplicated(labels) > 0L) {
    abort("argument", "`subgroups` has ", backtick(labels[duplicated(labels)][[1L]]), " twice.")
  }
  setNames(items, labels)
}

#' Compare the arms in the subgroups of one variable
#'
#' @param fit A fit.
#' @param request As for `rate_report()`.
#' @param expr,label The variable's expression, and one string that names it.
#' @return A list from `compare_arms()`. Its tables have the `variable`, and it has `notes`.
#' @noRd
compare_in_subgroups <- function(fit, request, expr, label) {
  values <- fitted_column(fit, expr, "subgroups", request$arms$env)
  group <- subgroup_factor(fit, expr, values, label, request$arms)
  is_known <- !is.na(group)
  notes <- if (!all(is_known)) {
    left_out <- length(unique(request$patient[!is_known]))
    paste0(
      "Left out of ", backtick(label), ", where it is missing: ", count_items(left_out, "subject"),
      "."
    )
  }
  subgroups <- list(variable = subgroup_column, value = group, group = group)
  if (!is.null(request$newdata)) {
    request$newdata[[subgroup_column]] <- newdata_subgroup(request, expr, label, values, group)
  }

  is_refitted <- !all(is_known) || (
    nlevels(group) > 1L && !has_interaction(fit, request$arms, group)
  )
  if (is_refitted) {
    check_refittable(request, label)
    larger <- fit_with_interaction(fit, request$arms, group)
    rows <- match(row.names(larger$model), row.names(fit$model))
    request$arms[c("value", "group")] <- take_rows(request$arms[c("value", "group")], rows)
    request$patient <- request$patient[rows]
    subgroups[c("value", "group")] <- list(group[rows])
    fit <- larger
  }
  result <- compare_arms(fit, request, subgroups)
  result$tables <- lapply(result$tables, function(table) cbind(table, variable = label))
  if (is_refitted && length(result$reasons) > 0L) {
    result$reasons <- "the subgroup has no rows from which to estimate it."
  }
  c(result, list(notes = notes, refitted = if (is_refitted) label))
}

# The `values` of a variable as a factor, which is NA where they are missing or blank.
subgroup_factor <- function(fit, expr, values, label, arms) {
  if (arms$variable %in% all.vars(expr)) {
    abort("argument", backtick(label), " depends on the arm, so it cannot define subgroups.")
  }
  is_known <- !is.na(values) & !as.character(values) %in% ""
  variable <- if (is.symbol(expr) && all(is_known)) as.character(expr) else subgroup_column
  known <- group_factor(fit, variable, values[is_known])
  if (is.numeric(values) && nlevels(known) > most_numeric_groups) {
    abort(
      "data", backtick(label), " has ", count_items(nlevels(known), "value"), ", and `subgroups` ",
      "takes groups. Cut it, as in `cut(", expression_text(expr), ", 3)`."
    )
  }
  unseen <- setdiff(levels(arms$group), arms$group[is_known])
  if (length(unseen) > 0L) {
    abort(
      "data", backtick(label), " is missing for everyone in the arm ", quoted(unseen[[1L]]),
      ". Fill it in, or leave it out of `subgroups`."
    )
  }
  known[match(seq_along(values), which(is_known))]
}

# The subgroup of each row of `newdata`. `values` and `group` are those of the fitted rows.
newdata_subgroup <- function(request, expr, label, values, group) {
  newdata <- plain_data(request$newdata, "newdata")
  given <- evaluate_column(expr, "subgroups", newdata, request$arms$env)
  subgroup <- match_groups(given, list(value = values, group = group))
  if (anyNA(subgroup)) {
    abort(
      "data", backtick(label), " in `newdata` is not one of the fitted subgroups in ",
      name_rows(newdata, is.na(subgroup)), "."
    )
  }
  subgroup
}

# The names of the variables of the mean that are in a term with the arm, as the frame has them.
interacting_variables <- function(fit, arms) {
  in_term <- attr(fit$terms, "factors") > 0
  if (length(in_term) == 0L) {
    return(character())
  }
  is_arm <- variables_made_from(fit, arms$variable)[rownames(in_term)]
  with_arm <- colSums(in_term[is_arm, , drop = FALSE]) > 0
  rownames(in_term)[!is_arm & rowSums(in_term[, with_arm, drop = FALSE]) > 0]
}

# Whether each variable of the mean's terms is made from the column called `name`.
variables_made_from <- function(fit, name) {
  expressions <- call_arguments(attr(fit$terms, "variables"))
  uses <- vapply(expressions, function(expr) name %in% all.vars(expr), NA)
  setNames(uses, rownames(attr(fit$terms, "factors")))
}

# Whether the model gives the arm a separate effect in each level of the factor `group`. It does if
# the arm interacts with a factor, or a variable of two values, that divides the rows as `group`
# does.
has_interaction <- function(fit, arms, group) {
  frame_names <- setNames(term_variables(fit$terms), rownames(attr(fit$terms, "factors")))
  divides_alike <- function(name) {
    values <- fit$model[[frame_names[[name]]]]
    is_categorical <- NCOL(values) == 1L && (!is.numeric(values) || nlevels(group) == 2L)
    is_categorical && identical(match(values, values), match(group, group))
  }
  any(vapply(interacting_variables(fit, arms), divides_alike, NA))
}

# A sentence for `within`, if nothing in the model lets the arm's effect depend on its `subgroups`.
missing_interaction_note <- function(fit, arms, subgroups) {
  of_subgroups <- names(which(variables_made_from(fit, subgroups$variable)))
  interacts <- any(of_subgroups %in% interacting_variables(fit, arms)) ||
    has_interaction(fit, arms, subgroups$group)
  if (!interacts) {
    paste0(
      "The model has no interaction of ", backtick(arms$variable), " with ",
      backtick(subgroups$variable), ", so these are not the subgroups' own ratios. `subgroups = ",
      deparse1(as.symbol(subgroups$variable), backtick = TRUE), "` refits with it."
    )
  }
}

# Imputations from a model with no interaction would pull each subgroup's ratio towards the overall.
check_refittable <- function(request, label) {
  if (!is.null(request$imputation)) {
    abort(
      "unsupported", "The imputations come from a model with no interaction of ",
      backtick(request$arms$variable), " with ", backtick(label), ", so they would hide one. Put ",
      "it in the model, and impute again."
    )
  }
}

# The model with the factor `group` of the fitted rows, and its interaction with the arm. Those go
# in every part that has the arm and that bears on the mean.
fit_with_interaction <- function(fit, arms, group) {
  available <- available_data(fit, arms$env)
  if (!available$whole) {
    abort("data", "This fit was saved without its data, which a refit needs. Give it as `data`.")
  }
  data <- available$data
  data[[subgroup_column]] <- group[match(seq_len(nrow(data)), available$rows)]

  expressions <- call_arguments(attr(fit$terms, "variables"))
  is_arm_alone <- function(expr) identical(all.vars(expr), arms$variable)
  arm <- Find(is_arm_alone, expressions) %||% as.symbol(arms$variable)
  added <- call("*", arm, as.symbol(subgroup_column))
  with_added <- function(formula) {
    if (nlevels(group) > 1L) {
      formula[[length(formula)]] <- call("+", formula[[length(formula)]], added)
    }
    formula
  }
  formulas <- list(formula = with_added(fit$formula))
  for (part in setdiff(names(fit$parts), "dispersion")) {
    argument <- part_kinds[[part]]$argument
    written <- eval(fit$call[[argument]], environment(fit$terms))
    if (!is.null(written) && arms$variable %in% all.vars(fit$parts[[part]]$terms)) {
      formulas[[argument]] <- with_added(written)
    }
  }
  if (nlevels(group) == 1L) {
    data <- data[!is.na(data[[subgroup_column]]), , drop = FALSE]
  }
  # The fit has already said what there is to say of the data, and the table shows a subgroup that
  # has no finite estimate.
  suppressMessages(suppressWarnings(
    fit_changed_call(fit, formulas, data), classes = c("longcount_infinite", "longcount_data")
  ))
}
