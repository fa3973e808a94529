# Two checks by simulation: whether the observed counts vary as much as counts simulated from the
# fit do, and whether they have as many zeros. Throughout, `simulated` is from simulated_counts().

# A list of these checks' rows for check_model(). The draws are the same whatever the user's
# generator and its state.
simulated_rows <- function(fit, design) {
  design <- expand_whole_weights(design)
  # with_seed() puts the user's generator back afterwards, and set.seed() fixes its kind meanwhile.
  simulated <- with_seed(1L, {
    set.seed(1L, "Mersenne-Twister", "Inversion", "Rejection")
    simulated_counts(fit, design)
  })
  zeros <- zeros_test(fit, design, simulated)
  variance_check <- if (engine(fit)$counts$pearson) variance_row(fit, design, simulated)
  # The test of zeros is two-sided, so this gives each side the level of a one-sided check.
  zeros_fail <- isTRUE(zeros$p.value < 2 * single_test_level)
  zeros_remedy <- engine(fit)$counts$zeros_remedy(fit, zeros$ratio)
  zeros_check <- check_row(
    "The model predicts as many zeros as were seen", "Simulated zeros", zeros$ratio, zeros$p.value,
    holds = !zeros_fail, remedy = call_text(zeros_remedy)
  )
  list(variance_check, zeros_check)
}

# A list of vectors of counts, each simulated from the fit for the rows of the `design`.
simulated_counts <- function(fit, design) {
  simulate <- engine(fit)$counts$simulate
  replicate(simulation_count(design$y), simulate(fit, design), simplify = FALSE)
}

# A 95% range of so many simulations has five of them beyond each limit.
most_simulations <- 200L

# How many times to simulate the counts `y`. It is the most, or as many as make 600,000 counts in
# all, but at least 20. These are chosen to give a mean and a range without taking long.
simulation_count <- function(y) {
  affordable <- 6e5 %/% length(y)
  max(20L, min(most_simulations, affordable))
}

# The standard deviation of a further draw about the mean of those in each column of `draws`.
prediction_sd <- function(draws) apply(draws, 2L, sd) * sqrt(1 + 1 / nrow(draws))

# The check that the sum of squared Pearson residuals is no larger than in the simulated counts.
variance_row <- function(fit, design, simulated) {
  moments <- count_moments(fit, design)
  weights <- design$weights[design$panel$subject]
  # A row whose mean is zero has no variance, and so no Pearson residual.
  weights[moments$mean == 0] <- 0
  sum_of_squares <- function(y) sum(weights * ((y - moments$mean) / moments$sd)^2)
  observed <- sum_of_squares(design$y)
  by_simulation <- vapply(simulated, sum_of_squares, 0)

  # The log of a sum of squares is nearly normal, which gives p-values smaller than the simulations
  # alone could. If the simulations show a heavier tail than that, their p-value is used.
  logs <- log(by_simulation)
  normal_p <- if (length(logs) == most_simulations) {
    pnorm(log(observed), mean(logs), sd(logs), lower.tail = FALSE)
  } else {
    # From fewer simulations, the errors of that mean and deviation matter.
    distance <- (log(observed) - mean(logs)) / prediction_sd(cbind(logs))
    pt(unname(distance), length(logs) - 1, lower.tail = FALSE)
  }
  empirical_p <- mean(by_simulation >= observed)
  p_value <- max(normal_p, empirical_p)
  remedy <- if (fit$spec$vcov == "model" && has_enough_units(fit)) robust_call(fit)
  check_row(
    "The counts have the model's variance", "Simulated Pearson statistic", pearson_statistic(fit),
    p_value, holds = !isTRUE(p_value < single_test_level), remedy = call_text(remedy)
  )
}

# A two-sided normal test of the observed number of zeros against its mean in the simulations. It
# gives a list of the `ratio` of the two and the `p.value`.
zeros_test <- function(fit, design, simulated) {
  draws <- length(simulated)
  weights <- design$weights
  relative_weights <- design$relative_weights %||% 1
  zeros_by_subject <- function(y) sum_by_subject((y == 0) * relative_weights, design$panel)
  simulated_zeros <- vapply(simulated, zeros_by_subject, numeric(length(weights)))
  simulated_zeros <- matrix(simulated_zeros, ncol = draws)

  # These three have an element for each subject.
  expected <- rowMeans(simulated_zeros)
  variance <- rowSums((simulated_zeros - expected)^2) / (draws - 1)
  excess <- zeros_by_subject(design$y) - expected

  unexplained <- unexplained_zero_variance(fit, design, excess)
  # A weight is a frequency times any sampling weight, and a variance needs the square of the second
  # alone. But all the copies of a subject share the error of its simulated mean.
  sampling_variance <- unexplained * sum(weights * (design$sampling %||% 1) * variance)
  simulation_variance <- sum(weights^2 * variance) / draws
  # The floor is the variance that one zero in all the simulations would have shown.
  error <- sqrt(max(sampling_variance + simulation_variance, 1 / draws))
  total_excess <- sum(weights * excess)
  # Half a zero is the continuity correction.
  distance <- abs(total_excess) - 0.5
  list(
    ratio = if (any(excess != 0)) 1 + total_excess / sum(weights * expected) else 1,
    p.value = min(2 * pnorm(-distance / error), 1)
  )
}

# The proportion of the variance of the subjects' `excess` zeros that remains once the parameters
# are estimated. Estimation takes up the part that the subjects' influences on the estimates
# explain. With too few subjects for that regression the proportion is one, and the test is
# conservative.
unexplained_zero_variance <- function(fit, design, excess) {
  has_influences <- has_likelihood(fit) && !anyNA(fit$bread)
  if (!has_influences || !has_enough_units(fit) || unit_count(design) < few_units) {
    return(1)
  }
  # The design has a copy of a subject for each unit of its frequency weight.
  original_subject <- subject_copies(fit$subjects)$subject
  # The influences are linear in the scores, and so explain as much as those do.
  scores <- fit$scores[original_subject, , drop = FALSE]
  unexplained_proportion(excess, scores, design$weights, least = 0.05, count = nrow(fit$bread))
}
