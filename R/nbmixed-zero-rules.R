# How a zero part changes a family of counts. A rule wraps any family, which it knows only through
# f0, the family's probability of a zero. The kernels have the rules in src/core/mixed/zeros.h.
#
# Let p be the zero part's probability, which is plogis() of its linear predictor. Under every rule,
# a count y above zero has the probability w f(y), where f is the family and w is a weight.

#' Describe a rule for the zeros
#'
#' @param title One string: what a summary's title adds.
#' @param kernel One string: the rule's name in src/bind_mixed.cpp.
#' @param inflates One logical: whether zeros come from both the zero part and the family.
#' @param truncates One logical: whether the family gives no zeros. The rows with zeros then say
#'   nothing about the mean or the dispersion.
#' @param log_weight `function(logit, log_positive)`: log(w), from the logit of p and log(1 - f0).
#' @param zero_probability `function(p, f0)`: the probability of a zero.
#' @param notes A named list of sentences for the summary: one for a zero part that is at its
#'   `boundary`, and perhaps one to give `always`.
#' @return A list of those fields. The last arguments of its functions are costly, and are evaluated
#'   only by a rule that uses them.
#' @noRd
new_zero_rule <- function(title, kernel, inflates, truncates, log_weight, zero_probability, notes) {
  list(
    title = title, kernel = kernel, inflates = inflates, truncates = truncates,
    log_weight = log_weight, zero_probability = zero_probability, notes = notes
  )
}

spec_zero_rule <- function(spec) {
  if (!"zero" %in% spec$parts) {
    return(no_zero_part())
  }
  if (spec$options$hurdle) hurdle_rule() else zero_inflation()
}

no_zero_part <- function() {
  new_zero_rule(
    title = "", kernel = "none", inflates = FALSE, truncates = FALSE,
    log_weight = function(logit, log_positive) 0,
    zero_probability = function(p, f0) f0,
    notes = list()
  )
}

# A count is an excess zero with probability p, and otherwise comes from the family: w = 1 - p.
zero_inflation <- function() {
  new_zero_rule(
    title = " with excess zeros", kernel = "inflated", inflates = TRUE, truncates = FALSE,
    log_weight = function(logit, log_positive) log_complement(logit),
    zero_probability = function(p, f0) p + (1 - p) * f0,
    notes = list(boundary = "no zeros are in excess, and this is the fit without it.")
  )
}

# A count is zero with probability p, and otherwise comes from the family without its zeros. So the
# weight is w = (1 - p) / (1 - f0).
hurdle_rule <- function() {
  new_zero_rule(
    title = " with a hurdle", kernel = "hurdle", inflates = FALSE, truncates = TRUE,
    log_weight = function(logit, log_positive) log_complement(logit) - log_positive,
    zero_probability = function(p, f0) p,
    notes = list(
      boundary = "there are no zeros, and this is the zero-truncated fit.",
      always = paste(
        "Under a hurdle, no coefficient is an overall rate ratio.", "marginal_rates() gives that."
      )
    )
  )
}

# log(1 - p), from the logit of p.
log_complement <- function(logit) plogis(logit, lower.tail = FALSE, log.p = TRUE)

# Whether each of the counts `y` says anything about a part, under a `rule`.
informs_part <- function(rule, y, part) {
  if (rule$truncates && part != "zero") y > 0 else rep(TRUE, length(y))
}
