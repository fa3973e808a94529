data <- frailty_panel(60)
data$site <- factor(c("a", "b", "c")[data$id %% 3 + 1])
formula <- y ~ x + site
fits <- list(
  mixpois = mixpois(y ~ x + site, data, id),
  corgamma = corgamma(y ~ x + site, data, id, time, method = "twostage"),
  nbmixed = nbmixed(y ~ x + site + (1 | id), data),
  countgee = countgee(y ~ x + site, data, id, correlation = "exchangeable"),
  recurrent = recurrent(Surv(start, time, y > 1) ~ x + site, data, id)
)

count_fits <- fits[c("mixpois", "corgamma", "nbmixed", "countgee")]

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

test_that("emmeans gives the fit's contrasts", {
  skip_if_not_installed("emmeans")
  for (fit in fits) {
    ratios <- summary(
      emmeans::contrast(emmeans::emmeans(fit, ~site), "trt.vs.ctrl"), type = "response"
    )
    expect_equal(ratios$ratio, unname(exp(coef(fit)[c("siteb", "sitec")])))
    expect_equal(ratios$z.ratio, unname(coef(summary(fit))[c("siteb", "sitec"), "z value"]))
  }
})

means <- function(fit, ...) summary(emmeans::emmeans(fit, ~site, ...))$emmean

test_that("emmeans averages an offset as for a glm(), and takes one unit of exposure", {
  skip_if_not_installed("emmeans")
  peer <- glm(y ~ x + site + offset(log(weeks)), poisson, data)
  expect_equal(means(mixpois(formula(peer), data, id, xi = 0)), means(peer), tolerance = 1e-7)
  expect_equal(
    means(mixpois(y ~ x + site, data, id, xi = 0, exposure = weeks)), means(peer, offset = 0),
    tolerance = 1e-7
  )
})

test_that("emmeans finds the cells that cannot be estimated", {
  skip_if_not_installed("emmeans")
  data$half <- factor(data$id %% 2 * (data$site != "a"))
  expect_identical(is.na(means(mixpois(y ~ site * half, data, id))), c(TRUE, FALSE, FALSE))
})

test_that("emmeans takes the degrees of freedom of a correction", {
  skip_if_not_installed("emmeans")
  expect_equal(summary(emmeans::emmeans(fits$countgee, ~site, correction = "md"))$df, rep(56, 3))
})

test_that("emmeans works in either order of loading", {
  skip_if_not_installed("emmeans")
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

test_that("marginaleffects has the population mean and its error", {
  skip_if_not_installed("marginaleffects")
  # marginaleffects 1.0.0 installs on older R, but calls an operator that base R gained in 4.4.
  withr::local_environment(list2env(list("%||%" = `%||%`)), warn.conflicts = FALSE)
  npml <- nbmixed(y ~ x + site + (1 | id), data, method = "npml", points = 2)
  for (fit in c(fits, list(npml))) {
    theirs <- marginaleffects::predictions(fit, newdata = data[1:3, ])
    ours <- predict(fit, data[1:3, ], "rate", se.fit = TRUE)
    expect_equal(theirs$estimate, unname(ours$fit))
    expect_equal(theirs$std.error, unname(ours$se.fit), tolerance = 1e-4)
    ratios <- marginaleffects::avg_comparisons(fit, variables = "site", comparison = "lnratioavg")
    expect_equal(ratios$estimate, unname(coef(fit)[c("siteb", "sitec")]))
  }
})

test_that("modelsummary tabulates every model", {
  skip_if_not_installed("modelsummary")
  table <- modelsummary::modelsummary(fits, output = "data.frame", fmt = 5)
  shown <- function(statistic) {
    cells <- table[table$term == "x" & table$statistic == statistic, names(fits)]
    as.numeric(gsub("[()]", "", cells))
  }
  expect_near(shown("estimate"), sapply(fits, function(fit) coef(fit)[["x"]]), 1e-5)
  expect_near(shown("std.error"), sapply(fits, standard_error, "x"), 1e-5)
  expect_near(as.numeric(table[table$term == "AIC", "mixpois"]), AIC(fits$mixpois), 0.06)
})

test_that("the calls that DHARMa makes give what it expects", {
  for (fit in count_fits) {
    expect_match(family(fit)$family, "^poisson$|Negative Binomial")
    expect_equal(predict(fit, type = "response", re.form = ~0), fitted(fit, "typical"))
    expect_identical(dim(data.matrix(simulate(fit, nsim = 3))), c(nobs(fit), 3L))
    # DHARMa takes the response by this position.
    expect_equal(model.frame(fit)[, 1], data$y)
  }
})

test_that("DHARMa's residuals are uniform under the model", {
  skip_if_not_installed("DHARMa")
  for (fit in count_fits) {
    scaled <- suppressWarnings(DHARMa::simulateResiduals(fit, 200, simulateREs = "unconditional"))
    scaled <- scaled$scaledResiduals
    expect_length(scaled, nrow(data))
    expect_gt(suppressWarnings(ks.test(scaled[!duplicated(data$id)], "punif"))$p.value, 0.01)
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
