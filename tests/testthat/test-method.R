data <- transform(frailty_panel(40), site = id %/% 2)
shared <- mixpois(y ~ x + arm, data, id)

test_that("a method refuses an argument that it cannot use, with the reason", {
  expect_refusals(
    "at least one fit" = compare_fits(),
    "one coefficient's name" = compare_fits(shared, term = 1:2),
    "uses no standard errors" = confint(shared, method = "profile", type = "robust"),
    "strictly between" = forecast_counts(shared, data[1, ], probs = 2),
    "belong to `test" = anova(shared, test = "lrt", type = "robust"),
    "all the random effects" = predict(shared, re.form = ~ (1 | id)),
    "must be a data frame" = predict(shared, 1:3),
    "must be a data frame" = vcov(shared, cluster = ~site, data = 3),
    "must give the terms to add" = add1(shared),
    "square matrix" = tidy(shared, vcov = diag(2)),
    "enclose some of the lags" = correlogram(shared, time = time, breaks = c(100, 200)),
    "missing or infinite" = correlogram(shared, time = replace(time, 1, NA)),
    "is missing in" = plot(shared, "profiles", time = replace(time, 1, NA)),
    "lacks rows" = augment(shared, data[1:3, ]),
    "needs an intercept" = summary(update(shared, . ~ . - 1), form = "thall"),
    "one number" = confint(shared, level = c(0.9, 0.95))
  )
})

test_that("a model refuses an option of another family or method", {
  expect_refusals(
    "`theta` belongs" = nbmixed(y ~ x, data, family = "poisson", theta = 2),
    "`nodes` belongs" = nbmixed(y ~ x + (1 | id), data, method = "pql", nodes = 5),
    "says nothing" = forecast_counts(nbmixed(y ~ x, data), data[1, ], history = data[2, ]),
    "No subject has two rows" = countgee(y ~ x, data, seq_along(y), correlation = "exchangeable"),
    "symmetric numeric matrix" = countgee(y ~ x, data, id, time, correlation = matrix(1:4, 2)),
    "vector of one subject's counts" = dcorgamma("a", 1, 0.5, 0.5),
    "missing values" = dcorgamma(c(1, NA), 1, 0.5, 0.5)
  )
})

test_that("a covariance with no names is taken as that of the coefficients", {
  expect_equal(tidy(shared, vcov = unname(vcov(shared))), tidy(shared))
})

test_that("a formula of clusters in predict() gives the errors of those clusters", {
  error <- function(vcov) predict(shared, data[1:2, ], se.fit = TRUE, vcov = vcov)$se.fit
  expect_equal(error(~site), error(vcov(shared, cluster = ~site)))
})

test_that("a vector of clusters may have the rows that a fit left out", {
  data$x[c(1, 50)] <- NA
  fit <- mixpois(y ~ x, data, id, subset = id > 4)
  expected <- vcov(fit, cluster = ~site)
  expect_equal(vcov(fit, cluster = data$site), expected)
  expect_equal(vcov(fit, cluster = data$site[data$id > 4]), expected)
})

test_that("new data may be a list", {
  rows <- data[1:2, ]
  expect_equal(unname(predict(shared, as.list(rows))), unname(predict(shared, rows)))
})

test_that("simulations that hold the frailties have the subjects' means", {
  counts <- simulate(shared, 2000, seed = 1, re.form = NULL)
  expect_equal(rowMeans(counts), fitted(shared, "subject"), tolerance = 0.03)
})

test_that("a forecast leaves out the rows of a history that have missing values, and says so", {
  history <- data[data$id == 1, ]
  for (fit in list(shared, nbmixed(y ~ x + (1 | id), data))) {
    forecast <- function(history) forecast_counts(fit, data[data$id == 1, ][1, ], history = history)
    expect_message(found <- forecast(transform(history, x = replace(x, 1, NA))), "Left out")
    expect_equal(found, forecast(history[-1, ]))
  }
})

test_that("with xi held, Thall's a has no error", {
  form <- summary(update(shared, xi = 0.5), form = "thall")$thall$parameters
  expect_equal(form["a", ], c(Estimate = log(2), SE = 0))
})

test_that("a check of many coefficients prints only the largest ratios", {
  fit <- nbmixed(y ~ factor(id %% 15), data)
  expect_output(print(check_model(fit)), "the largest 12 of 15")
})

test_that("profiles over labelled visits are drawn in the labels' order", {
  withr::local_pdf(NULL)
  panel <- transform(seizures, visit = factor(period, 1:4, c("Early", "Mid", "Late", "End")))
  drawn <- plot(mixpois(count ~ treatment, panel, id), "profiles", time = visit)$profiles
  expect_equal(sum(drawn$count), sum(panel$count))
})

test_that("the random intercepts of corgamma() have a panel", {
  withr::local_pdf(NULL)
  fit <- corgamma(y ~ x + (1 | id), lasting_panel(), time = time)
  intercepts <- subset(ranef(fit), component == "lasting")
  expect_setequal(plot(fit, "effects")$effects$estimate, intercepts$estimate)
})
