skip_without("emmeans")
data <- site_panel()
data$centre <- data$id %/% 2
fits <- site_fits()

means <- function(fit, ...) summary(emmeans::emmeans(fit, ~site, ...))$emmean

test_that("emmeans gives the fit's contrasts", {
  for (fit in fits) {
    ratios <- summary(
      emmeans::contrast(emmeans::emmeans(fit, ~site), "trt.vs.ctrl"), type = "response"
    )
    expect_equal(ratios$ratio, unname(exp(coef(fit)[c("siteb", "sitec")])))
    expect_equal(ratios$z.ratio, unname(coef(summary(fit))[c("siteb", "sitec"), "z value"]))
  }
})

test_that("emmeans averages an offset as for a glm(), and takes one unit of exposure", {
  peer <- glm(y ~ x + site + offset(log(weeks)), poisson, data)
  expect_equal(means(mixpois(formula(peer), data, id, xi = 0)), means(peer), tolerance = 1e-7)
  expect_equal(
    means(mixpois(y ~ x + site, data, id, xi = 0, exposure = weeks)), means(peer, offset = 0),
    tolerance = 1e-7
  )
})

test_that("emmeans finds the cells that cannot be estimated", {
  data$half <- factor(data$id %% 2 * (data$site != "a"))
  expect_identical(is.na(means(mixpois(y ~ site * half, data, id))), c(TRUE, FALSE, FALSE))
})

test_that("emmeans takes the degrees of freedom of a correction", {
  expect_equal(summary(emmeans::emmeans(fits$countgee, ~site, correction = "md"))$df, rep(56, 3))
})

test_that("emmeans works in either order of loading", {
  skip_on_cran()
  for (order in c("library(emmeans); library(longcount)", "library(longcount); library(emmeans)")) {
    code <- paste0(
      order, "; cat(nrow(summary(emmeans(mixpois(count ~ treatment, seizures, id), ~treatment))))"
    )
    rscript <- file.path(R.home("bin"), "Rscript")
    output <- system2(rscript, c("-e", shQuote(code)), stdout = TRUE, stderr = FALSE)
    expect_identical(output, "2")
  }
})

test_that("emmeans passes its arguments to the covariance", {
  fit <- fits$countgee
  error <- function(...) {
    contrasts <- summary(pairs(emmeans::emmeans(fit, ~site, ...)))
    contrasts$SE[grepl("^a . b$", contrasts$contrast)]
  }
  corrected <- standard_error(fit, "siteb", correction = "md")
  expect_equal(error(vcov. = vcov, correction = "md"), corrected)
  expect_equal(error(cluster = ~centre), standard_error(fit, "siteb", cluster = ~centre))
  expect_equal(error(vcov. = 4 * vcov(fit), type = "response"), 2 * error(type = "response"))
})

test_that("emmeans takes a column whose name has a space", {
  fit <- countgee(y ~ x + site, data, id)
  data$`study site` <- data$site
  expect_silent(means <- emmeans::emmeans(countgee(y ~ x + `study site`, data, id), "study site"))
  expect_equal(summary(means)$emmean, summary(emmeans::emmeans(fit, "site"))$emmean)
})

zeros <- zero_table()
cells <- data.frame(arm = c("a", "b"), x = 0, z = 0, weeks = 2)
arm_means <- function(fit, ...) {
  summary(emmeans::emmeans(fit, ~arm, at = list(x = 0, z = 0, weeks = 2), ...))
}

test_that("the grid comes from the fit's data, whatever now has their name", {
  fit <- nbmixed(y ~ arm + log(weeks), zeros)
  before <- summary(emmeans::emmeans(fit, ~arm))
  zeros$weeks <- 100 * zeros$weeks
  expect_identical(summary(emmeans::emmeans(fit, ~arm)), before)
})

test_that("a model with parts keeps its bases, and the constants of its formula", {
  degree <- 2
  fit <- nbmixed(y ~ arm + poly(x, degree), zeros, zero = ~ poly(z, 2))
  expect_equal(arm_means(fit)$emmean, unname(predict(fit, cells)))
})

test_that("each offset goes to its own part", {
  fit <- nbmixed(y ~ arm + offset(log(weeks)), zeros, zero = ~ arm + offset(-weeks))
  expect_equal(arm_means(fit)$emmean, unname(predict(fit, cells)))
  expect_equal(arm_means(fit, part = "zero")$emmean, unname(cumsum(coef(fit, part = "zero"))) - 2)
  expect_equal(arm_means(fit, part = "mean")$emmean, unname(cumsum(coef(fit))) + log(2))
})

