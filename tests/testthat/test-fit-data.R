test_that("sorting a data.table after the fit leaves its tests as they were", {
  skip_if_not_installed("data.table")
  table <- data.table::as.data.table(seizures)
  fit <- mixpois(count ~ treatment + log(baseline), table, id = id)
  data.table::setorder(table, period)
  expect_equal(drop1(fit), drop1(mixpois(count ~ treatment + log(baseline), seizures, id = id)))
})

test_that("assigning by reference to a plain data frame leaves the fit's rates as they were", {
  skip_if_not_installed("data.table")
  data <- one_count_trial()
  fit <- nbmixed(y ~ arm * I(x), data, exposure = years)
  before <- marginal_rates(fit, arm)
  data.table::set(data, seq_len(nrow(data)), c("x", "years"), list(0, 1))
  expect_identical(marginal_rates(fit, arm), before)
})

test_that("columns that are written as table$column are copied too", {
  skip_if_not_installed("data.table")
  data <- one_count_trial()
  fit <- countgee(data$y ~ data$x, id = data$id)
  before <- residuals(fit)
  data.table::setorder(data, x)
  expect_identical(residuals(fit), before)
})

test_that("a fit keeps the constants of its formula", {
  cutoff <- 0
  fit <- nbmixed(y ~ I(x > cutoff), one_count_trial())
  cutoff <- 5
  expect_equal(unname(predict(fit, data.frame(x = 1))), sum(coef(fit)))
})

test_that("a fit copies only the columns that it uses", {
  fit <- nbmixed(y ~ arm, one_count_trial(), exposure = years, subset = id > 5)
  expect_setequal(names(fit$data), c("y", "arm", "years", "id"))
})

test_that("a cluster that the model lacks follows its rows through a sort", {
  data <- one_count_trial()
  fit <- nbmixed(y ~ arm + x, data, exposure = years)
  expected <- vcov(update(fit, cluster = site))
  data <- data[order(data$y, data$site), ]
  row.names(data) <- NULL
  expect_equal(vcov(fit, cluster = ~site), expected)
})

test_that("rows that the fit cannot tell apart may stand for each other", {
  data <- one_count_trial()
  fit <- nbmixed(y ~ arm, data)
  sorted <- data[order(data$site), ]
  row.names(sorted) <- NULL
  expect_equal(vcov(fit, cluster = ~site, data = sorted), vcov(update(fit, cluster = site)))
})

test_that("a table with a row for each subject can give a column", {
  fit <- mixpois(count ~ treatment, seizures, id)
  sites <- data.frame(id = as.character(59:1), site = 59:1 %/% 3)
  expect_equal(vcov(fit, cluster = ~site, data = sites), vcov(update(fit, cluster = id %/% 3)))
})

test_that("a column whose rows cannot be matched is refused", {
  data <- one_count_trial()
  fit <- nbmixed(y ~ arm + x, data)
  expect_error(vcov(fit, cluster = ~site, data = data[c("arm", "site")]), "cannot tell apart")
  expect_error(vcov(fit, cluster = ~site, data = data[-1, ]), "lacks rows that were fitted")
  data$x[[1]] <- 0
  expect_error(vcov(fit, cluster = ~site), "has changed or cannot be found")
})

test_that("add1() fits the larger model to the data that the fit holds", {
  data <- one_count_trial()
  fit <- nbmixed(y ~ arm + x, data)
  larger <- update(fit, . ~ . + I(x^2))
  expected <- anova(fit, larger)["larger", "Chisq"]
  rm(data)
  expect_equal(add1(fit, "I(x^2)")["I(x^2)", "Chisq"], expected)
})

test_that("a fit is imputed after its data frame has gone", {
  data <- transform(seizures, count = replace(count, id %% 3 == 0 & period > 2, NA))
  fit <- mixpois(count ~ treatment, data, id)
  impute <- function() {
    withr::with_seed(1, impute_dropouts(fit, treatment, "placebo", imputations = 3))
  }
  expected <- coef(impute())
  rm(data)
  expect_identical(coef(impute()), expected)
})

test_that("the levels of a number keep their labels under other options for printing numbers", {
  fit <- nbmixed(count ~ factor(period / 2), seizures)
  expected <- predict(fit, data.frame(period = 1))
  withr::local_options(OutDec = ",")
  expect_identical(predict(fit, data.frame(period = 1)), expected)
})

test_that("a table that has been through a file is still matched to the fit's rows", {
  set.seed(1)
  data <- data.frame(x = rnorm(3000), y = rpois(3000, 2), site = rep(1:100, 30))
  fit <- nbmixed(y ~ x, data, family = "poisson")
  file <- withr::local_tempfile()
  write.csv(data[sample(3000), ], file, row.names = FALSE)
  expect_equal(vcov(fit, cluster = ~site, data = read.csv(file)), vcov(fit, cluster = data$site))
})
