test_that("locally crossed effects get an order of elimination that keeps the factor sparse", {
  set.seed(1)
  # Each patient sees raters who are neighbours on a ring. The raters' labels are shuffled, so
  # taking them in the order of their labels would fill in the factor.
  raters <- 600
  id <- rep(seq_len(1200), each = 4)
  on_ring <- (id %/% 2 + sample(12, length(id), replace = TRUE)) %% raters + 1
  rater <- sample(raters)[on_ring]
  eta <- 1 + rnorm(1200, sd = 0.4)[id] + rnorm(raters, sd = 0.4)[rater]
  counts <- data.frame(id, rater, y = rnbinom(length(id), size = 5, mu = exp(eta)))

  fit <- nbmixed(y ~ (1 | id) + (1 | rater), counts)
  plan <- fit_problem(fit)$details$plans[[1]]
  expect_identical(sort(plan$place), seq_along(plan$place) - 1L)
  # A dense factor for the raters alone would take raters^3 / 3 operations.
  expect_lt(plan$work, 0.01 * raters^3 / 3)
})
