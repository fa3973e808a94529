# The distribution of a count given its random effects: the family, and any zero part.
#
# A response is a list: the `family`, the `dispersion` (one number, or one for each row), each row's
# logit in the `zero` part if there is one, and the `rule` for its zeros. `mu` is the count part's
# mean, as a vector or as a matrix with a row for each row. `shift` is what a random effect adds to
# the logit. Adding `0 * mu` to a value gives it the shape of `mu`.

# The response of some `rows` at a fit's estimates. `rows` is a design, or any list with its
# `parts`.
row_response <- function(fit, rows) {
  predictor <- function(part) linear_predictor(rows$parts[[part]], part_coefficients(fit, part))
  family <- spec_family(fit$spec)
  dispersion <- if (is.null(fit$parts$dispersion)) {
    fitted_dispersion(fit)
  } else {
    exp(family$power * predictor("dispersion"))
  }
  zero <- if (!is.null(fit$parts$zero)) predictor("zero")
  list(dispersion = dispersion, zero = zero, family = family, rule = spec_zero_rule(fit$spec))
}

# The response of the rows with the numbers `rows`, which may repeat.
response_at <- function(response, rows) {
  response$zero <- response$zero[rows]
  if (length(response$dispersion) > 1L) {
    response$dispersion <- response$dispersion[rows]
  }
  response
}

# The family's negative binomial size, as dnbinom() takes it.
count_size <- function(response, mu) response$family$size(mu, response$dispersion)

# The zero part's probability p, which is zero if there is no such part.
zero_part_chance <- function(response, shift = 0) {
  logit <- response$zero %||% -Inf
  plogis(logit + shift)
}

# The log of the weight w that multiplies the family's probability of each count above zero. See
# nbmixed-zero-rules.R.
log_count_weight <- function(response, mu, shift = 0) {
  response$rule$log_weight(
    logit = response$zero + shift,
    log_positive = pnbinom(0, count_size(response, mu), mu = mu, lower.tail = FALSE, log.p = TRUE)
  )
}

# For a truncated family, keeps `mu` within bounds at which its moments can be computed. As `mu`
# tends to zero the truncated mean mu / (1 - f0) tends to one, but would be computed as 0 / 0. And
# rows with zeros say nothing about `mu`, which may therefore be too large to square.
bounded_mean <- function(response, mu) {
  if (response$rule$truncates) pmin(pmax(mu, 1e-100), 1e100) else mu
}

# The mean of the count, with its zeros: w mu.
overall_mean <- function(response, mu, shift = 0) {
  mu <- bounded_mean(response, mu)
  mu * exp(log_count_weight(response, mu, shift))
}

# The mean of the count's square: w (mu + mu^2 + mu^2 / size).
overall_square <- function(response, mu, shift = 0) {
  mu <- bounded_mean(response, mu)
  overall_mean(response, mu, shift) * (1 + mu + mu / count_size(response, mu))
}

# The probability that the count is zero, whether from the zero part or from the family.
zero_chance <- function(response, mu, shift = 0) {
  response$rule$zero_probability(
    p = zero_part_chance(response, shift) + 0 * mu,
    f0 = dnbinom(0, count_size(response, mu), mu = mu)
  )
}

# The log-probability of the counts `y`, which are recycled along `mu`.
response_density <- function(response, y, mu, shift = 0) {
  log_family <- dnbinom(y, count_size(response, mu), mu = mu, log = TRUE)
  if (is.null(response$zero)) {
    return(log_family)
  }
  is_zero <- rep_len(y == 0, length(log_family))
  ifelse(
    is_zero, log(zero_chance(response, mu, shift)),
    log_family + log_count_weight(response, mu, shift)
  )
}

# A list of the log-probabilities of a count `below`, `at` and `above` each of `y`.
response_tails <- function(response, y, mu, shift = 0) {
  mu <- bounded_mean(response, mu)
  family_tails <- negbin_tails(y, count_size(response, mu), mu)
  if (is.null(response$zero)) {
    return(family_tails)
  }
  log_weight <- log_count_weight(response, mu, shift)
  # For y above zero, P(Y < y) is 1 - P(Y >= y). Rounding must not take that below P(Y = 0).
  at_least <- exp(log_add(family_tails$at, family_tails$above) + log_weight)
  below <- pmax(1 - at_least, zero_chance(response, mu, shift))
  list(
    below = ifelse(y == 0, -Inf, log(below)),
    at = response_density(response, y, mu, shift),
    above = family_tails$above + log_weight
  )
}

# Draws for each row what multiplies `mu` to give the mean of a Poisson count. That is a gamma
# variable with the mean one, or zero for an excess zero. A truncated count has no such form.
draw_row_multipliers <- function(response, mu, shift = 0) {
  n_rows <- length(mu)
  # The Poisson family's size is infinite, which rgamma() cannot take.
  size <- pmin(rep_len(count_size(response, mu), n_rows), 1e12)
  multipliers <- rgamma(n_rows, shape = size, rate = size)
  is_excess_zero <- runif(n_rows) < zero_part_chance(response, shift)
  ifelse(is_excess_zero, 0, multipliers)
}

# Draws a count for each row. The random numbers are used in the order of the `panel`, so that for a
# given seed the counts do not depend on the order of the rows.
draw_response <- function(response, mu, shift, panel) {
  has_one_size <- response$family$has_fixed_size && length(response$dispersion) == 1L
  if (is.null(response$zero) && has_one_size) {
    frailty <- unsort(draw_frailty(length(mu), response$dispersion), panel)
    return(draw_counts(mu * frailty, panel))
  }
  # By inversion. P(Y > y) is w times the family's upper tail, so a uniform variable U gives the
  # family's quantile with the upper tail U / w. The count is zero where that ratio exceeds one.
  uniform <- unsort(runif(length(mu)), panel)
  log_tail <- pmin(log(uniform) - log_count_weight(response, mu, shift), 0)
  qnbinom(log_tail, count_size(response, mu), mu = mu, lower.tail = FALSE, log.p = TRUE)
}

#' A forecast's mixture of negative binomials
#'
#' With a zero part, each node of the grid gives two components: the family with the weight w, and a
#' certain zero with the weight 1 - w. For a truncated family that second weight can be negative.
#'
#' @param grid A list of each node's `row` and `weight`, from a `posterior_grid()`.
#' @param mu,chance Numeric vectors: the count part's mean and the zero part's probability at each
#'   node.
#' @return A list of the components' `row`, `weight`, `size` and `mean`, for `summarise_forecast()`.
#' @noRd
response_components <- function(response, grid, mu, chance) {
  response <- response_at(response, grid$row)
  if (is.null(response$zero)) {
    return(list(row = grid$row, weight = grid$weight, size = count_size(response, mu), mean = mu))
  }
  # A truncated family's w grows as 1 / mu, and with a smaller mean w and 1 - w would lose the
  # probability of a zero to rounding.
  mu <- pmax(mu, 1e-7)
  response$zero <- qlogis(chance)
  weight <- exp(log_count_weight(response, mu))
  size <- rep_len(count_size(response, mu), length(mu))
  list(
    # A certain zero has the mean zero, at which any size will do.
    row = rep(grid$row, 2L), weight = grid$weight * c(weight, 1 - weight),
    mean = c(mu, 0 * mu), size = c(size, 1 + 0 * mu)
  )
}
