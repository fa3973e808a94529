subgroup_trial <- function(size = 400, arms = c("placebo", "active")) {
  set.seed(1)
  data <- data.frame(
    id = sprintf("P%03d", seq_len(size)), arm = factor(rep_len(arms, size), arms), x = rnorm(size),
    sex = sample(c("female", "male"), size, TRUE), region = sample(3, size, TRUE),
    years = runif(size, 0.5, 1)
  )
  effect <- (data$arm != "placebo") * ifelse(data$sex == "male", -0.7, 0)
  data$y <- rnbinom(size, 2, mu = data$years * exp(1 + 0.3 * data$x + effect))
  data
}

trial <- subgroup_trial()
fit <- nbmixed(y ~ arm + x, trial, exposure = years)

subgroup_rates <- function(fit, ...) suppressMessages(marginal_rates(fit, "arm", ...))

ratios_in <- function(rates, variable) {
  rates[rates$quantity == "ratio" & rates$variable %in% variable, ]
}

test_that("each variable's ratios are those of the model with its interaction alone", {
  rates <- subgroup_rates(fit, subgroups = c(sex, region))
  for (variable in c("sex", "region")) {
    trial$group <- factor(trial[[variable]])
    by_hand <- nbmixed(y ~ 0 + group + group:arm + x, trial, exposure = years)
    expected <- rate_ratios(by_hand)[grep(":arm", names(coef(by_hand))), ]
    columns <- c("estimate", "conf.low", "conf.high", "p.value")
    expect_near(ratios_in(rates, variable)[columns], expected[columns], 1e-6)
  }
})

test_that("the test of an interaction is Wald's test of its coefficients", {
  tests <- attr(subgroup_rates(fit, subgroups = region), "interactions")
  larger <- nbmixed(y ~ arm * factor(region) + x, trial, exposure = years)
  terms <- grep(":", names(coef(larger)))
  statistic <- drop(coef(larger)[terms] %*% solve(vcov(larger)[terms, terms], coef(larger)[terms]))
  expect_near(tests$statistic, statistic, 1e-5)
  expect_near(tests$p.value, pchisq(statistic, 2, lower.tail = FALSE), 1e-6)
})

test_that("with three arms, the test has a degree of freedom for each arm and subgroup", {
  three <- nbmixed(
    y ~ arm + x, subgroup_trial(arms = c("placebo", "low", "high")), exposure = years
  )
  rates <- subgroup_rates(
    three, subgroups = region, data = subgroup_trial(arms = levels(three$model$arm))
  )
  expect_identical(attr(rates, "interactions")$df, 4L)
})

test_that("the overall rows are the table without subgroups", {
  rates <- subgroup_rates(fit, subgroups = sex)
  overall <- marginal_rates(fit, arm)
  expect_equal(c(rates[is.na(rates$variable), names(overall)]), c(overall))
})

test_that("a refit is announced, and is not made where the model has the interaction", {
  expect_message(marginal_rates(fit, arm, subgroups = sex), "refitted with the interaction")
  larger <- nbmixed(y ~ arm * sex + x, trial, exposure = years)
  expect_silent(rates <- marginal_rates(larger, arm, subgroups = sex))
  expect_near(
    ratios_in(rates, "sex")$estimate,
    ratios_in(subgroup_rates(fit, subgroups = sex), "sex")$estimate, 1e-6
  )
})

test_that("a variable that the model takes as linear in its codes gets its full interaction", {
  linear <- nbmixed(y ~ arm * region + x, trial, exposure = years)
  expected <- ratios_in(subgroup_rates(fit, subgroups = region), "region")
  found <- ratios_in(subgroup_rates(linear, subgroups = region), "region")
  expect_near(found[c("estimate", "std.error")], expected[c("estimate", "std.error")], 1e-6)
})

test_that("subgroups may be names as text, held in a variable, or labelled expressions", {
  expected <- subgroup_rates(fit, subgroups = c(sex, region))
  names <- c("sex", "region")
  expect_equal(subgroup_rates(fit, subgroups = c("sex", "region")), expected)
  expect_equal(suppressMessages(marginal_rates(fit, arm, subgroups = names)), expected)
  labelled <- subgroup_rates(fit, subgroups = c("High x" = x > 0))
  expect_identical(ratios_in(labelled, "High x")$subgroup, c("FALSE", "TRUE"))
})

