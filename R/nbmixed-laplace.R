# Where the Laplace approximation is poor, and how its fits are compared with those by quadrature.

# Warns if the fit is by the Laplace approximation and an accurate integral would change it
# appreciably. It returns the fit, with that warning among its cautions. A model with a random
# effect in its zero part is not checked.
with_laplace_caution <- function(fit, design) {
  by_laplace <- fit$spec$options$method == "laplace" && !any(is_zero_effect(fit$spec$random))
  if (!by_laplace || !fit$control$check || !fit$convergence$converged) {
    return(fit)
  }
  errors <- laplace_errors(fit, design)
  # A bias of half a standard error lowers the coverage of a 95% interval to 92%.
  moves_variance <- errors$shift > 0.5
  # An error in the log-likelihood grows with the data, however good the approximation. So it must
  # be large for each level, as well as in total. Both limits are choices, and lower ones would warn
  # of more fits.
  moves_loglik <- errors$loglik > 2 & errors$loglik > 0.005 * errors$levels
  poor <- which(moves_variance | moves_loglik)
  if (length(poor) == 0L) {
    return(fit)
  }
  errors <- errors[poor, ]
  caution <- paste0(
    "The Laplace approximation is poor for counts this sparse. An accurate integral would change ",
    sprintf("the log-likelihood by about %.1f, and move ", sum(errors$loglik)),
    enumerate(sprintf("%s by %.1f", errors$term, errors$shift)), " standard errors. ",
    laplace_remedy(fit$spec, design)
  )
  warn("convergence", caution)
  with_fields(fit, list(cautions = c(fit$cautions, caution)))
}

# A sentence that names the best other method that can fit the model.
laplace_remedy <- function(spec, design) {
  layout <- effect_layout(design, spec$random)
  if (quadrature_dimension(layout, design, spec) <= most_grid_effects) {
    "Use `method = \"quadrature\"`."
  } else if (max(layout$dimension) <= cpp_largest_dense() && !is_extended_model(spec)) {
    "Use `method = \"mcem\"`."
  } else {
    "Simplify the random effects until quadrature can fit them, or use countgee()."
  }
}

#' What quadrature would change in each random term that has few events
#'
#' The terms are integrated one at a time, with the effects of the others held at their modes.
#'
#' @return `NULL` if no term has so few events. Otherwise a data frame with a row for each such
#'   term: the name of its first variance (`term`), the `shift` in that variance in standard errors,
#'   the change in the log-likelihood (`loglik`), and its number of `levels`.
#' @noRd
laplace_errors <- function(fit, design) {
  random <- fit$spec$random
  doubtful <- which(vapply(seq_along(random), has_few_events, NA, fit, design))
  if (length(doubtful) == 0L) {
    return(NULL)
  }
  past <- mixed_history(fit)
  contributions <- normal_posterior(fit, past, past)$mean * past$z
  term_of_column <- rep(seq_along(random), term_sizes(random))
  errors <- lapply(doubtful, function(t) {
    in_term <- term_of_column == t
    rows <- past
    rows$eta <- past$eta + rowSums(contributions[, !in_term, drop = FALSE])
    rows$z <- past$z[, in_term, drop = FALSE]
    term_laplace_error(fit, t, rows)
  })
  do.call(rbind, errors)
}

# One row of laplace_errors(), for the random term number `t`. `rows` is from mixed_history(), with
# only this term in `z`, and with the other terms added to `eta`.
#
# Let s be the log of the effects' scale, and e the error in the log-likelihood's derivative in s.
# A Newton step would move s by e SE(s)^2, which is e SE(s) standard errors.
term_laplace_error <- function(fit, t, rows) {
  random <- fit$spec$random[t]
  one_term_spec <- with_fields(fit$spec, list(random = random))
  problem <- joint_problem(with_fields(fit, list(spec = one_term_spec)), rows, NULL)
  # The offset holds the whole linear predictor, so the kernel has no coefficients.
  problem$x <- matrix(0, length(problem$y), 0L)
  problem$weights <- row_weights(fit)[first_rows(problem$details$panel)]
  auxiliary <- problem$details$auxiliary
  # One node is the Laplace approximation, and a chosen nine stand for the exact integral.
  laplace <- evaluate_kernel(quadrature_kernel(1L), problem, auxiliary, fit$control)
  accurate <- evaluate_kernel(quadrature_kernel(9L), problem, auxiliary, fit$control)

  # The derivative in s is the sum over the entries of Lambda of each entry times its derivative.
  errors_by_entry <- (accurate$gradient - laplace$gradient) * auxiliary
  slope_error <- sum(errors_by_entry[lambda_entries(problem)])
  # For a variance v, the delta method gives SE(s) = SE(v) / (2 v).
  term <- covariance_entries(random)$term[[1L]]
  log_scale_se <- sqrt(fit$covariance[term, term]) / (2 * parameter_value(fit, term))
  data.frame(
    term, shift = abs(slope_error * log_scale_se), loglik = abs(accurate$value - laplace$value),
    levels = random[[1L]]$levels
  )
}

# Whether the levels of the random term number `t` have so few events that quadrature should check
# the approximation. It is FALSE if the term's variance was not estimated, or no grid can cover it.
#
# By Stirling's series, the error in a level's log-likelihood is at most about 1 / (12 I). The
# information I is the sum of z^2 y / (1 + y / size) over the level's rows, plus 1 / variance, where
# z is the term's first column. The total error is set against the square root of the number of
# levels, as sampling error grows at that rate. A level counts as often as its frequency.
has_few_events <- function(t, fit, design) {
  random <- fit$spec$random
  term <- covariance_entries(random[t])$term[[1L]]
  if (parameter_state(fit, term) != "estimated" || term_sizes(random)[[t]] > most_grid_effects) {
    return(FALSE)
  }
  # Where the size depends on the mean, each count stands in for its own mean.
  size <- count_size(row_response(fit, design), design$y)
  term_of_column <- rep(seq_along(random), term_sizes(random))
  z <- design$z[, match(t, term_of_column)]
  level <- design$groups[[t]]
  from_counts <- group_sums(z^2 * design$y / (1 + design$y / size), level)
  variance <- parameter_value(fit, term)
  # This is the information for z scaled to a mean square of 1, so that its unit does not matter.
  information <- (from_counts + 1 / variance) / mean(z^2)
  frequencies <- group_sums(row_weights(fit), level) / tabulate(level)
  total_error <- sum(frequencies / (12 * information))
  # A chosen threshold. A lower one would run the slower check on more fits.
  total_error / sqrt(sum(frequencies)) > 0.05
}

# The `fit`, made again if need be so that its likelihood can be compared with those of the other
# `fits`. Where some are by Laplace and some by quadrature, all use quadrature if they can, and
# otherwise all use Laplace.
align_approximations <- function(fit, fits) {
  mixed_fits <- Filter(function(each) length(each$spec$random) > 0L, fits)
  methods <- unlist(lapply(mixed_fits, function(each) each$spec$options$method))
  if (!setequal(methods, c("laplace", "quadrature"))) {
    return(fit)
  }
  affordable <- vapply(mixed_fits, function(each) {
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
