# A model's parameters other than its coefficients: the table that describes them, the scales on
# which they get intervals, and how to read them from a fit.

#' Describe parameters
#'
#' Tests, profiles and summaries go by this description, and never by a parameter's name. Each
#' argument after `term` has an element for each parameter, or one for all.
#'
#' @param term,label Character: the name, and a few words for the summary.
#' @param estimate Double.
#' @param state Character: "estimated", "fixed", "boundary", "unidentified" or "moment" (estimated,
#'   with no standard error).
#' @param kind Character: the name in `parameter_scales` of the scale on which intervals are made.
#' @param lower,upper Double: the bounds.
#' @param reaches Character: which bounds are themselves models: "lower", "upper", "both" or
#'   "neither".
#' @param null Double: the value that takes the parameter out of the model, or `NA` if none does.
#' @param needs A list of character vectors: the parameters without which this one drops out. If one
#'   of those is at its null, this one is at its null too or, if it has none, is not identified.
#' @param holdable Logical: whether a refit can hold it at a value.
#' @return A data frame.
#' @noRd
parameter_table <- function(term, estimate, state, kind, label, lower, upper, reaches, null, needs,
                            holdable) {
  stopifnot(
    state %in% parameter_states, kind %in% names(parameter_scales),
    reaches %in% c("lower", "upper", "both", "neither"), is.list(needs)
  )
  column_names <- names(formals(parameter_table))
  columns <- mget(column_names)
  list2DF(lapply(columns, rep_len, length(term)))
}

parameter_states <- c("estimated", "fixed", "boundary", "unidentified", "moment")

# The table of parameters that are only reported: none can be held, tested or profiled.
reported_parameters <- function(term, estimate, state, kind, label) {
  parameter_table(
    term, estimate, state, kind, label, lower = if (kind == "variance") 0 else -Inf, upper = Inf,
    reaches = "neither", null = NA_real_, needs = list(character()), holdable = FALSE
  )
}

# A table with no rows.
no_parameters <- function() {
  reported_parameters(character(), estimate = 0, state = "fixed", kind = "real", label = "")
}

# Stacks tables that have the same columns, of which any may be NULL, in one data frame.
join_parameters <- function(...) {
  tables <- Filter(Negate(is.null), list(...))
  tables <- lapply(tables, as.list)
  # This joins the first columns of all the tables with c(), then the second ones, and so on.
  columns <- do.call(Map, c(list(f = c), tables))
  list2DF(columns)
}

# Whether each parameter's null value lies on one of its bounds. It is FALSE if there is no null.
null_on_bound <- function(parameters) {
  null <- parameters$null
  !is.na(null) & (null == parameters$lower | null == parameters$upper)
}

# Whether each parameter drops out of the model when those named `absent` are at their nulls.
drops_out_with <- function(parameters, absent) {
  vapply(parameters$needs, function(needs) any(needs %in% absent), NA)
}

# For each kind of parameter, a `link` that maps its range to the whole line, the link's `inverse`,
# and its derivative, `slope`. At a link of plus or minus `far`, the parameter is so extreme that it
# can stand in for a bound. A "decay" is a correlation over time, between 0 and 1.
parameter_scales <- list(
  variance = list(link = log, inverse = exp, slope = function(x) 1 / x, far = 25),
  decay = list(
    link = function(x) -log(-log(x)),
    inverse = function(x) exp(-exp(-x)),
    slope = function(x) -1 / (x * log(x)),
    far = 6
  ),
  real = list(link = identity, inverse = identity, slope = function(x) 1, far = 25)
)

# The estimate and the state of each parameter named in `term`, or NA for one that the fit lacks.
parameter_value <- function(fit, term) fit$parameters$estimate[match(term, fit$parameters$term)]

parameter_state <- function(fit, term) fit$parameters$state[match(term, fit$parameters$term)]

# How many coefficients and parameters an estimate or a fit has estimated. That includes any on a
# boundary. A model whose tables do not show them all records the number as `df`.
parameter_count <- function(estimate) {
  if (!is.null(estimate[["df"]])) {
    return(estimate[["df"]])
  }
  coefficients <- sum(!is.na(estimate$coefficients))
  parameters <- sum(estimate$parameters$state != "fixed")
  coefficients + parameters
}

# A named vector of the coefficients, and then of the parameters that were not fixed.
all_estimates <- function(fit) {
  parameters <- setNames(fit$parameters$estimate, fit$parameters$term)
  c(fit$coefficients, parameters[fit$parameters$state != "fixed"])
}
