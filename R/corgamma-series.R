# The input of the exact filter, from which a corgamma() fit's posteriors and forecasts come.
#
# A series is a list of rows' `id`, `time`, count `y` and log mean `eta`, as vectors. Its `z` is the
# matrix of the random effects' columns, or NULL if the fit has none.

# Whether the fit's frailty is the Markov chain for which the exact filter exists. The `correlation`
# says only how the frailties' correlation falls with the gap. Two gamma processes have that of
# AR(1), and the filter is for the autoregressive one, and not the renewal process.
has_exact_filter <- function(fit) {
  fit$spec$options$process == "autoregressive" && fit$spec$options$correlation == "ar1"
}

# The series of the rows that were fitted. Its ids are the subjects' numbers.
fitted_series <- function(fit, design = fit_design(fit)) {
  list(
    id = design$panel$subject, time = as.vector(design$time), y = design$y,
    eta = fitted_predictor(fit, design), z = design$z
  )
}

# A series for times at which nothing was observed. A count of zero whose mean is zero carries no
# information, so these rows get a posterior from the filter and do not change that of any other.
unobserved_series <- function(id, time, z) {
  count <- length(id)
  list(id = id, time = as.vector(time), y = numeric(count), eta = rep(-Inf, count), z = z)
}

# The filter's problem for a series. Its details include the series' `panel`, and the fit's
# auxiliary parameters in the field that the kernels read them from. Among those are `xi` and
# `one_minus_rho`, which is one minus the frailty's correlation over one time step.
filter_problem <- function(fit, series) {
  panel <- new_panel(series$id, series$time)
  order <- panel$order
  time_step <- filter_time_step(fit)
  first_times <- series$time[first_rows(panel)]
  elapsed <- series$time - first_times[panel$subject]
  auxiliary <- c(
    xi = parameter_value(fit, "xi"),
    one_minus_rho = one_minus_correlation(fitted_decay(fit), time_step)
  )
  details <- list(
    panel = panel, time = elapsed[order] / time_step, time_step = time_step, auxiliary = auxiliary
  )
  problem <- new_problem(series$y[order], series$eta[order], edges = panel$edges, details = details)
  if (is.null(series$z)) {
    return(problem)
  }
  # Every random term is grouped by the subject.
  groups <- rep(list(panel$subject), length(fit$spec$random))
  with_fitted_effects(problem, fit, list(z = series$z, groups = groups, panel = panel))
}

# The filter's time step. It cannot be the shortest gap, as in fitting, because two rows of a series
# may have the same time. It is the fit's median gap, or the time in which the correlation falls to
# 1 / e if that is shorter, so that `one_minus_rho` does not round to 1.
filter_time_step <- function(fit) {
  time_step <- min(fit$typical_gap, 1 / fitted_decay(fit))
  if (time_step > 0) {
    return(time_step)
  }
  # Here rho is zero. The filter keeps the correlation over one step just above zero, and raises it
  # to the number of steps in a gap. So with this short a step, any two distinct times are
  # independent, however near they are.
  fit$typical_gap * 1e-12
}

# The `xi` and `one_minus_rho` of a problem from filter_problem(), as a list.
filter_parameters <- function(problem) {
  as.list(problem$details$auxiliary[c("xi", "one_minus_rho")])
}
