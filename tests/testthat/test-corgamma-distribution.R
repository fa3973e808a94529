test_that("probabilities match the reference values", {
  cases <- read_fixture("probabilities.csv")
  for (i in seq_len(nrow(cases))) {
    case <- cases[i, ]
    value <- dcorgamma(
      numbers(case$y), numbers(case$mu), case$xi, case$rho, numbers(case$time), case$process,
      log = TRUE
    )
    expect_near(value, case$log_probability, 1e-8, case$y)
  }
})

test_that("probabilities sum to one", {
  grid <- as.matrix(expand.grid(0:14, 0:14, 0:14))
  total <- sum(apply(grid, 1, dcorgamma, c(0.5, 0.3, 0.6), 0.2, 0.6, c(0, 1, 2.5)))
  expect_near(total, 1, 1e-9)
})

test_that("summing out a visit gives the probability without it", {
  joint <- function(y) dcorgamma(c(9, y, 2), c(4, 6, 5), 0.7, 0.8, c(0, 0.4, 3))
  summed <- sum(vapply(0:400, joint, 0))
  expect_equal(summed, dcorgamma(c(9, 2), c(4, 5), 0.7, 0.8, c(0, 3)), tolerance = 1e-11)
})

random_series <- function(largest) {
  size <- sample(2:7, 1)
  level <- exp(runif(1, 0, log(largest)))
  list(
    y = rpois(size, level * sample(c(0, 0.02, 1, 1, 1), size, replace = TRUE)),
    mu = level * exp(rnorm(size, 0, 0.7)), xi = exp(runif(1, log(1e-3), log(30))),
    rho = plogis(rnorm(1, 1.5, 3)), time = cumsum(exp(rnorm(size)))
  )
}

test_that("the filter agrees with a plain one on random series", {
  set.seed(1)
  for (i in 1:60) {
    series <- random_series(300)
    expect_near(do.call(dcorgamma, c(series, log = TRUE)), do.call(reference_filter, series), 1e-8)
  }
})

test_that("counts that jump between thousands and zero agree with a plain filter", {
  for (y in list(c(2100, 0, 1800, 0), c(0, 0, 3000, 1), c(1200, 1300, 0, 0, 2500))) {
    for (rho in c(0.5, 0.995)) {
      expected <- reference_filter(y, rep(900, length(y)), 0.2, rho)
      expect_near(dcorgamma(y, 900, 0.2, rho, log = TRUE), expected, 1e-8)
    }
  }
})

test_that("wide windows, which are summed in strides, agree with a plain filter", {
  for (case in list(
    list(y = c(2400, 2600, 2300), mu = 2500, xi = 0.01, rho = 0.96),
    list(y = c(40000, 40900), mu = 39000, xi = 0.002, rho = 0.99),
    list(y = c(30000, 30300), mu = 9000, xi = 1.5, rho = 0.9999)
  )) {
    expected <- reference_filter(case$y, rep(case$mu, length(case$y)), case$xi, case$rho)
    expect_near(do.call(dcorgamma, c(case, log = TRUE)), expected, 1e-8)
  }
})

test_that("reversed time gives the same probability", {
  set.seed(2)
  for (i in 1:400) {
    series <- random_series(1e5)
    forward <- do.call(dcorgamma, c(series, log = TRUE))
    series$time <- -series$time
    expect_near(do.call(dcorgamma, c(series, log = TRUE)), forward, 1e-8 + 1e-14 * sum(series$y))
  }
})

test_that("the limits are the simpler distributions", {
  y <- c(3, 0, 5200, 41)
  mu <- c(2, 1, 4000, 60)
  expect_near(dcorgamma(y, mu, 0.4, 0, log = TRUE), sum(dnbinom(y, 2.5, mu = mu, log = TRUE)), 1e-9)
  expect_near(dcorgamma(y, mu, 0.4, 1, log = TRUE), reference_mixpois(y, mu, rep(1, 4), 0.4), 1e-9)
  expect_near(dcorgamma(y, mu, 0, 0.6, log = TRUE), sum(dpois(y, mu, log = TRUE)), 1e-9)
})

test_that("one count is negative binomial", {
  expect_equal(dcorgamma(7, 3, 0.5, 0.2), dnbinom(7, 2, mu = 3))
})

test_that("a visit with a mean of zero has a count of zero", {
  expect_equal(dcorgamma(c(7, 0), c(3, 0), 0.5, 0.2), dnbinom(7, 2, mu = 3))
  expect_identical(dcorgamma(c(7, 1), c(3, 0), 0.5, 0.2), 0)
})

test_that("random counts have the model's moments and probabilities", {
  set.seed(3)
  mu <- c(2, 1, 3)
  time <- c(3.5, 0, 1)
  counts <- rcorgamma(1e5, mu, 1.7, 0.6, time)
  expect_equal(colMeans(counts), mu, tolerance = 0.01)
  expected <- 1.7 * tcrossprod(mu) * 0.6^as.matrix(dist(time)) + diag(mu)
  expect_equal(cov(counts), unname(expected), tolerance = 0.03)
  expect_near(mean(rowSums(counts) == 0), dcorgamma(c(0, 0, 0), mu, 1.7, 0.6, time), 0.004)
})

test_that("no draws give a matrix with no rows", {
  expect_identical(dim(rcorgamma(0, c(2, 1, 3), 1, 0.5)), c(0L, 3L))
})

test_that("bad arguments are named", {
  expect_abort(dcorgamma(c(1, -2), 1, 1, 0.5), "`y`.*row 2", class = "longcount_data")
  expect_abort(dcorgamma(1:3, 1:2, 1, 0.5), "`mu`", class = "longcount_argument")
  expect_abort(dcorgamma(1:2, 1, 1, 1.5), "`rho`", class = "longcount_argument")
  expect_abort(dcorgamma(1:2, 1, 1, 0.5, c(1, 1)), "`time`", class = "longcount_argument")
  expect_abort(dcorgamma(c(1e9, 1), 1, 1, 0.5), "max_count", class = "longcount_limit")
  expect_abort(rcorgamma(2, 1:2, -1, 0.5), "`xi`", class = "longcount_argument")
})
