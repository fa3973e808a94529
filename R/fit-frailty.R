# The gamma frailty fits that have a closed form, from which every model of counts starts, and the
# frailty's parameters.

shared_kernel <- function(per_row) {
  function(problem, task) cpp_shared_frailty(problem, task, per_row)
}

fit_poisson <- function(problem, control) {
  start <- starting_coefficients(problem, thread_count(control))
  maximise(shared_kernel(FALSE), problem, start, parameter_bounds(0, free = FALSE), control)
}

#' Fit a gamma frailty that is shared by a subject's rows, or new in each row
#'
#' @param problem A list from `new_problem()`.
#' @param poisson The run from `fit_poisson()`.
#' @param xi One number to hold the variance at, or `NULL`.
#' @param per_row One logical: `TRUE` for independent negative binomial counts.
#' @param control A list from `longcount_control()`.
#' @return A run, whose likelihood is at least the Poisson one if `xi` is estimated.
#' @noRd
fit_gamma_frailty <- function(problem, poisson, xi, per_row, control) {
  from <- function(start) {
    own <- parameter_bounds(start, lower = 0, free = is.null(xi))
    maximise(shared_kernel(per_row), problem, poisson$beta, own, control)
  }
  if (!is.null(xi)) {
    return(from(xi))
  }
  run <- from(moment_xi(problem, poisson$beta, per_row))
  if (isTRUE(run$value >= poisson$value)) run else from(0)
}

# A start for xi from var(y) = mu + xi mu^2. It is never zero: a few large counts that fit well
# can make zero a local maximum.
moment_xi <- function(problem, beta, per_row) {
  moments <- cpp_variance_moments(problem, beta, per_row)
  if (!is.finite(moments$xi)) {
    return(1)
  }
  # The least adds about a tenth to the Poisson variance. Past the most, outliers rule the moments.
  least <- 0.1 / (1 + moments$mean)
  most <- 5
  min(max(moments$xi, least), most)
}

xi_parameter <- function(estimate, state) {
  parameter_table(
    "xi", estimate, state, "variance", "frailty variance", lower = 0, upper = Inf,
    reaches = "lower", null = 0, needs = list(character()), holdable = TRUE
  )
}

# No one value takes a correlation out of a model: both 0 and 1 leave a simpler one.
rho_parameter <- function(estimate, state, label) {
  parameter_table(
    "rho", estimate, state, "decay", label, lower = 0, upper = 1, reaches = "both",
    null = NA_real_, needs = list("xi"), holdable = TRUE
  )
}

frailty_notes <- function(fit) {
  if (parameter_state(fit, "xi") == "boundary") {
    "xi is on its boundary: there is no overdispersion, and this is the Poisson fit."
  }
}

frailty_variance <- function(fit, rows, mu) mu + parameter_value(fit, "xi") * mu^2

shared_posterior <- function(xi, events, expected) {
  mean <- (1 + xi * events) / (1 + xi * expected)
  list(shape = 1 / xi + events, mean = mean, sd = sqrt(xi * mean / (1 + xi * expected)))
}

# A draw of the frailty of each `future` row's subject, given its `past` rows. `xi` is one number,
# or one for each future row.
draw_shared_multipliers <- function(xi, past, future) {
  subjects <- unique(future$id)
  position <- match(past$id, subjects, 0L)
  totals <- sum_at(cbind(past$y, exp(past$eta)), position, length(subjects))
  xi <- pmax(rep_len(xi, length(future$id))[!duplicated(future$id)], 1e-12)
  rgamma(length(subjects), 1 / xi + totals[, 1L], 1 / xi + totals[, 2L])[match(future$id, subjects)]
}

shared_dependence <- function(fit) list(xi = parameter_value(fit, "xi"), decay = 0, lasting = 0)
