data <- frailty_panel()

test_that("integer64 is decoded as bit64 does it", {
  skip_if_not_installed("bit64")
  digits <- c("0", "-1", "4294967296", "-9007199254740993", "9223372036854775807", "1000000000", NA)
  x <- bit64::as.integer64(digits)
  expect_identical(decode_integer64(x, TRUE), digits)
  expect_equal(decode_integer64(x, FALSE), as.double(digits))
  data$code <- x[5] - data$id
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

test_that("a column of new data is converted where that is certain, and otherwise refused", {
  data <- transform(
    data, day = as.Date("2020-01-01") + 4 * time, span = as.difftime(weeks, units = "weeks"),
    grade = factor(id %% 3, 2:0)
  )
  fit <- countgee(y ~ as.numeric(day) + as.numeric(grade) + arm, data, id, exposure = span)
  at <- function(...) unname(predict(fit, transform(data[6, ], ...)))
  expected <- unname(predict(fit)[6])
  expect_equal(c(
    at(day = format(day)), at(day = as.POSIXct(format(day), "UTC")), at(grade = "2"), at(arm = 0),
    at(span = as.difftime(7 * weeks, units = "days")), at(span = weeks), at(arm = "FALSE")
  ), rep(expected, 7))
  expect_abort(at(day = 18300), "`day` in `newdata`", class = "longcount_data")
  expect_abort(at(day = "15/01/2020"), "`day` in `newdata`", class = "longcount_data")
  expect_abort(at(arm = 2), "`arm` in `newdata`", class = "longcount_data")
})

test_that("text that is not what it seems is named, with a remedy that is right", {
  fit <- function(column) mixpois(y ~ dose, transform(data, dose = column), id)
  said <- function(code, text) expect_warning(code, text, class = "longcount_data")
  for (form in c("%d mg", "%dkg", "CHF %d", "%d \u00b5g/l")) {
    said(fit(sprintf(form, data$id %% 8)), "`dose` holds numbers with a unit")
    said(fit(factor(sprintf(form, data$id %% 8))), "`dose` holds numbers with a unit")
  }
  for (labels in list(c("1a", "2b", "3c"), c("site 1", "site 2", "site 3"))) {
    expect_silent(fit(labels[data$id %% 3 + 1]))
  }
  for (twins in list(c("caf\u00e9", "cafe\u0301"), c("AB", "\uff21\uff22"), c("ab", "a\u200bb"))) {
    said(fit(twins[data$id %% 2 + 1]), "`dose`.*Unicode")
  }
  days <- as.Date("2021-03-01") + 4 * data$time
  said(fit(format(days[data$id %% 3 + 1])), "`dose` holds dates as text")
  data$day <- format(days, "%d/%m/%Y")
  expect_abort(corgamma(y ~ x, data, id, day), "%d/%m/%Y", class = "longcount_data")
  said(mixpois(y ~ as.numeric(day), transform(data, day = as.Date(day)), id), "`day`.*the year")
  data$day <- replace(format(days), 5, "2021-13-45")
  expect_abort(corgamma(y ~ x, data, id, day), "2021-13-45", class = "longcount_data")
})
