# A model's parameters other than its coefficients.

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
#' @param needs A list of character vectors: the parameters that take this one with them when they
#'   are at their nulls. It then has its own null value or, if it has none, is moot.
#' @param holdable Logical: whether a refit can hold it at a value.
#' @return A data frame.
#' @noRd
parameter_table <- function(term, estimate, state, kind, label, lower, upper, reaches, null, needs,
                            holdable) {
  stopifnot(
    state %in% parameter_states, kind %in% names(parameter_scales),
    reaches %in% c("lower", "upper", "both", "neither"), is.list(needs)
  )
  columns <- mget(names(formals(parameter_table)))
  list2DF(lapply(columns, rep_len, length(term)))
}

parameter_states <- c("estimated", "fixed", "boundary", "unidentified", "moment")

# Parameters that are only reported: none can be held, tested or profiled.
reported_parameters <- function(term, estimate, state, kind, label) {
  parameter_table(
    term, estimate, state, kind, label, lower = if (kind == "variance") 0 else -Inf, upper = Inf,
    reaches = "neither", null = NA_real_, needs = list(character()), holdable = FALSE
  )
}

no_parameters <- function() reported_parameters(character(), 0, "fixed", "real", "")

# The rows of several tables, of which any may be NULL.
join_parameters <- function(...) {
  tables <- Filter(Negate(is.null), list(...))
  list2DF(do.call(Map, c(c, lapply(tables, as.list))))
}

# Whether each parameter's null lies on one of its bounds.
null_on_bound <- function(parameters) {
  (parameters$null == parameters$lower | parameters$null == parameters$upper) %in% TRUE
}

# Whether each parameter goes when those named `absent` are at their nulls.
goes_with <- function(parameters, absent) {
  vapply(parameters$needs, function(needs) any(needs %in% absent), NA)
}

# For each kind of parameter: a link that removes the bounds, its inverse and its slope, and a value
# of the link so `far` out that it can stand in for a bound.
parameter_scales <- list(
  variance = list(link = log, inverse = exp, slope = function(x) 1 / x, far = 25),
  decay = list(
    link = function(x) -log(-log(x)), inverse = function(x) exp(-exp(-x)),
    slope = function(x) -1 / (x * log(x)), far = 6
  ),
  real = list(link = identity, inverse = identity, slope = function(x) 1, far = 25)
)

parameter_value <- function(fit, term) fit$parameters$estimate[match(term, fit$parameters$term)]

parameter_state <- function(fit, term) fit$parameters$state[match(term, fit$parameters$term)]

parameter_count <- function(estimate) {
  estimate[["df"]] %||% (sum(!is.na(estimate$coefficients)) +
    sum(estimate$parameters$state != "fixed"))
}

all_estimates <- function(fit) {
  free <- fit$parameters$state != "fixed"
  c(fit$coefficients, setNames(fit$parameters$estimate, fit$parameters$term)[free])
}
