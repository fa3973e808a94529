test_that("`id` may join rows that the model takes as independent", {
  fit <- nbmixed(count ~ treatment + log(baseline), seizures, control = list(check = FALSE))
  by_row <- marginal_rates(fit, treatment)
  by_patient <- marginal_rates(fit, treatment, id = id)
  expect_equal(by_patient$estimate, by_row$estimate)
  expect_identical(sum(by_patient$patients, na.rm = TRUE), 59)
})

test_that("changing the arm leaves the user's options as they were", {
  data <- transform(seizures, arm = as.double(treatment == "progabide"))
  formula <- count ~ arm + I(arm * age) + I(arm * baseline)
  fit <- nbmixed(formula, data, control = list(check = FALSE))
  withr::local_options(scipen = 7)
  suppressWarnings(marginal_rates(fit, arm))
  expect_equal(getOption("scipen"), 7)
})
