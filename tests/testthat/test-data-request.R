data <- frailty_panel()
expected <- mixpois(y ~ x, data, id, exposure = weeks)

formula <- y ~ x
through_dots <- function(...) mixpois(formula, ...)
from_lapply <- lapply(list(formula), mixpois, data = data, id = id, exposure = weeks)[[1]]
from_dots <- (function(...) through_dots(...))(data, id, exposure = weeks)

test_that("a call through lapply(), do.call(), dots or a wrapper gives the same fit", {
  columns <- list(id = "id", length = "weeks")
  by_name <- function(data, who, span) mixpois(formula, data, id = who, exposure = span)
  by_vector <- function(data) {
    half <- data$weeks / 2
    mixpois(formula, data, id, exposure = 2 * half)
  }
  fits <- list(
    from_lapply,
    do.call(mixpois, list(formula, data, id = "id", exposure = quote(weeks))),
    from_dots,
    by_name(data, "id", "weeks"),
    by_name(data, id, weeks),
    by_vector(data),
    mixpois(formula, data, id = columns$id, exposure = columns[["length"]])
  )
  for (fit in fits) {
    expect_same_fit(fit, expected, 1e-12)
  }
})

test_that("a fit that was made through lapply() or dots can be updated", {
  expect_same_fit(update(from_lapply, xi = 0), update(expected, xi = 0))
  expect_same_fit(update(from_dots, xi = 0), update(expected, xi = 0))
})

few <- data[c("y", "x", "arm", "id")]

test_that("a dot, and a term that is taken away, mean what they do in glm()", {
  expect_same_fit(nbmixed(y ~ . - id + (1 | id), few), nbmixed(y ~ x + arm + (1 | id), few))
  expect_named(coef(nbmixed(y ~ (1 | id) - 1 + arm, few)), c("armFALSE", "armTRUE"))
  expect_named(coef(nbmixed(y ~ x * arm + (1 | id) - x:arm, few)), c("(Intercept)", "x", "armTRUE"))
})

test_that("a random term can only be added", {
  expect_abort(nbmixed(y ~ x * (1 | id), few), "only be added", class = "longcount_argument")
})

test_that("a factor in a double bar has a variance for each column, as in glmmTMB", {
  skip_if_not_installed("glmmTMB")
  trial <- transform(seizures, late = factor(period > 2))
  fit <- nbmixed(count ~ late + (late || id), trial, family = "poisson", method = "laplace")
  peer <- glmmTMB::glmmTMB(count ~ late + diag(late | id), trial, family = poisson)
  expect_near(c(logLik(fit), attr(logLik(fit), "df")), c(logLik(peer), 4), 1e-3)
  expect_equal(predict(fit, trial[3, ], level = "subject"), predict(fit, level = "subject")[3])
})
