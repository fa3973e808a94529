test_that("every fitting function refuses too many coefficients, and names the term", {
  data <- data.frame(id = rep(1:20000, each = 2L), time = 1:2, y = 1, x = 1:4)
  data <- transform(data, start = time - 1, stop = time)
  counted <- y ~ x + factor(id)
  for (call in alist(
    mixpois(counted, data, id), corgamma(counted, data, id, time), nbmixed(counted, data),
    corgamma(y ~ factor(id) + (1 | id), data, time = time), countgee(counted, data, id),
    nbmixed(y ~ x, data, zero = ~ factor(id)),
    recurrent(Surv(start, stop, y) ~ factor(id), data, id)
  )) {
    expect_abort(
      eval(call), "`factor\\(id\\)` has 19,999 coefficients.*random effect",
      class = "longcount_limit"
    )
  }
})

test_that("the limit on coefficients follows the control", {
  expect_error(
    mixpois(count ~ treatment * factor(period), seizures, id, control = list(max_coefficients = 6)),
    "`factor\\(period\\)` has 3 coefficients"
  )
})

test_that("the terms' widths are those of the model matrix", {
  data <- transform(centre_panel(), high = x > 0)
  for (formula in c(~ arm * centre + x:week, ~ 0 + poly(x, 2):arm + high + week, ~ arm / high)) {
    frame <- model.frame(formula, data)
    expect_equal(
      unname(term_widths(terms(frame), frame)),
      tabulate(attr(model.matrix(formula, data), "assign"))
    )
  }
})

test_that("a matrix of too many cells is refused", {
  expect_abort(
    check_dense_size(terms(~ x + centre), 1e7, rep(0:2, c(1, 1, 300))), "`centre` has 300 columns",
    class = "longcount_limit"
  )
})

test_that("leverages of too many cells are refused", {
  scores <- matrix(0, 1000L, 800L)
  expect_abort(check_leverage_size(scores, 800^2), "correction = \"df\"", class = "longcount_limit")
})
