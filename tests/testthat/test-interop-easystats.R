skip_if_not_installed("insight")
data <- transform(frailty_panel(60), site = factor(id %% 3), centre = id %/% 2, row = seq_along(y))
data$weeks[1:20] <- NA
# With one row for each subject and no frailty, the fit is this glm().
peer <- glm(y ~ x + site + offset(log(weeks)), poisson, data, control = list(epsilon = 1e-12))
plain <- mixpois(y ~ x + site, data, -row, exposure = weeks, xi = 0)
fits <- list(
  plain, corgamma(y ~ x + site + (1 | id), data, time = time, exposure = weeks),
  nbmixed(y ~ x + site + (1 | id), data), countgee(y ~ x + site, data, id),
  recurrent(Surv(start, time, y > 1) ~ x + site, data, id)
)

test_that("parameters gives the fit's table, under the name of rate ratios", {
  skip_if_not_installed("parameters")
  columns <- c("Coefficient", "SE", "CI_low", "CI_high", "p")
  table <- function(fit, ...) parameters::model_parameters(fit, ci_method = "wald", ...)[columns]
  expect_near(table(plain, exponentiate = TRUE), table(peer, exponentiate = TRUE), 1e-6)
  expect_near(table(plain, vcov = "HC0", ci = 0.9), table(peer, vcov = "HC0", ci = 0.9), 1e-6)
  expect_near(table(plain, p_adjust = "holm")$p, table(peer, p_adjust = "holm")$p, 1e-6)
  expect_near(table(plain, keep = "site"), table(peer, keep = "site"), 1e-6)
  for (fit in fits) {
    expect_equal(table(fit, correction = "md")$p, rate_ratios(fit, correction = "md")$p.value)
    expect_output(print(parameters::model_parameters(fit, exponentiate = TRUE)), "Rate ratio")
    expect_equal(parameters::standard_error(fit)$SE, unname(sqrt(diag(vcov(fit)))))
    expect_near(parameters::ci(fit)[c("CI_low", "CI_high")], confint(fit), 1e-8)
  }
  expect_abort(table(plain, bootstrap = TRUE), class = "longcount_argument")
})

test_that("performance gives the fit's numbers or an error", {
  skip_if_not_installed("performance")
  expect_equal(unname(performance::r2(plain)$R2), cor(peer$y, fitted(peer))^2, tolerance = 1e-6)
  found <- performance::model_performance(plain)
  expect_near(found[c("AIC", "RMSE")], c(AIC(peer), performance::rmse(peer)), 1e-6)
  expect_identical(performance::check_model(plain), check_model(plain))
  expect_abort(performance::check_overdispersion(plain), class = "longcount_unsupported")
  expect_abort(performance::r2(fits[[5]]), class = "longcount_argument")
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
  fit <- fits[[3]]
  shown <- function(...) {
    table <- modelsummary::modelsummary(fit, output = "data.frame", fmt = 6, ...)
    as.numeric(gsub("[()]", "", table[table$term == "x", 4][[2]]))
  }
  expect_near(
    c(
      shown(vcov = list(4 * vcov(fit))), shown(vcov = "HC3"), shown(vcov = ~centre),
      shown(correction = "kc")
    ),
    c(
      2 * standard_error(fit, "x"), standard_error(fit, "x", correction = "md"),
      standard_error(fit, "x", cluster = ~centre), standard_error(fit, "x", correction = "kc")
    ), 1e-6
  )
  expect_equal(tidy(fit, vcov = 4 * vcov(fit))$std.error, 2 * tidy(fit)$std.error)
})

test_that("marginaleffects has the fitted rows, their exposure, and its own arguments", {
  skip_if_not_installed("marginaleffects")
  withr::local_environment(list2env(list("%||%" = `%||%`)), warn.conflicts = FALSE)
  both <- function(how, ...) {
    lapply(list(plain, peer), function(fit) how(fit, ...)[c("estimate", "std.error")])
  }
  grid <- function(fit) {
    marginaleffects::predictions(
      fit, newdata = marginaleffects::datagrid(site = 0:2, model = fit), type = "response"
    )
  }
  average <- function(fit, ...) marginaleffects::avg_predictions(fit, type = "response", ...)
  for (pair in list(both(grid), both(average, vcov = "HC0"), both(marginaleffects::avg_slopes))) {
    expect_near(pair[[1]], pair[[2]], 1e-4)
  }
  expect_equal(
    suppressWarnings(average(fits[[3]], re.form = NA))$estimate, mean(fitted(fits[[3]], "typical"))
  )
  expect_error(average(fits[[3]], vcov = vcov(fits[[3]])), "variances")
})

test_that("sandwich's helpers equal those for a glm(), or follow subjects, or are refused", {
  skip_if_not_installed("sandwich")
  expect_near(sandwich::estfun(plain), sandwich::estfun(peer), 1e-5)
  expect_near(sandwich::vcovCL(plain, ~centre), sandwich::vcovCL(peer, ~centre), 1e-7)
  for (type in paste0("HC", 0:3)) {
    expect_near(sandwich::vcovHC(plain, type), sandwich::vcovHC(peer, type), 1e-7)
  }
  withr::local_seed(1)
  expect_near(diag(sandwich::vcovBS(fits[[4]], R = 300)) / diag(vcov(fits[[4]])), 1.05, 0.3)
  expect_abort(sandwich::vcovHAC(plain), class = "longcount_unsupported")
  skip_if_not_installed("clubSandwich")
  expect_abort(clubSandwich::vcovCR(plain, data$id, "CR0"), class = "longcount_unsupported")
})

test_that("emmeans passes its arguments to the covariance, and takes any column name", {
  skip_if_not_installed("emmeans")
  fit <- fits[[4]]
  error <- function(...) summary(pairs(emmeans::emmeans(fit, ~site, ...)))$SE[[1]]
  corrected <- standard_error(fit, "site1", correction = "md")
  expect_equal(error(vcov. = vcov, correction = "md"), corrected)
  expect_equal(error(cluster = ~centre), standard_error(fit, "site1", cluster = ~centre))
  expect_equal(error(vcov. = 4 * vcov(fit), type = "response"), 2 * error(type = "response"))
  data$`study site` <- data$site
  expect_silent(means <- emmeans::emmeans(countgee(y ~ x + `study site`, data, id), "study site"))
  expect_equal(summary(means)$emmean, summary(emmeans::emmeans(fit, "site"))$emmean)
})
