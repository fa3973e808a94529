# Whether a model of counts predicts the zeros that were seen.

zeros_row <- function(fit, design) {
  result <- with_seed(1L, zeros_test(fit, design))
  check_row(
    "The model predicts as many zeros as were seen", "Simulated zeros", result$ratio,
    result$p.value, !isTRUE(result$p.value < single_level), call_text(zeros_remedy(fit))
  )
}

# The estimates have fitted some of the zeros' variation, which is the part that the subjects'
# scores explain. With too few subjects to tell, the simulations' whole variance stands, and is too
# large.
zeros_test <- function(fit, design) {
  draws <- simulation_count(design$y)
  count_zeros <- function(y) subject_sums(as.double(y == 0), design$panel)
  simulate <- engine(fit)$simulate
  simulated <- matrix(replicate(draws, count_zeros(simulate(fit, design))), ncol = draws)
  weights <- design$weights
  observed <- count_zeros(design$y)
  expected <- rowMeans(simulated)
  spread <- rowSums((simulated - expected)^2) / (draws - 1)
  variance <- sum(weights * (design$sampling %||% 1) * spread)
  left <- if (has_likelihood(fit) && has_enough_units(fit) && unit_count(design) >= few_units) {
    unexplained_share(observed - expected, influence_on(fit), weights, least = 0.05)
  }
  # Half a zero corrects for the count's being whole.
  excess <- sum(weights * (observed - expected)) - 0.5
  list(
    ratio = sum(weights * observed) / sum(weights * expected),
    p.value = pnorm(-excess / sqrt(max(variance * ((left %||% 1) + 1 / draws), 1 / draws)))
  )
}

# Enough for a mean and a range, within about two million counts.
simulation_count <- function(y) max(20L, min(200L, 2e6 %/% length(y)))

zeros_remedy <- function(fit) {
  if (!is.null(fit$parts$zero)) {
    return(changed_call(fit, hurdle = TRUE))
  }
  shared <- c(
    "formula", "data", "family", "dispersion", "subset", "weights", "offset", "exposure", "cluster",
    "sampling_weights"
  )
  fit$call <- fit$call[c(TRUE, names(fit$call)[-1L] %in% shared)]
  subjects <- if (!is.null(fit$columns$id)) richer_formula(fit) else fit$formula
  changed_call(fit, "nbmixed", formula = as.call(as.list(subjects)), zero = quote(~1))
}