test_that("the subgroups do not change when the table is later sorted", {
  expected <- subgroup_rates(fit, subgroups = sex)
  sorted <- trial[order(trial$x), ]
  expect_equal(subgroup_rates(fit, subgroups = sex, data = sorted), expected)
})

test_that("subjects with no value are left out of that variable's analysis, with a message", {
  trial$sex[1:10] <- c(NA, "")
  said <- capture_messages(rates <- marginal_rates(fit, arm, subgroups = sex, data = trial))
  expect_match(said, "missing: 10 subjects", all = FALSE)
  known <- nbmixed(y ~ arm * sex + x, trial[-(1:10), ], exposure = years)
  expect_near(ratios_in(rates, "sex")$estimate[[1]], exp(coef(known)[["armactive"]]), 1e-6)
})

test_that("a subgroup that lacks an arm, or its events, shows as not estimable", {
  trial$site <- factor(trial$region, 1:5)
  trial$site[which(trial$arm == "active")[1:5]] <- 4
  trial$site[which(trial$arm == "active" & trial$y == 0)[6:9]] <- 5
  trial$site[which(trial$arm == "placebo")[1:5]] <- 5
  expect_warning(
    rates <- subgroup_rates(fit, subgroups = site, data = trial), "\"placebo\" in site \"4\""
  )
  wide <- format(rates, wide = TRUE)
  ratio <- wide[["Ratio to placebo (95% CI)"]]
  expect_identical(wide$Subgroup[ratio == "Not estimable"], c("4", "5"))
  expect_identical(attr(rates, "interactions")$df, 2L)
})

test_that("a zero part that has the arm gets the interaction too", {
  trial$y <- trial$y * rbinom(nrow(trial), 1, 0.7)
  smaller <- nbmixed(y ~ arm + x, trial, zero = ~arm, hurdle = TRUE)
  larger <- nbmixed(y ~ arm * sex + x, trial, zero = ~ arm * sex, hurdle = TRUE)
  within <- marginal_rates(larger, arm, within = sex)
  found <- subgroup_rates(smaller, subgroups = sex, data = trial)
  expect_near(found$estimate[!is.na(found$variable)], within$estimate, 1e-5)
})

test_that("a model of events has subgroups too", {
  set.seed(2)
  events <- simulate_events(trial[c("arm", "sex")], rate = 2, follow_up = 1)
  ag <- recurrent(Surv(start, stop, event) ~ arm, events, id)
  larger <- recurrent(Surv(start, stop, event) ~ sex + sex:arm, events, id)
  rates <- subgroup_rates(ag, subgroups = sex, times = 1)
  expect_near(ratios_in(rates, "sex")$estimate, exp(coef(larger)[-1]), 1e-6)
})

test_that("subgroups can be standardised over other data", {
  rates <- subgroup_rates(fit, subgroups = sex, newdata = data.frame(x = 0, sex = "male"))
  larger <- nbmixed(y ~ arm * sex + x, trial, exposure = years)
  expected <- predict(larger, data.frame(arm = "active", sex = "male", x = 0), type = "rate")
  is_wanted <- rates$quantity == "rate" & rates$group == "active" & !is.na(rates$variable)
  expect_near(rates$estimate[is_wanted], expected, 1e-6)
})

test_that("`within` keeps the model as it is, and says that it has no interaction", {
  expect_message(
    rates <- marginal_rates(fit, arm, within = sex), "no interaction of `arm` with `sex`"
  )
  expect_near(rates$estimate[rates$quantity == "ratio"], exp(coef(fit)[["armactive"]]), 1e-9)
  expect_null(attr(rates, "interactions"))
})

test_that("subgroups that cannot be had are refused", {
  expect_error_snapshot(
    marginal_rates(fit, arm, subgroups = x),
    marginal_rates(fit, arm, subgroups = arm),
    marginal_rates(fit, arm, subgroups = c(sex, sex)),
    marginal_rates(fit, arm, subgroups = sexx),
    marginal_rates(fit, arm, subgroups = sex, within = region),
    marginal_rates(fit, arm, reference = "control")
  )
})
