data <- frailty_panel(60)
data$site <- factor(data$id %% 4)

poisson_fit <- mixpois(y ~ x * arm + site, data, id, xi = 0)
poisson_peer <- glm(y ~ x * arm + site, poisson, data)
shared <- mixpois(y ~ x, data, id)
varying <- corgamma(y ~ x, data, id, time)
with_sites <- mixpois(y ~ x + site, data, id)

test_that("sequential tests equal glm()'s", {
  ours <- anova(poisson_fit)
  theirs <- anova(poisson_peer)
  expect_equal(ours$Chisq, theirs$Deviance, tolerance = 1e-7)
  expect_equal(ours$Df, theirs$Df)
})

test_that("single-term tests equal glm()'s", {
  ours <- drop1(poisson_fit, test = "Chisq")
  theirs <- drop1(poisson_peer, test = "Chisq")
  expect_identical(rownames(ours), rownames(theirs))
  expect_equal(ours$AIC, theirs$AIC)
  expect_equal(ours[["Pr(>Chisq)"]], theirs[["Pr(>Chi)"]], tolerance = 1e-6)
})

test_that("drop1() tests only the terms in its scope", {
  expect_identical(rownames(drop1(poisson_fit, ~site)), c("<none>", "site"))
})

test_that("nested fits are compared by their likelihoods, in any order", {
  large <- update(varying, . ~ poly(x, 2) + site)
  table <- anova(large, varying)
  statistic <- 2 * as.numeric(logLik(large) - logLik(varying))
  expect_identical(rownames(table), c("varying", "large"))
  expect_equal(table["large", "Chisq"], statistic)
  expect_equal(table["large", "Pr(>Chisq)"], pchisq(statistic, 4, lower.tail = FALSE))
})

test_that("drop1() gives the AIC of the fit without the term", {
  table <- drop1(update(varying, . ~ . + site))
  expect_equal(table["site", "AIC"], AIC(varying))
})

test_that("a null on a boundary gets the mixture of chi-squared distributions", {
  for (null in list(shared, update(varying, rho = 0))) {
    table <- anova(null, varying)
    expected <- pchisq(table["varying", "Chisq"], 1, lower.tail = FALSE) / 2
    expect_equal(log(table["varying", "Pr(>Chisq)"]), log(expected))
    expect_match(attr(table, "heading"), "boundary", all = FALSE)
  }
})

test_that("a null inside the range gets the usual chi-squared distribution", {
  table <- anova(update(varying, rho = 0.5), varying)
  expected <- pchisq(table["varying", "Chisq"], 1, lower.tail = FALSE)
  expect_equal(table["varying", "Pr(>Chisq)"], expected)
})

test_that("a null that leaves rho unidentified gets a conservative test on two parameters", {
  table <- anova(update(varying, xi = 0), varying)
  expect_identical(table["varying", "Df"], 2)
  expect_match(attr(table, "heading"), "conservative", all = FALSE)
})

test_that("Wald tests use the chosen covariance", {
  sites <- c("site1", "site2", "site3")
  estimates <- coef(with_sites)[sites]
  covariance <- vcov(with_sites, "robust")[sites, sites]
  table <- drop1(with_sites, type = "robust")
  expect_equal(table["site", "Chisq"], drop(estimates %*% solve(covariance, estimates)))
  expect_match(attr(table, "heading"), "Wald tests, with robust", all = FALSE)
})

test_that("a Wald test takes an offset in the smaller fit as the null value", {
  null <- mixpois(y ~ site + offset(0.3 * x), data, id)
  table <- anova(null, with_sites, test = "wald")
  z <- (coef(with_sites)[["x"]] - 0.3) / standard_error(with_sites, "x")
  expect_equal(table["with_sites", "Chisq"], z^2)
})

test_that("fits that are not nested are refused", {
  refused <- function(code, why) expect_abort(code, why, class = "longcount_comparison")
  refused(anova(shared, mixpois(y ~ site, data, id)), "not nested")
  refused(anova(shared, mixpois(y ~ x + site, data[-1, ], id)), "same data")
  refused(anova(shared, mixpois(y ~ x + arm, data, site)), "subjects")
  refused(anova(shared, corgamma(y ~ x + site, data, id, time, rho = 0)), "`rho`")
})

test_that("a Wald test of a null on a boundary is refused", {
  expect_abort(anova(shared, varying, test = "wald"), "boundary", class = "longcount_comparison")
})

test_that("anova() refuses an argument that is neither one of its options nor one of our fits", {
  expect_abort(anova(shared, glm(y ~ x, poisson, data)), "glm", class = "longcount_argument")
  expect_abort(anova(shared, tpye = "robust"), "`type`", class = "longcount_argument")
})

test_that("step() selects the terms that it does for glm()", {
  fit <- mixpois(y ~ x + arm + site + weeks, data, id, xi = 0)
  peer <- glm(y ~ x + arm + site + weeks, poisson, data)
  expect_equal(
    coef(step(fit, trace = 0, k = 8)), coef(step(peer, trace = 0, k = 8)), tolerance = 1e-7
  )
})
