# A model's parameters other than its coefficients.

#' Describe a model's variance parameters
#'
#' @param term,estimate,state Vectors with one element per parameter. A state is "estimated",
#'   "fixed", "boundary", "unidentified" or "moment" (estimated, with no standard error).
#' @param kind Character: a name in `parameter_scales` for each parameter.
#' @param label Character: a few words on each, for the summary.
#' @return A data frame.
#' @noRd
parameter_table <- function(term = character(), estimate = numeric(), state = character(),
                            kind = character(), label = character()) {
  list2DF(list(term = term, estimate = estimate, state = state, kind = kind, label = label))
}

# For each kind of parameter: its range, a link that removes the limits, and the link's slope.
parameter_scales <- list(
  variance = list(range = c(0, Inf), link = log, inverse = exp, slope = function(x) 1 / x),
  decay = list(
    range = c(0, 1), link = function(x) -log(-log(x)), inverse = function(x) exp(-exp(-x)),
    slope = function(x) -1 / (x * log(x))
  ),
  real = list(range = c(-Inf, Inf), link = identity, inverse = identity, slope = function(x) 1)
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
