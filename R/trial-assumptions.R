# The assumptions under which missing counts are drawn: a strategy and a delta for each missed row.
# A delta multiplies the row's rate. Throughout, `plan` is the list that imputation_plan() builds.

# Missing at random, jump to reference and copy reference.
strategies <- c("mar", "jump", "copy")

# Whether each missed visit is a gap: one that comes before a visit that its patient made. Without
# times, none is.
is_gap <- function(plan) {
  time <- plan$frame[["(time)"]] %||% plan$frame[["(visit)"]]
  if (is.null(time)) {
    time <- numeric(nrow(plan$frame))
  }
  time <- as.double(time)
  observed_time <- replace(time, plan$missed, -Inf)
  last_observed <- ave(observed_time, plan$patient, FUN = max)
  time[plan$missed] < last_observed[plan$missed]
}

#' An argument's value for each missed row
#'
#' @param value `NULL`, one value, one for each row of the completed data, or values named by arm.
#' @param name One string: the argument's name.
#' @param plan A list from `imputation_plan()`.
#' @param default The value where none is given, as for an arm that is not named.
#' @return A vector.
#' @noRd
missed_values <- function(value, name, plan, default) {
  value <- value %||% default
  # A value for each row may have names too, which are not arms.
  is_by_arm <- !is.null(names(value)) && length(value) != nrow(plan$data)
  if (is_by_arm) {
    check_arm_names(names(value), name, plan$arms)
    with_default <- c(unlist(value), default)
    position <- match(plan$arm, names(value), nomatch = length(value) + 1L)
    return(with_default[position])
  }
  by_row <- recycle_column(value, name, nrow(plan$data))
  by_row[plan$missed]
}

#' Make a reader of the arguments that may be either columns or plain values
#'
#' @param call The user's matched call.
#' @param frame The environment of the function that the user called.
#' @param caller The environment from which they called it.
#' @return A `function(name, data)`, which gives the value of the argument `name` for the data frame
#'   `data`, or `NULL` if the call does not have that argument.
#' @noRd
argument_reader <- function(call, frame, caller) {
  force(caller)
  force(frame)
  function(name, data) {
    expr <- localise(call[[name]], names(data))
    uses_columns <- any(all.vars(expr) %in% names(data))
    if (is.null(expr) || uses_columns) {
      value <- evaluate_column(expr, name, data, caller)
    } else {
      # Take the argument as the function received it. If that fails, evaluate_column() says why.
      value <- tryCatch(
        get(name, frame),
        error = function(error) evaluate_column(expr, name, data, caller)
      )
    }
    # One string is a column's name, unless it is also the name of a strategy.
    if (is_name(value) && value %in% setdiff(names(data), strategies)) {
      return(data[[value]])
    }
    # The completed rows are not in the data's order, so a vector from outside cannot be matched.
    if (length(value) > 1L && is.null(names(value)) && !uses_columns) {
      abort("argument", backtick(name), " must be one value, a column, or values named by arm.")
    }
    value
  }
}

# Stops unless all the `names` of an `argument` are levels of the `arms`, from fitted_groups().
check_arm_names <- function(names, argument, arms) {
  unknown <- setdiff(names, levels(arms$group))
  if (length(unknown) > 0L) {
    abort(
      "argument", backtick(argument), " names ", enumerate(quoted(unknown)), ", but the arms of ",
      backtick(arms$variable), " are ", enumerate(quoted(levels(arms$group))), "."
    )
  }
}

# Each missed row's strategy, from the user's `value`. A gap is always missing at random.
plan_strategies <- function(plan, value) {
  given <- as.character(missed_values(value, "strategy", plan, "mar"))
  full_names <- vapply(unique(given), choose_option, "", strategies, "strategy")
  strategy <- unname(full_names[given])
  strategy[plan$gap] <- "mar"
  strategy
}

# Each missed row's delta, from the user's `value`. A gap always has a delta of 1.
plan_deltas <- function(plan, value) {
  delta <- missed_values(value, "delta", plan, 1)
  if (!is.numeric(delta) || !all(is.finite(delta) & delta >= 0)) {
    abort("argument", "`delta` multiplies a rate, so it must be finite and at least 0.")
  }
  replace(unname(delta), plan$gap, 1)
}

#' The observed and the missing time, each in the arm that its strategy assumes
#'
#' The missing time takes the reference arm's rate under both jump to reference and copy reference.
#' The observed time takes it under copy reference alone.
#'
#' @param fit A fit.
#' @param plan A list from `imputation_plan()`.
#' @return A list of the `past` and the `future` rows, each from `rows_in_assumed_arm()`.
#' @noRd
assumed_rows <- function(fit, plan) {
  copying_patients <- plan$patient[plan$missed[plan$strategy == "copy"]]
  past <- rows_in_assumed_arm(
    fit, plan, plan$seen,
    in_reference = plan$patient %in% copying_patients, fraction = plan$observed_fraction
  )
  switched_rows <- plan$missed[plan$strategy != "mar"]
  future <- rows_in_assumed_arm(
    fit, plan, plan$missed,
    in_reference = seq_along(plan$patient) %in% switched_rows, fraction = 1 - plan$observed_fraction
  )
  # The missing counts keep the dispersion of the arm in which the patient's history is judged.
  future$parts$dispersion <- take_rows(past$design$parts$dispersion, plan$missed)
  list(past = past, future = future)
}

#' Some rows of the completed data, as `draw_multipliers` in `new_imputation()` takes them
#'
#' @param fit,plan As for `assumed_rows()`.
#' @param rows Integer vector: the rows that are wanted.
#' @param in_reference Logical vector, one for each completed row: whether to put it in the
#'   reference arm.
#' @param fraction Numeric vector, one for each completed row: how much of its time is wanted.
#' @return A list. It has the `design` of all the completed rows, and the numbers of the wanted rows
#'   as `position`. Every other field has an element or a row for each wanted row.
#' @noRd
rows_in_assumed_arm <- function(fit, plan, rows, in_reference, fraction) {
  assumed <- with_group(plan$analysis, plan$arms, plan$reference, in_reference, plan$data)
  design <- fit_design(assumed)
  frame <- plan$frame
  time <- as.vector(frame_time(frame, unit = fit$time_unit))
  list(
    design = design,
    position = rows,
    log_fraction = log(fraction[rows]),
    frame = keep_rows(frame, rows),
    id = id_labels(frame[["(id)"]][rows]),
    y = design$y[rows],
    time = time[rows],
    z = take_rows(design$z, rows),
    parts = take_rows(design$parts, rows)
  )
}
