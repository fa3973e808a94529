# Whether counts that are simulated from a fit vary as its own do, and have as many zeros.

# The rows of check_model(). The draws are the same whatever the user's generator and its state.
simulated_rows <- function(fit, design) {
  design <- expand_whole_weights(design)
  simulated <- with_seed(1L, {
    set.seed(1L, "Mersenne-Twister", "Inversion", "Rejection")
    simulated_counts(fit, design)
  })
  zeros <- zeros_test(fit, design, simulated)
  list(
    if (engine(fit)$counts$pearson) variance_row(fit, design, simulated),
    check_row(
      "The model predicts as many zeros as were seen", "Simulated zeros", zeros$ratio,
      zeros$p.value,
      !isTRUE(zeros$p.value < 2 * single_level),
      call_text(engine(fit)$counts$zeros_remedy(fit, zeros$ratio))
    )
  )
}

# A list of vectors of counts, each simulated from the fit for the rows of the `design`.
simulated_counts <- function(fit, design) {
  simulate <- engine(fit)$counts$simulate
  replicate(simulation_count(design$y), simulate(fit, design), simplify = FALSE)
}

# Enough for a mean and a range, within about two million counts.
simulation_count <- function(y) max(20L, min(200L, 2e6 %/% length(y)))

# The summary's Pearson statistic, against those of the simulated counts.
variance_row <- function(fit, design, simulated) {
  moments <- count_moments(fit, design)
  weights <- design$weights[design$panel$subject] * (moments$mean > 0)
  squares <- function(y) sum(weights * ((y - moments$mean) / moments$sd)^2)
  observed <- squares(design$y)
  expected <- vapply(simulated, squares, 0)
  # The log of a sum of squares is nearly normal, but for a tail that the simulations may show.
  p <- pnorm(log(observed), mean(log(expected)), sd(log(expected)), lower.tail = FALSE)
  p <- max(p, mean(expected >= observed))
  remedy <- if (fit$spec$vcov == "model" && has_enough_units(fit)) robust_call(fit)
  check_row(
    "The counts have the model's variance", "Simulated Pearson statistic", pearson_statistic(fit),
    p, !isTRUE(p < single_level), call_text(remedy)
  )
}

# The estimates have fitted some of the zeros' variation, which is the part that the subjects'
# scores explain. With too few subjects to tell, the simulations' whole variance stands, and is too
# large.
zeros_test <- function(fit, design, simulated) {
  draws <- length(simulated)
  count_zeros <- function(y) subject_sums(as.double(y == 0), design$panel)
  zeros <- matrix(vapply(simulated, count_zeros, design$weights), ncol = draws)
  weights <- design$weights
  excess <- count_zeros(design$y) - rowMeans(zeros)
  spread <- rowSums((zeros - rowMeans(zeros))^2) / (draws - 1)
  left <- 1
  if (has_likelihood(fit) && has_enough_units(fit) && unit_count(design) >= few_units) {
    influence <- influence_on(fit)[subject_copies(fit$subjects)$subject, , drop = FALSE]
    left <- unexplained_share(excess, influence, weights, least = 0.05)
  }
  sampling_variance <- left * sum(weights * (design$sampling %||% 1) * spread)
  simulation_variance <- sum(weights^2 * spread) / draws
  error <- sqrt(max(sampling_variance + simulation_variance, 1 / draws))
  # Half a zero corrects for the count's being whole.
  distance <- abs(sum(weights * excess)) - 0.5
  expected <- sum(weights * rowMeans(zeros))
  list(
    ratio = if (any(excess != 0)) 1 + sum(weights * excess) / expected else 1,
    p.value = min(2 * pnorm(-distance / error), 1)
  )
}
