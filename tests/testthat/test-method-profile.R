test_that("the interval for rho takes in a bound that is not rejected, even beyond a dip", {
  fit <- corgamma(y ~ x, frailty_panel(), id, time)
  row <- match("rho", fit$parameters$term)
  profile <- parameter_profile(fit, fit_design(fit), row, standard_error(fit, "rho"))
  # A profile with further peaks at 0 and 1, which rejects only the values on the way to them.
  excess <- function(position) {
    distance <- abs(position - profile$centre)
    if (distance > 0.1 && distance < 20) 1 else -1
  }
  limits <- c(profile_limit(excess, profile, -1), profile_limit(excess, profile, 1))
  expect_identical(profile$inverse(limits), c(0, 1))
})
