data <- site_panel()
fits <- site_fits()

test_that("tidy() agrees with the fit", {
  for (fit in fits) {
    tidied <- tidy(fit, conf.int = TRUE, exponentiate = TRUE, parametric = TRUE)
    expect_equal(tidied[names(rate_ratios(fit))], rate_ratios(fit))
    expect_identical(
      tidy(fit, effects = c("fixed", "ran_pars"))$term, c(names(coef(fit)), fit$parameters$term)
    )
  }
})

test_that("glance() has an AIC only where there is a likelihood", {
  for (fit in fits) {
    expect_identical(is.na(glance(fit)$AIC), !has_likelihood(fit))
  }
})

test_that("augment() agrees with the fit's predictions", {
  for (fit in fits) {
    expect_equal(augment(fit, data, type.predict = "response")$.fitted, unname(fitted(fit)))
    expect_equal(
      augment(fit, newdata = data[3:4, ], se_fit = TRUE)$.se.fit,
      unname(predict(fit, se.fit = TRUE)$se.fit[3:4])
    )
  }
})

test_that("augment() has no residual for a row that was not fitted", {
  data$x[2] <- NA
  augmented <- augment(mixpois(y ~ x, data, id), data)
  expect_identical(which(is.na(augmented$.resid)), 2L)
})

test_that("sandwich gives the fit's robust covariance", {
  skip_if_not_installed("sandwich")
  for (fit in fits) {
    expect_equal(sandwich::sandwich(fit), vcov(fit, "robust"))
  }
})

test_that("lmtest gives the fit's Wald tests", {
  skip_if_not_installed("sandwich")
  skip_if_not_installed("lmtest")
  for (fit in fits) {
    expect_equal(
      lmtest::coeftest(fit, vcov. = sandwich::sandwich)[, ], coef(summary(fit, type = "robust"))
    )
    small <- update(fit, . ~ . - site)
    theirs <- subset(lmtest::waldtest(small, fit), !is.na(Df))
    expect_equal(theirs$Chisq, anova(small, fit, test = "wald")["fit", "Chisq"])
  }
})

test_that("lmtest gives the fit's likelihood ratio test", {
  skip_if_not_installed("lmtest")
  theirs <- subset(lmtest::lrtest(update(fits$mixpois, . ~ x), fits$mixpois), !is.na(Df))
  expect_equal(theirs$Chisq, drop1(fits$mixpois)["site", "Chisq"])
})

test_that("car tests the terms as drop1() does", {
  skip_if_not_installed("car")
  terms <- c("x", "site")
  for (fit in fits) {
    expect_equal(car::Anova(fit)[terms, "Chisq"], drop1(fit, test = "wald")[terms, "Chisq"])
  }
})

test_that("multcomp compares the levels of a factor", {
  skip_if_not_installed("multcomp")
  for (fit in fits) {
    pairs <- multcomp::glht(fit, multcomp::mcp(site = "Tukey"))
    expect_equal(coef(pairs)[["c - b"]], coef(fit)[["sitec"]] - coef(fit)[["siteb"]])
    expect_equal(vcov(pairs)["b - a", "b - a"], vcov(fit)["siteb", "siteb"])
  }
})

test_that("mice pools fits that have no `data`", {
  skip_if_not_installed("mice")
  data$x[1:20] <- NA
  imputed <- mice::mice(
    data[c("id", "time", "start", "x", "y")], m = 3, maxit = 1, printFlag = FALSE, seed = 1
  )
  for (model in c("mixpois", "corgamma", "nbmixed", "countgee", "recurrent")) {
    each <- eval(bquote(with(imputed, fit_model(.(model), y ~ x))))
    estimates <- sapply(each$analyses, function(fit) coef(fit)[["x"]])
    variances <- sapply(each$analyses, function(fit) vcov(fit)["x", "x"])
    # Rubin's rule, for three imputations.
    total_variance <- mean(variances) + 4 / 3 * var(estimates)
    pooled <- subset(mice::pool(each)$pooled, term == "x")
    expect_equal(c(pooled$estimate, pooled$t), c(mean(estimates), total_variance))
  }
})

