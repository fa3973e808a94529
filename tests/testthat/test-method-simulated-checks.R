check_of <- function(fit, name) as.list(subset(check_model(fit), test == name))

test_that("negative binomial counts pass the test of zeros as a frequency table", {
  withr::local_seed(1)
  data <- data.frame(arm = rep(0:1, 10000), y = rnbinom(20000, 2, mu = 1.5), times = 1)
  table <- aggregate(times ~ arm + y, data, sum)
  zeros <- check_of(nbmixed(y ~ arm, table, weights = times), "Simulated zeros")
  expect_true(zeros$holds)
  from_rows <- check_of(nbmixed(y ~ arm, data), "Simulated zeros")
  expect_near(zeros$ratio, from_rows$ratio, 0.005)
})

test_that("a frequency table of too many rows to simulate passes the test of zeros", {
  table <- data.frame(y = 0:40, times = round(1e7 * dnbinom(0:40, 2, mu = 1.5)))
  fit <- suppressMessages(nbmixed(y ~ 1, table, weights = times))
  expect_true(check_of(fit, "Simulated zeros")$holds)
})

test_that("too few zeros fail, and the remedy is a hurdle", {
  data <- subset(mixed_panel(120, mean = 1), y > 0)
  zeros <- check_of(nbmixed(y ~ x + (1 | id), data), "Simulated zeros")
  expect_false(zeros$holds)
  expect_match(zeros$remedy, "zero = ~1, hurdle = TRUE")
})

test_that("the check of the variance tests the summary's own Pearson statistic", {
  fit <- nbmixed(count ~ treatment, seizures, family = "poisson")
  variance <- check_of(fit, "Simulated Pearson statistic")
  expect_identical(variance$ratio, summary(fit)$pearson)
  expect_false(variance$holds)
})

test_that("GEE says that it cannot simulate counts with less spread than Poisson's", {
  fit <- countgee(y ~ x, transform(mixed_panel(), y = 3 + item %% 2), id)
  expect_warning(simulate(fit), "vary less than Poisson")
  expect_false("Simulated zeros" %in% check_model(fit)$test)
})
