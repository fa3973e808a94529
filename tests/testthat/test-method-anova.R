data <- frailty_panel(60)
data$site <- factor(data$id %% 4)

test_that("sequential and single-term tests equal glm()'s", {
  fit <- mixpois(y ~ x * arm + site, data, id, xi = 0)
  peer <- glm(y ~ x * arm + site, poisson, data)
  expect_equal(anova(fit)$Chisq, anova(peer)$Deviance, tolerance = 1e-7)
  expect_equal(anova(fit)$Df, anova(peer)$Df)
  ours <- drop1(fit, test = "Chisq")
  theirs <- drop1(peer, test = "Chisq")
  expect_identical(rownames(ours), rownames(theirs))
  expect_equal(ours$AIC, theirs$AIC)
  expect_equal(ours[["Pr(>Chisq)"]], theirs[["Pr(>Chi)"]], tolerance = 1e-6)
  expect_identical(rownames(drop1(fit, ~site)), c("<none>", "site"))
})

test_that("nested fits are compared by their likelihoods, in any order", {
  small <- corgamma(y ~ x, data, id, time)
  large <- update(small, . ~ poly(x, 2) + site)
  table <- anova(large, small)
  statistic <- 2 * as.numeric(logLik(large) - logLik(small))
  expect_identical(rownames(table), c("small", "large"))
  expect_equal(table$Chisq[2], statistic)
  expect_equal(table[2, "Pr(>Chisq)"], pchisq(statistic, 4, lower.tail = FALSE))
  expect_equal(drop1(update(small, . ~ . + site))["site", "AIC"], AIC(small))
})

test_that("a null on a boundary gets the mixture", {
  varying <- corgamma(y ~ x, data, id, time)
  nulls <- list(mixpois(y ~ x, data, id), update(varying, rho = 0))
  for (null in nulls) {
    table <- anova(null, varying)
    expect_equal(
      log(table[2, "Pr(>Chisq)"]), log(pchisq(table$Chisq[2], 1, lower.tail = FALSE) / 2)
    )
    expect_match(attr(table, "heading"), "boundary", all = FALSE)
  }
  table <- anova(update(varying, rho = 0.5), varying)
  expect_equal(table[2, "Pr(>Chisq)"], pchisq(table$Chisq[2], 1, lower.tail = FALSE))
  table <- anova(update(varying, xi = 0), varying)
  expect_identical(table$Df[2], 2)
  expect_match(attr(table, "heading"), "conservative", all = FALSE)
})

test_that("Wald tests use the chosen covariance, and honour an offset as the null", {
  fit <- mixpois(y ~ x + site, data, id)
  sites <- 3:5
  expected <- drop(coef(fit)[sites] %*% solve(vcov(fit, "robust")[sites, sites], coef(fit)[sites]))
  table <- drop1(fit, type = "robust")
  expect_equal(table["site", "Chisq"], expected)
  expect_match(attr(table, "heading"), "Wald tests, with robust", all = FALSE)
  table <- anova(mixpois(y ~ site + offset(0.3 * x), data, id), fit, test = "wald")
  expect_equal(table$Chisq[2], ((coef(fit)[["x"]] - 0.3) / standard_error(fit, "x"))^2)
})

test_that("fits that are not nested are refused", {
  fit <- mixpois(y ~ x, data, id)
  refused <- function(code, why) expect_abort(code, why, class = "longcount_comparison")
  refused(anova(fit, mixpois(y ~ site, data, id)), "not nested")
  refused(anova(fit, mixpois(y ~ x + site, data[-1, ], id)), "same data")
  refused(anova(fit, mixpois(y ~ x + arm, data, site)), "subjects")
  refused(anova(fit, corgamma(y ~ x + site, data, id, time, rho = 0)), "`rho`")
  refused(anova(fit, corgamma(y ~ x, data, id, time), test = "wald"), "boundary")
  expect_abort(anova(fit, glm(y ~ x, poisson, data)), "glm", class = "longcount_argument")
  expect_abort(anova(fit, tpye = "robust"), "`type`", class = "longcount_argument")
})

test_that("step() selects the terms that it does for glm()", {
  fit <- mixpois(y ~ x + arm + site + weeks, data, id, xi = 0)
  peer <- glm(y ~ x + arm + site + weeks, poisson, data)
  expect_equal(
    coef(step(fit, trace = 0, k = 8)), coef(step(peer, trace = 0, k = 8)), tolerance = 1e-7
  )
})
