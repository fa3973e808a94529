# The distribution of a count given its random effects: the family, and any zero part.
#
# A response is a list: the `family`, each row's `dispersion`, the logit of its `zero` part if there
# is one, and the `rule` for its zeros. `mu` is the count part's mean, as a vector or as a
# matrix with a row for each row. `shift` is what a random effect adds to the logit.

row_response <- function(fit, rows) {
  predictor <- function(part) linear_predictor(rows$parts[[part]], part_coefficients(fit, part))
  family <- spec_family(fit$spec)
  dispersion <- if (is.null(fit$parts$dispersion)) {
    fitted_dispersion(fit)
  } else {
    exp(family$power * predictor("dispersion"))
  }
  list(
    dispersion = dispersion, zero = if (!is.null(fit$parts$zero)) predictor("zero"),
    family = family, rule = spec_zero_rule(fit$spec)
  )
}

# The response of some of its rows.
response_at <- function(response, rows) {
  response$zero <- response$zero[rows]
  if (length(response$dispersion) > 1L) {
    response$dispersion <- response$dispersion[rows]
  }
  response
}

count_size <- function(response, mu) response$family$size(mu, response$dispersion)

zero_part_chance <- function(response, shift = 0) plogis((response$zero %||% -Inf) + shift)

# The log of what multiplies the family's probability of each count above zero.
log_count_share <- function(response, mu, shift = 0) {
  response$rule$log_weight(
    logit = response$zero + shift,
    log_positive = pnbinom(0, count_size(response, mu), mu = mu, lower.tail = FALSE, log.p = TRUE)
  )
}

# A truncated count tends to one as `mu` tends to zero, and the bounds keep that ratio finite. Rows
# with zeros say nothing about `mu`, which may therefore be too large to square.
bounded_mean <- function(response, mu) {
  if (response$rule$truncates) pmin(pmax(mu, 1e-100), 1e100) else mu
}

overall_mean <- function(response, mu, shift = 0) {
  mu <- bounded_mean(response, mu)
  mu * exp(log_count_share(response, mu, shift))
}

overall_square <- function(response, mu, shift = 0) {
  mu <- bounded_mean(response, mu)
  overall_mean(response, mu, shift) * (1 + mu + mu / count_size(response, mu))
}

zero_chance <- function(response, mu, shift = 0) {
  response$rule$zero_probability(
    p = zero_part_chance(response, shift) + 0 * mu,
    f0 = dnbinom(0, count_size(response, mu), mu = mu)
  )
}

response_density <- function(response, y, mu, shift = 0) {
  at <- dnbinom(y, count_size(response, mu), mu = mu, log = TRUE)
  if (is.null(response$zero)) {
    return(at)
  }
  zeros <- rep_len(y == 0, length(at))
  ifelse(zeros, log(zero_chance(response, mu, shift)), at + log_count_share(response, mu, shift))
}

# As negbin_tails().
response_tails <- function(response, y, mu, shift = 0) {
  mu <- bounded_mean(response, mu)
  tails <- negbin_tails(y, count_size(response, mu), mu)
  if (is.null(response$zero)) {
    return(tails)
  }
  share <- log_count_share(response, mu, shift)
  from <- exp(log_add(tails$at, tails$above) + share)
  list(
    below = ifelse(y == 0, -Inf, log(pmax(1 - from, zero_chance(response, mu, shift)))),
    at = response_density(response, y, mu, shift), above = tails$above + share
  )
}

# What multiplies a Poisson mean to give the count, which a truncated count cannot be written as.
draw_row_multipliers <- function(response, mu, shift = 0) {
  size <- pmin(rep_len(count_size(response, mu), length(mu)), 1e12)
  rgamma(length(mu), size, size) * (runif(length(mu)) >= zero_part_chance(response, shift))
}

draw_response <- function(response, mu, shift, panel) {
  has_one_size <- response$family$has_fixed_size && length(response$dispersion) == 1L
  if (is.null(response$zero) && has_one_size) {
    return(draw_counts(mu * unsort(draw_frailty(length(mu), response$dispersion), panel), panel))
  }
  # One uniform variable for each row is set against the chance of exceeding each count.
  beyond <- log(unsort(runif(length(mu)), panel)) - log_count_share(response, mu, shift)
  qnbinom(pmin(beyond, 0), count_size(response, mu), mu = mu, lower.tail = FALSE, log.p = TRUE)
}

# The components of a forecast (see summarise_forecast()), from a grid of the count part's means
# `mu`, with the zero part's `chance` at each.
response_components <- function(response, grid, mu, chance) {
  response <- response_at(response, grid$row)
  if (is.null(response$zero)) {
    return(list(row = grid$row, weight = grid$weight, size = count_size(response, mu), mean = mu))
  }
  mu <- pmax(mu, 1e-7) # Any less, and a truncated family's weights would cancel to nothing.
  response$zero <- qlogis(chance)
  share <- exp(log_count_share(response, mu))
  list(
    row = rep(grid$row, 2L), weight = grid$weight * c(share, 1 - share), mean = c(mu, 0 * mu),
    size = c(rep_len(count_size(response, mu), length(mu)), 1 + 0 * mu)
  )
}