poisson_fit <- glm(y ~ x + site, poisson, data)
process <- update(fits$recurrent, model = "poisson")
compared <- c(
  fits, list(glm = poisson_fit, process = process, fewer = mixpois(y ~ 1, data[-1, ], id))
)
comparison <- do.call(compare_fits, c(compared, term = "siteb"))

test_that("compare_fits() leaves blank the likelihoods that cannot be compared", {
  expected <- c(
    mixpois = AIC(fits$mixpois), corgamma = NA, nbmixed = AIC(fits$nbmixed), countgee = NA,
    recurrent = NA, glm = AIC(poisson_fit), process = NA, fewer = NA
  )
  expect_equal(comparison$AIC, unname(expected[names(compared)]))
  expect_equal(compare_fits(process, fits$recurrent)$logLik, c(logLik(process), NA))
  expect_output(print(comparison), "blank likelihood")
})

test_that("compare_fits() gives the rate ratio of each fit that has the term", {
  expected <- sapply(compared, function(fit) exp(coef(fit)["siteb"]))
  expect_equal(comparison$rate_ratio, unname(expected))
})

test_that("compare_fits() suggests a term for one that no fit has", {
  expect_abort(compare_fits(poisson_fit, term = "sited"), "\"siteb\"", class = "longcount_argument")
})

test_that("no export masks MASS, lme4, survival or geepack", {
  for (package in c("MASS", "lme4", "survival", "geepack")) {
    skip_if_not_installed(package)
    shared <- intersect(getNamespaceExports("longcount"), getNamespaceExports(package))
    differs <- function(name) {
      !identical(getExportedValue(package, name), getExportedValue("longcount", name))
    }
    expect_identical(Filter(differs, shared), character())
  }
})

test_that("tidy() uses a covariance that it is given", {
  fit <- fits$nbmixed
  expect_equal(tidy(fit, vcov = 4 * vcov(fit))$std.error, 2 * tidy(fit)$std.error)
})

inflated <- nbmixed(y ~ arm + x, zero_table(), zero = ~ arm + z)

test_that("tidy() gives the one part that is asked for", {
  expect_equal(tidy(inflated, component = "zi")$estimate, unname(coef(inflated, part = "zero")))
  expect_identical(tidy(inflated, component = "all"), tidy(inflated))
})

test_that("tidy() refuses a covariance that leaves out a part that it shows", {
  expect_abort(tidy(inflated, vcov = vcov(inflated)), "`zero~z`", class = "longcount_argument")
})

test_that("an argument of another model's method is accepted only if it would change nothing", {
  expect_identical(tidy(inflated, robust = FALSE, conf.method = "Wald"), tidy(inflated))
  expect_abort(tidy(inflated, robust = TRUE), class = "longcount_argument")
})

test_that("lmtest tests the coefficients of every part, as it does for pscl", {
  skip_without("lmtest", "pscl")
  data <- zero_table()
  peer <- function(formula) pscl::zeroinfl(formula, data, dist = "negbin")
  theirs <- lmtest::waldtest(peer(y ~ arm + x | arm + z), peer(y ~ x | z))
  ours <- lmtest::waldtest(inflated, nbmixed(y ~ x, data, zero = ~z))
  expect_equal(c(ours$Df, ours$Chisq), c(theirs$Df, theirs$Chisq), tolerance = 1e-3)
})

test_that("lmtest drops a term by its name, its number or a formula", {
  skip_without("lmtest")
  statistic <- function(...) lmtest::waldtest(fits$nbmixed, ...)$Chisq[[2]]
  expected <- drop1(fits$nbmixed, test = "wald")["site", "Chisq"]
  expect_equal(c(statistic("site"), statistic(2), statistic(. ~ . - site)), rep(expected, 3))
})

test_that("lmtest is refused a Wald test of a whole part", {
  skip_without("lmtest")
  expect_abort(
    lmtest::waldtest(inflated, update(inflated, zero = NULL)), class = "longcount_unsupported"
  )
})

test_that("multcomp takes another part's coefficients with their covariance", {
  skip_without("multcomp")
  estimate <- coef(inflated, part = "zero")
  test <- multcomp::glht(inflated, "z = 0", coef. = estimate, vcov. = vcov(inflated, part = "zero"))
  expect_equal(coef(test), estimate["z"])
})
