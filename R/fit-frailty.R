# Poisson counts whose mean is multiplied by a gamma frailty, with mean one and variance xi. The
# likelihood has a closed form, so every model of counts starts from these fits. The frailty's
# parameters and its posterior distribution are here too.

# The kernel for a frailty that a subject's rows share or, with `per_row`, that is new in each row.
shared_frailty_kernel <- function(per_row) {
  function(problem, task) cpp_shared_frailty(problem, task, per_row)
}

# The run of a Poisson regression, which is that kernel with xi held at zero.
fit_poisson <- function(problem, control) {
  start <- starting_coefficients(problem, thread_count(control))
  no_frailty <- parameter_bounds(0, free = FALSE)
  maximise(shared_frailty_kernel(per_row = FALSE), problem, start, no_frailty, control)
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
  run_from <- function(starting_xi) {
    bounds <- parameter_bounds(starting_xi, lower = 0, free = is.null(xi))
    maximise(shared_frailty_kernel(per_row), problem, poisson$beta, bounds, control)
  }
  if (!is.null(xi)) {
    return(run_from(xi))
  }
  run <- run_from(moment_xi(problem, poisson$beta, per_row))
  if (isTRUE(run$value >= poisson$value)) run else run_from(0)
}

# A start for xi by the method of moments, from var(y) = mu + xi mu^2. It is never zero, because a
# few large counts that fit well can make zero a local maximum.
moment_xi <- function(problem, beta, per_row) {
  moments <- cpp_variance_moments(problem, beta, per_row)
  # Where the moments give no estimate, the start is an arbitrary moderate value.
  if (!is.finite(moments$xi)) {
    return(1)
  }
  # The least start adds up to a tenth to the Poisson variance. The greatest is a chosen limit,
  # since a larger moment estimate mostly reflects outliers.
  least <- 0.1 / (1 + moments$mean)
  most <- 5
  min(max(moments$xi, least), most)
}

# The description of xi. Its lower bound, zero, is the model with no frailty.
xi_parameter <- function(estimate, state) {
  parameter_table(
    "xi", estimate, state, kind = "variance", label = "frailty variance", lower = 0, upper = Inf,
    reaches = "lower", null = 0, needs = list(character()), holdable = TRUE
  )
}

# The description of the frailty's serial correlation. It has no single null value, since both
# bounds are simpler models: 0 gives independent frailties, and 1 gives a shared one.
rho_parameter <- function(estimate, state, label) {
  parameter_table(
    "rho", estimate, state, kind = "decay", label = label, lower = 0, upper = 1, reaches = "both",
    null = NA_real_, needs = list("xi"), holdable = TRUE
  )
}

# A sentence for the summary if xi was estimated as zero, or else NULL.
frailty_notes <- function(fit) {
  if (parameter_state(fit, "xi") == "boundary") {
    "xi is on its boundary: there is no overdispersion, and this is the Poisson fit."
  }
}

# The marginal variance of counts with the means `mu`, for new_count_distribution().
frailty_variance <- function(fit, rows, mu) mu + parameter_value(fit, "xi") * mu^2

# The posterior distribution of a shared frailty, given each subject's total of `events` and the
# total that is `expected` at a frailty of one. It is gamma, with the shape 1 / xi + events and the
# rate 1 / xi + expected. The `mean` and `sd` are written so that they hold at xi = 0 too.
shared_posterior <- function(xi, events, expected) {
  mean <- (1 + xi * events) / (1 + xi * expected)
  variance <- xi * mean / (1 + xi * expected)
  list(shape = 1 / xi + events, mean = mean, sd = sqrt(variance))
}

# Draws each subject's frailty from its shared_posterior(), given its `past` rows, and gives it for
# each of the `future` rows. See new_imputation(). `xi` is one number, or one for each future row.
draw_shared_multipliers <- function(xi, past, future) {
  subjects <- unique(future$id)
  # A past row of any other subject is numbered 0, and so is left out of the sums.
  subject_of_past <- match(past$id, subjects, nomatch = 0L)
  totals <- group_sums(cbind(past$y, exp(past$eta)), subject_of_past, size = length(subjects))
  events <- totals[, 1L]
  expected <- totals[, 2L]

  xi_of_row <- rep_len(xi, length(future$id))
  xi_of_subject <- xi_of_row[!duplicated(future$id)]
  # The floor keeps the shape finite at xi = 0, where the draws are then one to within about 1e-6.
  prior_shape <- 1 / pmax(xi_of_subject, 1e-12)
  frailty <- rgamma(length(subjects), shape = prior_shape + events, rate = prior_shape + expected)
  frailty[match(future$id, subjects)]
}

# The engine's `dependence` for a shared frailty. Its correlation does not decay, and there is no
# random intercept beside it.
shared_dependence <- function(fit) list(xi = parameter_value(fit, "xi"), decay = 0, lasting = 0)

# For each row of a `frame`, the log of its subject's posterior mean frailty (`value`), and the
# `variance` of that log by the delta method, which is 1 / shape. A subject who was not fitted gets
# the population's frailty, whose mean is one and whose variance is xi. Here and below, `frailty` is
# the shared_posterior() of the fitted subjects.
shared_frailty_effect <- function(fit, frailty, frame) {
  subject <- match_subjects(fit, frame)
  list(
    value = ifelse(is.na(subject), 0, log(frailty$mean[subject])),
    variance = ifelse(is.na(subject), parameter_value(fit, "xi"), 1 / frailty$shape[subject])
  )
}

# The table for ranef(), with a row for each subject.
shared_frailty_ranef <- function(fit, frailty) {
  data.frame(id = fit$subjects$ids, estimate = frailty$mean, std.error = frailty$sd)
}

# The posterior quantiles of the log frailty, with a row for each row of a `frame` and a column for
# each of `probs`. A subject who was not fitted gets those of the population.
shared_frailty_quantiles <- function(fit, frailty, frame, probs) {
  subject <- match_subjects(fit, frame)
  is_new <- is.na(subject)
  mean <- ifelse(is_new, 1, frailty$mean[subject])
  shape <- ifelse(is_new, 1 / parameter_value(fit, "xi"), frailty$shape[subject])
  gamma_log_quantiles(mean, shape, probs)
}
