# The assumptions under which missing counts are drawn: a strategy and a delta for each.

# Whether each missed visit comes before one that its patient made. Without times, none does.
is_gap <- function(plan) {
  time <- as.double(plan$frame[["(time)"]] %||% plan$frame[["(visit)"]] %||% (0 * plan$share))
  last <- ave(replace(time, plan$missed, -Inf), plan$patient, FUN = max)
  (time < last)[plan$missed]
}

#' A value for each missed row
#'
#' @param value One value, one for each row of the completed data, or values named by arm.
#' @param name One string: the argument's name.
#' @param plan A list from `imputation_plan()`.
#' @param default The value for an arm that is not named.
#' @return A vector.
#' @noRd
missed_values <- function(value, name, plan, default) {
  value <- value %||% default
  if (!is.null(names(value)) && length(value) != nrow(plan$data)) {
    check_arm_names(names(value), name, plan$arms)
    return(c(unlist(value), default)[match(plan$arm, names(value), length(value) + 1L)])
  }
  recycle_column(value, name, nrow(plan$data))[plan$missed]
}

# A function of an argument's name and some data, which gives its value there, or NULL if it is not
# in the `call`. An argument that names no column is taken as the function's `frame` received it.
argument_reader <- function(call, frame, caller) {
  force(caller)
  force(frame)
  function(name, data) {
    expr <- localise(call[[name]], names(data))
    in_data <- function(error = NULL) evaluate_column(expr, name, data, caller)
    value <- if (is.null(expr) || any(all.vars(expr) %in% names(data))) {
      in_data()
    } else {
      tryCatch(get(name, frame), error = in_data)
    }
    if (is_name(value) && value %in% setdiff(names(data), strategies)) {
      return(data[[value]])
    }
    # The completed rows are not in the data's order, so a vector from outside cannot be matched.
    if (length(value) > 1L && is.null(names(value)) && !any(all.vars(expr) %in% names(data))) {
      abort("argument", backtick(name), " must be one value, a column, or values named by arm.")
    }
    value
  }
}

check_arm_names <- function(names, argument, arms) {
  unknown <- setdiff(names, levels(arms$group))
  if (length(unknown) > 0L) {
    abort(
      "argument", backtick(argument), " names ", enumerate(quoted(unknown)), ", but the arms of ",
      backtick(arms$variable), " are ", enumerate(quoted(levels(arms$group))), "."
    )
  }
}

strategies <- c("mar", "jump", "copy")

plan_strategies <- function(plan, value) {
  given <- as.character(missed_values(value, "strategy", plan, "mar"))
  chosen <- vapply(unique(given), choose_option, "", strategies, "strategy")
  replace(unname(chosen[given]), plan$gap, "mar")
}

plan_deltas <- function(plan, value) {
  delta <- missed_values(value, "delta", plan, 1)
  if (!is.numeric(delta) || !all(is.finite(delta) & delta >= 0)) {
    abort("argument", "`delta` multiplies a rate, so it must be finite and at least 0.")
  }
  replace(unname(delta), plan$gap, 1)
}

# The `past` and `future` rows, each in the arm that its strategy takes its mean from.
assumed_rows <- function(fit, plan) {
  frame <- plan$frame
  patient <- plan$patient
  copying <- patient %in% patient[plan$missed[plan$strategy == "copy"]]
  switched <- seq_along(patient) %in% plan$missed[plan$strategy != "mar"]
  rows <- function(in_reference, own, share) {
    assumed <- with_group(plan$analysis, plan$arms, plan$reference, in_reference, plan$data)
    design <- fit_design(assumed)
    list(
      design = design, own = own, log_share = log(share[own]),
      frame = keep_rows(frame, own), id = id_labels(frame[["(id)"]][own]), y = design$y[own],
      time = as.vector(frame_time(frame, unit = fit$time_unit))[own],
      z = take_rows(design$z, own), parts = take_rows(design$parts, own)
    )
  }
  past <- rows(copying, plan$seen, plan$share)
  future <- rows(switched, plan$missed, 1 - plan$share)
  # A history is judged against one arm, whose overdispersion the missing counts then share.
  future$parts$dispersion <- take_rows(past$design$parts$dispersion, plan$missed)
  list(past = past, future = future)
}
