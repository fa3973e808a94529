# insight, and the partners that read a model through it.
skip_without("insight", "parameters", "performance", "ggeffects", "modelsummary")
local_marginaleffects()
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
  expect_as_glm <- function(...) expect_near(wald_table(plain, ...), wald_table(peer, ...), 1e-6)
  expect_as_glm(exponentiate = TRUE)
  expect_as_glm(vcov = "HC0", ci = 0.9)
  expect_as_glm(p_adjust = "holm")
  expect_as_glm(keep = "site")
})

test_that("parameters gives the fit's table, under the name of rate ratios", {
  for (fit in fits) {
    expect_equal(wald_table(fit, correction = "md")$p, rate_ratios(fit, correction = "md")$p.value)
    expect_output(print(parameters::model_parameters(fit, exponentiate = TRUE)), "Rate ratio")
    expect_equal(parameters::standard_error(fit)$SE, unname(sqrt(diag(vcov(fit)))))
    expect_near(parameters::ci(fit)[c("CI_low", "CI_high")], confint(fit), 1e-8)
  }
})

test_that("the bootstrap of parameters is refused", {
  expect_abort(wald_table(plain, bootstrap = TRUE), class = "longcount_argument")
})

test_that("performance gives the fit's numbers", {
  expect_equal(unname(performance::r2(plain)$R2), cor(peer$y, fitted(peer))^2, tolerance = 1e-6)
  found <- performance::model_performance(plain)
  expect_near(found[c("AIC", "RMSE")], c(AIC(peer), performance::rmse(peer)), 1e-6)
  expect_identical(performance::check_model(plain), check_model(plain))
})

test_that("performance refuses what does not apply to the fit", {
  expect_abort(performance::check_overdispersion(plain), class = "longcount_unsupported")
  expect_abort(performance::r2(fits$recurrent), class = "longcount_argument")
})

