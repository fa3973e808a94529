skewed_counts <- function(seed) {
  withr::local_seed(seed)
  data <- data.frame(x = rnorm(200), g = gl(2, 1, 200), id = rep(1:40, each = 5))
  data$y <- rbinom(200, 1, 0.6) * ceiling(rlnorm(200, 0.3, 1.3))
  data
}

hurdle_fit <- function(formula, data, ...) nbmixed(formula, data, zero = ~1, hurdle = TRUE, ...)

test_that("every model at the log-series limit gives one warning, with one remedy", {
  data <- skewed_counts(1)
  for (family in c("negbin", "negbin1")) {
    for (dispersion in list(NULL, ~g, ~x)) {
      said <- capture_warnings(
        hurdle_fit(y ~ x + g, data, family = family, dispersion = dispersion)
      )
      expect_length(said, 1L)
      expect_match(said, "log-series.*`hurdle = FALSE`")
      expect_no_match(said, "Raise|simpler")
    }
  }
})

test_that("the limit gives one warning with a random effect too", {
  for (family in c("negbin", "negbin1")) {
    said <- capture_warnings(hurdle_fit(y ~ x + g + (1 | id), skewed_counts(2), family = family))
    expect_length(said, 1L)
    expect_match(said, "log-series")
  }
})

test_that("at the limit the slopes and means are those of a log-series regression", {
  data <- skewed_counts(1)
  counted <- data[data$y > 0, ]
  deviance <- function(beta) {
    odds <- exp(beta[["intercept"]] + beta[["x"]] * counted$x)
    -2 * sum(counted$y * log(odds / (1 + odds)) - log(counted$y * log1p(odds)))
  }
  start <- c(intercept = 1, x = 0)
  beta <- optim(start, deviance, method = "BFGS", control = list(reltol = 1e-14))$par
  odds <- exp(beta[["intercept"]] + beta[["x"]] * data$x)
  expect_warning(fit <- hurdle_fit(y ~ x, data), "`\\(Intercept\\)` or `theta`")
  expect_near(coef(fit)[["x"]], beta[["x"]], 1e-3)
  expect_near(fitted(fit) / (mean(data$y > 0) * odds / log1p(odds)), 1, 1e-3)
  expect_equal(fit$infinite, "(Intercept)")
})

test_that("a limit in one group names that group's terms alone", {
  expect_warning(
    fit <- hurdle_fit(y ~ x + g, skewed_counts(2), family = "negbin1", dispersion = ~g),
    "estimate of `g2`, and"
  )
  expect_equal(fit$infinite, "g2")
})

test_that("a finite maximum that rests on a few rows gets the warning", {
  expect_warning(fit <- hurdle_fit(y ~ x + g, skewed_counts(8), family = "negbin1"), "log-series")
  expect_length(fit$infinite, 0L)
})

test_that("skewed counts that are short of the limit are quiet", {
  expect_silent(hurdle_fit(y ~ x + g, skewed_counts(8)))
  expect_silent(hurdle_fit(y ~ x + g, skewed_counts(2), dispersion = ~x))
})

test_that("a group with no count above one is not said to have no events", {
  data <- zero_panel()
  drug <- data$arm == "drug"
  data$y[drug] <- pmin(data$y[drug], 1)
  said <- capture_warnings(fit <- nbmixed(y ~ arm, data, zero = ~arm, hurdle = TRUE))
  expect_match(said, "`armdrug` is infinite: under the hurdle, a group has no count above one")
  expect_near(fitted(fit), ave(data$y, data$arm), 1e-6)
})

test_that("a level with no events has no count coefficient, and the warning says why", {
  data <- zero_panel()
  data$y[data$arm == "drug"] <- 0
  expect_warning(fit <- hurdle_fit(y ~ arm + x, data), "no estimate of `armdrug`, as when")
  control <- hurdle_fit(y ~ x, data[data$arm == "control", ])
  expect_near(coef(fit)[c("(Intercept)", "x")], coef(control), 1e-5)
  expect_identical(coef(fit)[["armdrug"]], NA_real_)
})

test_that("a collinear column is not blamed on the hurdle", {
  expect_no_warning(hurdle_fit(y ~ x + I(2 * x), zero_panel()))
})

test_that("a hurdle with no zeros is called the truncated fit", {
  fit <- hurdle_fit(y ~ x, subset(zero_panel(), y > 0))
  expect_output(print(summary(fit)), "zero-truncated")
})
