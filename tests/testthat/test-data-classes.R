data <- frailty_panel()

digits <- c("0", "-1", "4294967296", "-9007199254740993", "9223372036854775807", "1000000000", NA)

test_that("integer64 is decoded as bit64 does it", {
  skip_if_not_installed("bit64")
  x <- bit64::as.integer64(digits)
  expect_identical(decode_integer64(x, TRUE), digits)
  expect_equal(decode_integer64(x, FALSE), as.double(digits))
})

test_that("integer64 columns serve as covariates and as ids", {
  skip_if_not_installed("bit64")
  data$code <- bit64::as.integer64("9223372036854775807") - data$id
  dose <- bit64::as.integer64(data$id)
  fit <- nbmixed(y ~ log(dose) + (1 | code), data)
  expect_same_fit(fit, nbmixed(y ~ log(id) + (1 | id), data))
  expect_identical(ranef(fit)$id[[40]], "9223372036854775806")
  shared <- mixpois(y ~ x, data, code)
  expect_equal(predict(shared, data[9, ], level = "subject"), predict(shared, level = "subject")[9])
})

test_that("expressions see labelled columns as they are, less the codes declared missing", {
  skip_if_not_installed("haven")
  data$site <- haven::labelled_spss(data$id %% 4, c(a = 0, b = 1, c = 2), na_values = 3)
  fit <- mixpois(y ~ haven::as_factor(site), data, id, subset = haven::as_factor(site) != "c")
  expect_same_fit(fit, mixpois(y ~ factor(id %% 4), data, id, subset = id %% 4 < 2))
  expect_equal(unname(predict(fit, data.frame(site = 1))), sum(coef(fit)))
})

classed <- transform(
  data, day = as.Date("2020-01-01") + 4 * time, span = as.difftime(weeks, units = "weeks"),
  grade = factor(id %% 3, 2:0)
)
classed_fit <- countgee(
  y ~ as.numeric(day) + as.numeric(grade) + arm, classed, id, exposure = span
)

# The prediction for the sixth row, with some of its columns replaced.
at <- function(...) unname(predict(classed_fit, transform(classed[6, ], ...)))

test_that("a column of new data is converted where its meaning is certain", {
  found <- c(
    at(day = format(day)), at(day = as.POSIXct(format(day), "UTC")), at(grade = "2"), at(arm = 0),
    at(span = as.difftime(7 * weeks, units = "days")), at(span = weeks), at(arm = "FALSE")
  )
  expect_equal(found, rep(predict(classed_fit)[["6"]], 7))
})

test_that("a column of new data whose meaning is not certain is refused", {
  expect_abort(at(day = 18300), "`day` in `newdata`", class = "longcount_data")
  expect_abort(at(day = "15/01/2020"), "`day` in `newdata`", class = "longcount_data")
  expect_abort(at(arm = 2), "`arm` in `newdata`", class = "longcount_data")
})

fit_dose <- function(column) mixpois(y ~ dose, transform(data, dose = column), id)
expect_data_warning <- function(code, text) expect_warning(code, text, class = "longcount_data")
days <- as.Date("2021-03-01") + 4 * data$time

test_that("numbers with a unit are named", {
  for (form in c("%d mg", "%dkg", "CHF %d", "%d \u00b5g/l")) {
    doses <- sprintf(form, data$id %% 8)
    expect_data_warning(fit_dose(doses), "`dose` holds numbers with a unit")
    expect_data_warning(fit_dose(factor(doses)), "`dose` holds numbers with a unit")
  }
})

test_that("labels that only contain a number pass", {
  for (labels in list(c("1a", "2b", "3c"), c("site 1", "site 2", "site 3"))) {
    expect_silent(fit_dose(labels[data$id %% 3 + 1]))
  }
})

test_that("labels that differ only in their Unicode form are named", {
  for (twins in list(c("caf\u00e9", "cafe\u0301"), c("AB", "\uff21\uff22"), c("ab", "a\u200bb"))) {
    expect_data_warning(fit_dose(twins[data$id %% 2 + 1]), "`dose`.*Unicode")
  }
})

test_that("a covariate of dates as text is named", {
  expect_data_warning(fit_dose(format(days[data$id %% 3 + 1])), "`dose` holds dates as text")
})

test_that("a time of dates in another format is refused, naming the format", {
  data$day <- format(days, "%d/%m/%Y")
  expect_abort(corgamma(y ~ x, data, id, day), "%d/%m/%Y", class = "longcount_data")
})

test_that("dates that were read in the wrong order are named by their year", {
  data$day <- format(days, "%d/%m/%Y")
  misread <- transform(data, day = as.Date(day))
  expect_data_warning(mixpois(y ~ as.numeric(day), misread, id), "`day`.*the year")
})

test_that("a date that does not exist is named", {
  data$day <- replace(format(days), 5, "2021-13-45")
  expect_abort(corgamma(y ~ x, data, id, day), "2021-13-45", class = "longcount_data")
})
