skip_if_not_installed("insight")
data <- transform(frailty_panel(60), site = factor(id %% 3), centre = id %/% 2, row = seq_along(y))
data$weeks[1:20] <- NA
# With one row for each subject and no frailty, the fit is this glm().
peer <- glm(y ~ x + site + offset(log(weeks)), poisson, data, control = list(epsilon = 1e-12))
plain <- mixpois(y ~ x + site, data, -row, exposure = weeks, xi = 0)
fits <- list(
  mixpois = plain,
  corgamma = corgamma(y ~ x + site + (1 | id), data, time = time, exposure = weeks),
  nbmixed = nbmixed(y ~ x + site + (1 | id), data),
  countgee = countgee(y ~ x + site, data, id),
  recurrent = recurrent(Surv(start, time, y > 1) ~ x + site, data, id)
)

wald_table <- function(fit, ...) {
  columns <- c("Coefficient", "SE", "CI_low", "CI_high", "p")
  parameters::model_parameters(fit, ci_method = "wald", ...)[columns]
}

test_that("parameters treats its arguments as it does for a glm()", {
  skip_if_not_installed("parameters")
  expect_as_glm <- function(...) expect_near(wald_table(plain, ...), wald_table(peer, ...), 1e-6)
  expect_as_glm(exponentiate = TRUE)
  expect_as_glm(vcov = "HC0", ci = 0.9)
  expect_as_glm(p_adjust = "holm")
  expect_as_glm(keep = "site")
})

test_that("parameters gives the fit's table, under the name of rate ratios", {
  skip_if_not_installed("parameters")
  for (fit in fits) {
    expect_equal(wald_table(fit, correction = "md")$p, rate_ratios(fit, correction = "md")$p.value)
    expect_output(print(parameters::model_parameters(fit, exponentiate = TRUE)), "Rate ratio")
    expect_equal(parameters::standard_error(fit)$SE, unname(sqrt(diag(vcov(fit)))))
    expect_near(parameters::ci(fit)[c("CI_low", "CI_high")], confint(fit), 1e-8)
  }
})

test_that("the bootstrap of parameters is refused", {
  skip_if_not_installed("parameters")
  expect_abort(wald_table(plain, bootstrap = TRUE), class = "longcount_argument")
})

test_that("performance gives the fit's numbers", {
  skip_if_not_installed("performance")
  expect_equal(unname(performance::r2(plain)$R2), cor(peer$y, fitted(peer))^2, tolerance = 1e-6)
  found <- performance::model_performance(plain)
  expect_near(found[c("AIC", "RMSE")], c(AIC(peer), performance::rmse(peer)), 1e-6)
  expect_identical(performance::check_model(plain), check_model(plain))
})

test_that("performance refuses what does not apply to the fit", {
  skip_if_not_installed("performance")
  expect_abort(performance::check_overdispersion(plain), class = "longcount_unsupported")
  expect_abort(performance::r2(fits$recurrent), class = "longcount_argument")
})

test_that("ggeffects predicts population means", {
  skip_if_not_installed("ggeffects")
  new <- data.frame(site = factor(0:2), x = 0.5, weeks = 2)
  for (fit in fits) {
    found <- ggeffects::predict_response(
      fit, "site", condition = c(x = 0.5, weeks = 2), ci_level = 0.9, verbose = FALSE
    )
    expected <- row_predictions(fit, new, "response", interval = "confidence", conf.level = 0.9)
    expect_near(c(found$predicted, found$conf.low, found$conf.high), expected, 1e-8)
  }
})

test_that("modelsummary shows the errors that it says it does", {
  skip_if_not_installed("modelsummary")
  fit <- fits$nbmixed
  shown <- function(...) {
    table <- modelsummary::modelsummary(fit, output = "data.frame", fmt = 6, ...)
    cell <- table[table$term == "x" & table$statistic == "std.error", "(1)"]
    as.numeric(gsub("[()]", "", cell))
  }
  expect_near(shown(vcov = list(4 * vcov(fit))), 2 * standard_error(fit, "x"), 1e-6)
  expect_near(shown(vcov = "HC3"), standard_error(fit, "x", correction = "md"), 1e-6)
  expect_near(shown(vcov = ~centre), standard_error(fit, "x", cluster = ~centre), 1e-6)
  expect_near(shown(correction = "kc"), standard_error(fit, "x", correction = "kc"), 1e-6)
})

