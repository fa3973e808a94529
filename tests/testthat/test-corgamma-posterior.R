# The core's random draws, through the frailties of subjects about whom nothing is known. Each row
# of the result is a subject, and each column a visit.
prior_frailties <- function(xi, rho = 0.5, visits = 1L, subjects = 20000L, seed = 1) {
  rows <- subjects * visits
  problem <- new_problem(
    y = numeric(rows), offset = rep(-50, rows), x = matrix(0, rows, 0L),
    edges = visits * 0:subjects, weights = rep(1, subjects),
    details = list(time = rep(seq_len(visits) - 1, subjects))
  )
  matrix(cpp_draw_frailty(problem, xi, 1 - rho, seed), subjects, visits, byrow = TRUE)
}

test_that("gamma draws have the right moments, for shapes on both sides of one", {
  for (shape in c(0.1, 0.9, 1, 2.5, 1e6)) {
    drawn <- prior_frailties(1 / shape)
    mean_error <- sqrt(1 / (shape * length(drawn)))
    variance_error <- sqrt((2 + 6 / shape) / length(drawn))
    expect_near(mean(drawn), 1, 4 * mean_error)
    expect_near(shape * var(drawn), 1, 4 * variance_error)
  }
})

test_that("gamma draws follow pgamma()", {
  for (shape in c(0.1, 0.9, 1, 2.5, 1e6)) {
    drawn <- prior_frailties(1 / shape)
    expect_gt(ks.test(drawn, pgamma, shape, shape)$p.value, 0.001)
  }
})

# A gamma variable whose shape has a Poisson term is noncentral chi-squared. These correlations give
# Poisson means of about 0.4, 9, 19 and 200, on both sides of the change of method at 10.
test_that("Poisson draws make one frailty noncentral chi-squared, given the next", {
  xi <- 0.25
  for (rho in c(0.1, 0.7, 0.83, 0.98)) {
    drawn <- prior_frailties(xi, rho, visits = 2L)
    scaled <- 2 * drawn / (xi * (1 - rho))
    uniform <- pchisq(scaled[, 1L], df = 2 / xi, ncp = rho * scaled[, 2L])
    expect_gt(ks.test(uniform, punif)$p.value, 0.001)
  }
})

test_that("Poisson draws of a huge mean give the frailty's step its variance", {
  xi <- 0.25
  for (one_minus_rho in c(1e-7, 1e-10)) {
    drawn <- prior_frailties(xi, 1 - one_minus_rho, visits = 2L)
    step <- (drawn[, 1L] - drawn[, 2L]) / sqrt(2 * xi * one_minus_rho * drawn[, 2L])
    expect_gt(ks.test(step, pnorm)$p.value, 0.001)
  }
})

test_that("a seed gives the draws that the published algorithms do", {
  # From a separate implementation of MT19937-64, the polar method, and Marsaglia and Tsang's.
  expected <- c(0.34108277353, 1.50367252587, 0.587247657269)
  expect_equal(c(prior_frailties(0.5, subjects = 3L, seed = 5489)), expected, tolerance = 1e-9)
})
