# The distribution of a count given its random effects: the family, and any zero part.
#
# A law is a list: the `family`, each row's `dispersion`, the logit of its `zero` part if there is
# one, and whether that part is a `hurdle`. `mu` is the count part's mean, as a vector or as a
# matrix with a row for each row. `shift` is what a random effect adds to the logit.

row_law <- function(fit, rows) {
  predictor <- function(part) linear_predictor(rows$parts[[part]], part_coefficients(fit, part))
  family <- spec_family(fit$spec)
  dispersion <- if (is.null(fit$parts$dispersion)) {
    fitted_dispersion(fit)
  } else {
    exp(family$power * predictor("dispersion"))
  }
  list(
    dispersion = dispersion, zero = if (!is.null(fit$parts$zero)) predictor("zero"),
    family = family, hurdle = isTRUE(fit$spec$options$hurdle)
  )
}

# The law of some of its rows.
law_at <- function(law, rows) {
  law$zero <- law$zero[rows]
  if (length(law$dispersion) > 1L) {
    law$dispersion <- law$dispersion[rows]
  }
  law
}

count_size <- function(law, mu) law$family$size(mu, law$dispersion)

zero_part_chance <- function(law, shift = 0) plogis((law$zero %||% -Inf) + shift)

# The log of what multiplies the family's probability of each count above zero.
log_count_share <- function(law, mu, shift = 0) {
  kept <- plogis((law$zero %||% -Inf) + shift, lower.tail = FALSE, log.p = TRUE)
  if (!law$hurdle) {
    return(kept)
  }
  kept - pnbinom(0, count_size(law, mu), mu = mu, lower.tail = FALSE, log.p = TRUE)
}

# A hurdle's count tends to one as its mean vanishes. Its zeros say nothing about that mean, which
# may therefore be too large to square.
bounded_mean <- function(law, mu) if (law$hurdle) pmin(pmax(mu, 1e-100), 1e100) else mu

overall_mean <- function(law, mu, shift = 0) {
  mu <- bounded_mean(law, mu)
  mu * exp(log_count_share(law, mu, shift))
}

overall_square <- function(law, mu, shift = 0) {
  mu <- bounded_mean(law, mu)
  overall_mean(law, mu, shift) * (1 + mu + mu / count_size(law, mu))
}

zero_chance <- function(law, mu, shift = 0) {
  chance <- zero_part_chance(law, shift) + 0 * mu
  if (law$hurdle) chance else chance + (1 - chance) * dnbinom(0, count_size(law, mu), mu = mu)
}

response_density <- function(law, y, mu, shift = 0) {
  at <- dnbinom(y, count_size(law, mu), mu = mu, log = TRUE)
  if (is.null(law$zero)) {
    return(at)
  }
  zeros <- rep_len(y == 0, length(at))
  ifelse(zeros, log(zero_chance(law, mu, shift)), at + log_count_share(law, mu, shift))
}

# As negbin_tails().
response_tails <- function(law, y, mu, shift = 0) {
  mu <- bounded_mean(law, mu)
  tails <- negbin_tails(y, count_size(law, mu), mu)
  if (is.null(law$zero)) {
    return(tails)
  }
  share <- log_count_share(law, mu, shift)
  from <- exp(log_add(tails$at, tails$above) + share)
  list(
    below = ifelse(y == 0, -Inf, log(pmax(1 - from, zero_chance(law, mu, shift)))),
    at = response_density(law, y, mu, shift), above = tails$above + share
  )
}

# What multiplies a Poisson mean to give the count, which a hurdle's cannot be written as.
draw_row_multipliers <- function(law, mu, shift = 0) {
  size <- pmin(rep_len(count_size(law, mu), length(mu)), 1e12)
  rgamma(length(mu), size, size) * (runif(length(mu)) >= zero_part_chance(law, shift))
}

draw_response <- function(law, mu, shift, panel) {
  if (is.null(law$zero) && law$family$has_fixed_size && length(law$dispersion) == 1L) {
    return(draw_counts(mu * unsort(draw_frailty(length(mu), law$dispersion), panel), panel))
  }
  # One uniform variable for each row is set against the chance of exceeding each count.
  beyond <- log(unsort(runif(length(mu)), panel)) - log_count_share(law, mu, shift)
  qnbinom(pmin(beyond, 0), count_size(law, mu), mu = mu, lower.tail = FALSE, log.p = TRUE)
}

# The components of a forecast (see summarise_forecast()), from a grid of the count part's means
# `mu`, with the zero part's `chance` at each.
response_components <- function(law, grid, mu, chance) {
  law <- law_at(law, grid$row)
  if (is.null(law$zero)) {
    return(list(row = grid$row, weight = grid$weight, size = count_size(law, mu), mean = mu))
  }
  mu <- pmax(mu, 1e-7) # Any less, and a hurdle's two weights would cancel to nothing.
  law$zero <- qlogis(chance)
  share <- exp(log_count_share(law, mu))
  list(
    row = rep(grid$row, 2L), weight = grid$weight * c(share, 1 - share), mean = c(mu, 0 * mu),
    size = c(rep_len(count_size(law, mu), length(mu)), 1 + 0 * mu)
  )
}

is_compound <- function(spec) length(spec$parts) > 0L || !spec_family(spec)$has_fixed_size
