title_of <- function(...) {
  fit <- nbmixed(count ~ treatment, seizures, ..., control = longcount_control(check = FALSE))
  summary(fit)$heading[[1L]]
}

test_that("the title of a model with no zero part does not speak of zeros", {
  expect_identical(title_of(), "Negative binomial regression, by maximum likelihood")
})

test_that("the title of a model with a zero part names its rule", {
  expect_match(title_of(zero = ~1), "regression with excess zeros, by")
  expect_match(title_of(zero = ~1, hurdle = TRUE), "regression with a hurdle, by")
})
