read_fixture <- function(name) read.csv(test_path("fixtures", name))

numbers <- function(text) as.numeric(strsplit(text, " ", fixed = TRUE)[[1]])

# Checks named values against the rows of estimates.csv whose model matches `model`.
expect_reference <- function(data, model, values) {
  rows <- read_fixture("estimates.csv")
  rows <- rows[rows$data == data & grepl(model, rows$model), ]
  expect_setequal(names(values), rows$quantity)
  for (i in seq_len(nrow(rows))) {
    expect_near(values[[rows$quantity[i]]], rows$value[i], rows$tolerance[i], rows$quantity[i])
  }
}

# The values in additions.csv for the data and the model that match two patterns, by quantity.
addition <- function(data, model) {
  rows <- read_fixture("additions.csv")
  rows <- rows[grepl(data, rows$data) & grepl(model, rows$model), ]
  setNames(rows$value, rows$quantity)
}

# Holds a fit to the rows of over-time.csv whose `data` begin so, and which are for this `model`.
expect_over_time <- function(values, data, model, tolerance) {
  reference <- read.csv(test_path("fixtures", "over-time.csv"))
  rows <- reference[startsWith(reference$data, data) & reference$model == model, ]
  expect_gt(nrow(rows), 0)
  expect_near(unname(values[rows$quantity]) / rows$value, 1, tolerance)
}

# An absolute tolerance on every element, where expect_equal() has a relative one on the mean.
expect_near <- function(actual, expected, tolerance, label = deparse1(substitute(actual))) {
  force(label)
  actual <- as.numeric(unlist(actual))
  expected <- as.numeric(unlist(expected))
  comparable <- length(actual) > 0 && length(expected) %in% c(1, length(actual))
  testthat::expect_lte(
    if (comparable) max(abs(actual - expected)) else Inf, tolerance, label = label
  )
}

expect_same_fit <- function(actual, expected, tolerance = 1e-6) {
  expect_near(coef(actual), coef(expected), tolerance)
  expect_near(actual$objective %||% 0, expected$objective %||% 0, tolerance)
  expect_equal(unname(vcov(actual)), unname(vcov(expected)), tolerance = 100 * tolerance)
  expect_equal(actual$parameters$estimate, expected$parameters$estimate, tolerance = 10 * tolerance)
}

standard_error <- function(fit, term, ...) sqrt(vcov(fit, full = TRUE, ...)[term, term])

# Central differences of a function of a vector, with one column for each argument.
differences <- function(f, x, step = 1e-5) {
  step <- rep_len(step, length(x))
  sapply(seq_along(x), function(j) {
    h <- replace(numeric(length(x)), j, step[j])
    (f(x + h) - f(x - h)) / (2 * step[j])
  })
}

expect_gradient <- function(kernel, problem, at, information = FALSE, tolerance = 1e-6) {
  evaluate <- function(x) evaluate_kernel(kernel, problem, x, longcount_control())
  exact <- evaluate(at)
  numerical <- differences(function(x) evaluate(x)$value, at)
  expect_near((exact$gradient - numerical) / (1 + abs(numerical)), 0, tolerance)
  if (information) {
    expect_equal(
      c(exact$information), -c(differences(function(x) evaluate(x)$gradient, at)), tolerance = 1e-6
    )
  }
}

# `subject_logliks` is a function of the parameters, and `scores` its derivatives at the `estimate`.
expect_covariances <- function(fit, subject_logliks, estimate, scores, tolerance) {
  hessian <- optimHess(estimate, function(p) sum(subject_logliks(p)))
  bread <- solve(-hessian)
  sandwich <- bread %*% crossprod(scores) %*% bread
  expect_equal(vcov(fit, full = TRUE), bread, tolerance = tolerance)
  expect_equal(vcov(fit, "robust", full = TRUE), sandwich, tolerance = tolerance)
}

# Records each call's error message in a form that does not depend on testthat's version.
expect_error_snapshot <- function(...) {
  env <- parent.frame()
  messages <- vapply(as.list(substitute(list(...)))[-1], function(call) {
    error <- tryCatch(eval(call, env), longcount_error = identity)
    paste0(deparse1(call), "\n  ", class(error)[1], ": ", conditionMessage(error))
  }, "")
  testthat::expect_snapshot_output(writeLines(messages))
}

# For a test that differentiates in the frequencies, or compares them with a peer's case weights.
with_fractions <- function(code) {
  withCallingHandlers(code, longcount_data = function(condition) {
    if (grepl("count as frequencies", conditionMessage(condition))) {
      invokeRestart("muffleWarning")
    }
  })
}
