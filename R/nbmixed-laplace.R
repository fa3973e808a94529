# Where the Laplace approximation is poor, and how it is compared with quadrature.

with_laplace_caution <- function(fit, design) {
  by_laplace <- fit$spec$options$method == "laplace" && !any(is_zero_effect(fit$spec$random))
  if (!by_laplace || !fit$control$check || !fit$convergence$converged) {
    return(fit)
  }
  errors <- laplace_errors(fit, design)
  # Half a standard error leaves a 95% interval 92%. An error in the log-likelihood grows with the
  # data however good the approximation, so it must be large for each level as well as in all.
  poor <- errors$shift > 0.5 | (errors$loglik > 2 & errors$loglik > 0.005 * errors$levels)
  errors <- errors[which(poor), ]
  if (NROW(errors) == 0L) {
    return(fit)
  }
  layout <- effect_layout(design, fit$spec$random)
  remedy <- if (quadrature_dimension(layout, design, fit$spec) <= most_grid_effects) {
    "Use `method = \"quadrature\"`."
  } else if (max(layout$dimension) <= cpp_largest_dense() && !is_extended_model(fit$spec)) {
    "Use `method = \"mcem\"`."
  } else {
    "Simplify the random effects until quadrature can fit them, or use countgee()."
  }
  caution <- paste0(
    "The Laplace approximation is poor for counts this sparse. An accurate integral would change ",
    sprintf("the log-likelihood by about %.1f, and move ", sum(errors$loglik)),
    enumerate(sprintf("%s by %.1f", errors$term, errors$shift)), " standard errors. ", remedy
  )
  warn("convergence", caution)
  with_fields(fit, list(cautions = c(fit$cautions, caution)))
}

# What quadrature would change in each term that has few events for its `levels`: the `loglik`, and
# its leading variance (the `term`) by a `shift` of so many standard errors. The other terms are
# held at their modes. NULL if no term is so sparse.
laplace_errors <- function(fit, design) {
  random <- fit$spec$random
  doubtful <- which(vapply(seq_along(random), is_sparse_term, NA, fit, design))
  if (length(doubtful) == 0L) {
    return(NULL)
  }
  past <- mixed_history(fit)
  effects <- normal_posterior(fit, past, past)$mean * past$z
  block <- rep(seq_along(random), term_sizes(random))
  do.call(rbind, lapply(doubtful, function(t) {
    alone <- with_fields(fit, list(spec = with_fields(fit$spec, list(random = random[t]))))
    past$eta <- past$eta + rowSums(effects[, block != t, drop = FALSE])
    past$z <- past$z[, block == t, drop = FALSE]
    problem <- joint_problem(alone, past, NULL)
    problem$x <- matrix(0, length(problem$y), 0L)
    problem$weights <- row_weights(fit)[first_rows(problem$details$panel)]
    at <- lapply(c(laplace = 1L, accurate = 9L), function(nodes) {
      evaluate_kernel(quadrature_kernel(nodes), problem, problem$details$own, fit$control)
    })
    # The error of the derivative in the log of the effects' scale.
    change <- at$accurate$gradient - at$laplace$gradient
    slope <- sum((change * problem$details$own)[lambda_entries(problem)])
    term <- covariance_entries(random[t])$term[[1L]]
    log_error <- sqrt(fit$covariance[term, term]) / (2 * parameter_value(fit, term))
    data.frame(
      term, shift = abs(slope * log_error), loglik = abs(at$accurate$value - at$laplace$value),
      levels = random[[t]]$levels
    )
  }))
}

# By Stirling's series a level's log-likelihood is out by about 1 / (12 information) at most, and
# the sum of those errors counts against the square root of the number of levels.
is_sparse_term <- function(t, fit, design) {
  random <- fit$spec$random
  term <- covariance_entries(random[t])$term[[1L]]
  if (parameter_state(fit, term) != "estimated" || term_sizes(random)[[t]] > most_grid_effects) {
    return(FALSE)
  }
  size <- count_size(row_response(fit, design), design$y)
  information <- rowsum(design$y / (1 + design$y / size), design$groups[[t]])
  errors <- 1 / (12 * (information + 1 / parameter_value(fit, term)))
  sum(errors) / sqrt(length(errors)) > 0.05
}

# Fits by Laplace and by quadrature are compared by quadrature if all of them allow it.
align_approximations <- function(fit, fits) {
  fits <- Filter(function(each) length(each$spec$random) > 0L, fits)
  methods <- unlist(lapply(fits, function(each) each$spec$options$method))
  if (!setequal(methods, c("laplace", "quadrature"))) {
    return(fit)
  }
  affordable <- vapply(fits, function(each) {
    design <- fit_design(each)
    layout <- effect_layout(design, each$spec$random)
    quadrature_dimension(layout, design, each$spec) <= most_grid_effects
  }, NA)
  method <- if (all(affordable)) "quadrature" else "laplace"
  if (fit$spec$options$method == method) {
    return(fit)
  }
  inform(
    "comparison", "Refitted ", backtick(deparse1(fit$formula)), " with `method = \"", method,
    "\"`, so that the likelihoods are on one footing."
  )
  fit$spec <- with_options(fit$spec, method = method, nodes = NULL)
  fit$spec$variant <- method
  estimate <- refit(fit, fit_design(fit))
  report_convergence(estimate$convergence)
  with_estimate(fit, estimate)
}