test_that("an `offset` argument is averaged as for a glm(), and stays out of the zero part", {
  peer <- glm(y ~ arm, poisson, zeros, offset = log(weeks))
  fit <- nbmixed(y ~ arm, zeros, family = "poisson", offset = log(weeks))
  own <- function(fit, ...) summary(emmeans::emmeans(fit, ~arm, ...))$emmean
  expect_equal(own(fit), own(peer), tolerance = 1e-7)
  expect_equal(own(fit, data = zeros), own(peer), tolerance = 1e-7)
  inflated <- update(fit, zero = ~arm)
  expect_equal(own(inflated, part = "zero"), unname(cumsum(coef(inflated, part = "zero"))))
})

hurdle <- nbmixed(y ~ arm + offset(log(weeks)), zeros, zero = ~arm, hurdle = TRUE)

test_that("a hurdle's mean is made at the offset that emmeans adds", {
  at_weeks <- function(weeks) unname(predict(hurdle, replace(cells, "weeks", weeks)))
  expect_equal(arm_means(hurdle)$emmean, at_weeks(2))
  expect_equal(arm_means(hurdle, offset = log(5))$emmean, at_weeks(5))
  expect_equal(predict(emmeans::ref_grid(hurdle, offset = log(5))), at_weeks(5))
  by_argument <- nbmixed(y ~ arm, zeros, zero = ~arm, hurdle = TRUE, offset = log(weeks))
  expect_equal(predict(emmeans::ref_grid(by_argument)), at_weeks(exp(mean(log(zeros$weeks)))))
})

test_that("what would give a hurdle another number is refused", {
  expect_abort(arm_means(hurdle, offset = 0:1), "one number", class = "longcount_unsupported")
  expect_abort(arm_means(hurdle, offset = 1, mode = "response"), class = "longcount_unsupported")
  with_sites <- nbmixed(y ~ arm + half, transform(zeros, half = factor(site %% 2)), zero = ~1)
  expect_error(emmeans::ref_grid(with_sites, nuisance = "half"), "nuisance")
})

inflated <- nbmixed(y ~ arm + x, zeros, zero = ~ arm + z)

test_that("each `mode` gives what it does for the same model in pscl", {
  skip_without("pscl")
  peer <- pscl::zeroinfl(y ~ arm + x | arm + z, zeros, dist = "negbin")
  for (mode in c("response", "count", "zero", "prob0")) {
    expect_equal(
      arm_means(inflated, mode = mode)$emmean, arm_means(peer, mode = mode, data = zeros)$emmean,
      tolerance = 1e-3, label = mode
    )
  }
})

test_that("two ways to choose a part are refused together", {
  expect_abort(
    emmeans::recover_data(inflated, part = "zero", mode = "count"), class = "longcount_argument"
  )
})

test_that("sandwich's functions cover the zero part, and a matrix that does not is refused", {
  skip_without("sandwich")
  errors <- function(...) arm_means(inflated, ...)$SE
  robust <- errors(vcov. = vcov(inflated, "robust", full = TRUE))
  expect_equal(errors(vcov. = sandwich::sandwich), robust)
  expect_equal(errors(vcov. = sandwich::vcovHC), errors(correction = "md"))
  of_mean <- sandwich::sandwich(inflated)
  expect_abort(errors(vcov. = of_mean), "`zero~armb`", class = "longcount_argument")
})

test_that("a covariate that is a date is averaged as one", {
  zeros$day <- as.Date("2020-01-01") + round(100 * zeros$x)
  fit <- nbmixed(y ~ arm + day, zeros, zero = ~1)
  expected <- predict(fit, data.frame(arm = c("a", "b"), day = mean(zeros$day)))
  expect_equal(summary(emmeans::emmeans(fit, ~arm))$emmean, unname(expected))
})

test_that("a level that is NA has its mean", {
  zeros$group <- addNA(factor(c("a", "b", NA)[zeros$site %% 3 + 1]))
  fit <- nbmixed(y ~ group, zeros, family = "poisson")
  expected <- log(tapply(zeros$y, as.integer(zeros$group), mean))
  expect_equal(predict(emmeans::ref_grid(fit)), c(expected), tolerance = 1e-6, ignore_attr = TRUE)
})