test_that("tidy() uses a covariance that it is given", {
  fit <- fits$nbmixed
  expect_equal(tidy(fit, vcov = 4 * vcov(fit))$std.error, 2 * tidy(fit)$std.error)
})

average <- function(fit, ...) marginaleffects::avg_predictions(fit, type = "response", ...)

# marginaleffects 1.0.0 installs on older R, but calls an operator that base R gained in 4.4.
local_marginaleffects <- function(test = parent.frame()) {
  testthat::skip_if_not_installed("marginaleffects")
  operator <- list2env(list("%||%" = `%||%`))
  withr::local_environment(operator, warn.conflicts = FALSE, .local_envir = test)
}

test_that("marginaleffects has the fitted rows and their exposure, as for a glm()", {
  local_marginaleffects()
  expect_as_glm <- function(how, ...) {
    columns <- c("estimate", "std.error")
    expect_near(how(plain, ...)[columns], how(peer, ...)[columns], 1e-4)
  }
  grid <- function(fit) {
    marginaleffects::predictions(
      fit, newdata = marginaleffects::datagrid(site = 0:2, model = fit), type = "response"
    )
  }
  expect_as_glm(grid)
  expect_as_glm(average, vcov = "HC0")
  expect_as_glm(marginaleffects::avg_slopes)
})

test_that("marginaleffects takes `re.form = NA` for a typical subject", {
  local_marginaleffects()
  found <- suppressWarnings(average(fits$nbmixed, re.form = NA))
  expect_equal(found$estimate, mean(fitted(fits$nbmixed, "typical")))
})

test_that("marginaleffects refuses a covariance that leaves out the variances", {
  local_marginaleffects()
  expect_error(average(fits$nbmixed, vcov = vcov(fits$nbmixed)), "variances")
})

test_that("sandwich's scores and covariances equal those for a glm()", {
  skip_if_not_installed("sandwich")
  expect_near(sandwich::estfun(plain), sandwich::estfun(peer), 1e-5)
  expect_near(sandwich::vcovCL(plain, ~centre), sandwich::vcovCL(peer, ~centre), 1e-7)
  for (type in paste0("HC", 0:3)) {
    expect_near(sandwich::vcovHC(plain, type), sandwich::vcovHC(peer, type), 1e-7)
  }
})

test_that("sandwich's bootstrap resamples subjects", {
  skip_if_not_installed("sandwich")
  withr::local_seed(1)
  expect_near(diag(sandwich::vcovBS(fits$countgee, R = 300)) / diag(vcov(fits$countgee)), 1.05, 0.3)
})

test_that("sandwich's covariance for time series is refused", {
  skip_if_not_installed("sandwich")
  expect_abort(sandwich::vcovHAC(plain), class = "longcount_unsupported")
})

test_that("clubSandwich's covariance is refused", {
  skip_if_not_installed("clubSandwich")
  expect_abort(clubSandwich::vcovCR(plain, data$id, "CR0"), class = "longcount_unsupported")
})

test_that("emmeans passes its arguments to the covariance", {
  skip_if_not_installed("emmeans")
  fit <- fits$countgee
  error <- function(...) {
    contrasts <- summary(pairs(emmeans::emmeans(fit, ~site, ...)))
    contrasts$SE[grepl("^site0 . site1$", contrasts$contrast)]
  }
  corrected <- standard_error(fit, "site1", correction = "md")
  expect_equal(error(vcov. = vcov, correction = "md"), corrected)
  expect_equal(error(cluster = ~centre), standard_error(fit, "site1", cluster = ~centre))
  expect_equal(error(vcov. = 4 * vcov(fit), type = "response"), 2 * error(type = "response"))
})

test_that("emmeans takes a column whose name has a space", {
  skip_if_not_installed("emmeans")
  fit <- fits$countgee
  data$`study site` <- data$site
  expect_silent(means <- emmeans::emmeans(countgee(y ~ x + `study site`, data, id), "study site"))
  expect_equal(summary(means)$emmean, summary(emmeans::emmeans(fit, "site"))$emmean)
})