test_that("ggeffects predicts population means", {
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

# marginaleffects evaluates its call again, so the arguments are given as values.
average <- function(fit, ...) {
  do.call(marginaleffects::avg_predictions, list(fit, type = "response", ...))
}

test_that("marginaleffects has the fitted rows and their exposure, as for a glm()", {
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
  found <- suppressWarnings(average(fits$nbmixed, re.form = NA))
  expect_equal(found$estimate, mean(fitted(fits$nbmixed, "typical")))
})

test_that("marginaleffects refuses a covariance that leaves out the variances", {
  expect_error(average(fits$nbmixed, vcov = vcov(fits$nbmixed)), "variances")
})

test_that("marginaleffects has the population mean and its error", {
  npml <- nbmixed(y ~ x + site + (1 | id), data, method = "npml", points = 2)
  for (fit in c(fits[c("nbmixed", "countgee", "recurrent")], list(npml))) {
    theirs <- marginaleffects::predictions(fit, newdata = data[21:23, ])
    ours <- predict(fit, data[21:23, ], "rate", se.fit = TRUE)
    expect_equal(theirs$estimate, unname(ours$fit))
    expect_equal(theirs$std.error, unname(ours$se.fit), tolerance = 1e-4)
    ratios <- marginaleffects::avg_comparisons(fit, variables = "site", comparison = "lnratioavg")
    expect_equal(ratios$estimate, unname(coef(fit)[c("site1", "site2")]))
  }
})

test_that("modelsummary tabulates every model", {
  table <- modelsummary::modelsummary(fits, output = "data.frame", fmt = 5)
  shown <- function(statistic) {
    cells <- table[table$term == "x" & table$statistic == statistic, names(fits)]
    as.numeric(gsub("[()]", "", cells))
  }
  expect_near(shown("estimate"), sapply(fits, function(fit) coef(fit)[["x"]]), 1e-5)
  expect_near(shown("std.error"), sapply(fits, standard_error, "x"), 1e-5)
  expect_near(as.numeric(table[table$term == "AIC", "mixpois"]), AIC(fits$mixpois), 0.06)
})

zeros <- zero_table()
inflated <- nbmixed(y ~ arm + x, zeros, zero = ~ arm + z)

test_that("insight knows of a zero part and of a hurdle", {
  facts <- function(fit) unlist(insight::model_info(fit)[c("is_zero_inflated", "is_hurdle")])
  expect_identical(unname(facts(plain)), c(FALSE, FALSE))
  expect_identical(unname(facts(inflated)), c(TRUE, FALSE))
  expect_identical(unname(facts(update(inflated, hurdle = TRUE))), c(TRUE, TRUE))
})

test_that("insight lists each part's terms", {
  expect_identical(
    insight::find_parameters(inflated),
    list(conditional = names(coef(inflated)), zero_inflated = names(coef(inflated, part = "zero")))
  )
})

test_that("a part that the model lacks is refused", {
  expect_abort(insight::get_parameters(plain, component = "zi"), class = "longcount_argument")
})

test_that("parameters heads each part by its own kind of ratio", {
  shown <- function(fit, ...) print(parameters::model_parameters(fit, exponentiate = TRUE, ...))
  expect_output(shown(inflated), "Rate ratio.*Odds ratio")
  expect_output(shown(inflated, component = "zi"), "Odds ratio")
  events <- simulate_events(data.frame(x = rep(0:1, 40)), 2, 3, xi = 0.6, death_rate = 0.3)
  joint <- recurrent(Surv(start, stop, event) ~ x, events, id, model = "joint", terminal = death)
  expect_output(shown(joint), "hazard ratios in the death")
  expect_output(shown(joint, component = "death"), "Hazard ratio")
})

test_that("parameters takes degrees of freedom as for a glm()", {
  lower <- function(fit) parameters::ci(fit, dof = 9, method = "wald")$CI_low
  expect_near(lower(plain), lower(peer), 1e-6)
})

test_that("a covariance of the mean alone is refused where the zero part matters", {
  given <- vcov(inflated)
  expect_error(parameters::model_parameters(inflated, vcov = given), "`zero~z`")
  expect_error(insight::get_predicted(inflated, ci = 0.9, vcov = given), "`zero~z`")
  expect_error(average(inflated, vcov = given), "`zero~z`")
})

test_that("a covariance of the mean alone serves where nothing else matters", {
  regression <- nbmixed(y ~ arm + x, zeros)
  error <- function(...) average(regression, ...)$std.error
  expect_equal(error(vcov = vcov(regression)), error())
  count_part <- parameters::ci(inflated, component = "conditional", vcov = vcov(inflated))
  expect_near(count_part[c("CI_low", "CI_high")], confint(inflated), 1e-8)
})

test_that("modelsummary rounds every measure of fit", {
  table <- modelsummary::modelsummary(inflated, "data.frame", shape = component + term ~ model)
  expect_false(any(grepl("\\.[0-9]{7}", unlist(table))))
})

test_that("a joint test of marginaleffects names the zero part's coefficients", {
  expect_output(print(marginaleffects::hypotheses(inflated, joint = "arm")), "zero~armb = 0")
})

test_that("ggeffects gives what it does for the same model in pscl", {
  skip_without("pscl", "emmeans")
  peer <- pscl::zeroinfl(y ~ arm + x | arm + z, zeros, dist = "negbin")
  for (margin in c("mean_reference", "marginalmeans")) {
    for (type in c("fixed", "zero_inflated", "zi_prob")) {
      predicted <- function(fit) {
        ggeffects::predict_response(fit, "arm", margin = margin, type = type)$predicted
      }
      expect_equal(predicted(inflated), predicted(peer), tolerance = 1e-3, label = type)
    }
  }
})

test_that("marginaleffects has the mean and its error under a random intercept, or a zero part", {
  lasting <- corgamma(y ~ x + (1 | id), data, time = time)
  for (fit in list(lasting, inflated)) {
    rows <- insight::get_data(fit)[1:3, ]
    theirs <- marginaleffects::predictions(fit, newdata = rows)
    expect_near(theirs[c("estimate", "std.error")], predict(fit, rows, "rate", se.fit = TRUE), 1e-4)
  }
})
