data <- frailty_panel(30)

test_that("a table that cannot become a frame is refused, with the reason", {
  expect_refusals(
    "must be a data frame" = mixpois(y ~ x, 1:3, id),
    "takes a column" = mixpois(y ~ x, data, id = a ~ b),
    "no rows" = mixpois(y ~ x, data, id, subset = x > 100),
    "row numbers up to" = mixpois(y ~ x, data, id, subset = "all"),
    "columns of `data`" = nbmixed(y ~ .),
    "finite" = mixpois(y ~ x, transform(data, w = c(Inf, weeks[-1])), id, offset = w),
    "finite" = corgamma(y ~ x, transform(data, time = c(Inf, time[-1])), id, time),
    "The variables of `zero`" = nbmixed(y ~ x, data, zero = ~ I(1:3)),
    "is empty" = nbmixed(y ~ x + (0 | id), data),
    "several columns" = nbmixed(y ~ x + (1 | cbind(id, time)), data),
    "could not be built" = nbmixed(y ~ z, transform(data, z = complex(real = x, imaginary = 1))),
    "longcount_control()" = mixpois(y ~ x, data, id, control = 3)
  )
})

test_that("a list of columns, a NULL subset and a formula as text give the same fit", {
  expected <- coef(nbmixed(y ~ x + (1 | id), data))
  expect_equal(coef(nbmixed(y ~ x + (1 | id), as.list(data))), expected)
  expect_equal(coef(nbmixed(y ~ x + (1 | id), data, subset = NULL)), expected)
  expect_equal(coef(nbmixed("y ~ x + (1 | id)", data)), expected)
})

test_that("a factor that loses a level loses its contrasts, with a warning", {
  data$site <- factor(data$id %% 3)
  contrasts(data$site) <- contr.sum(3)
  expect_warning(mixpois(y ~ site, data, id, subset = site != 2), "contrasts of `site`")
})

test_that("the summary counts the rows that had no exposure", {
  data[1, c("y", "weeks")] <- 0
  fit <- suppressMessages(mixpois(y ~ x, data, id, exposure = weeks))
  expect_output(print(fit), "1 row with no exposure")
})
