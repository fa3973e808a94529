trial <- transform(one_count_trial(), race = ifelse(id <= 100, "b", "c"))
trial <- rbind(trial, transform(trial[2, ], race = "a", y = 3))

test_that("a subgroup with no control has no ratio, and the others keep theirs", {
  fit <- nbmixed(y ~ arm * race, trial)
  expect_warning(rates <- marginal_rates(fit, arm, within = race), "\"control\" in \"a\" is NA")
  ratios <- as.data.frame(rates)[rates$quantity == "ratio", ]
  crude <- with(trial, tapply(y, list(race, arm), mean))
  expect_equal(ratios$estimate, c(crude[, "drug"] / crude[, "control"]), ignore_attr = TRUE)
  expect_identical(is.na(ratios$p.value), ratios$subgroup == "a")
})

test_that("collinear columns give predictions just where they are related as in the data", {
  fit <- nbmixed(y ~ x + twice, transform(trial, twice = 2 * x))
  new <- data.frame(x = 1, twice = c(2, 3))
  expect_warning(found <- predict(fit, new), "NA in row 2")
  without_twice <- predict(nbmixed(y ~ x, trial), new)
  expect_equal(found, c(without_twice["1"], `2` = NA))
})

no_drug_events <- transform(trial, y = y * (arm == "control"))
separated <- suppressWarnings(nbmixed(y ~ arm, no_drug_events))

test_that("an arm with no events has a rate and a ratio of zero, with no p-value", {
  rates <- marginal_rates(separated, arm)
  drug_rate <- rates$quantity == "rate" & rates$group == "drug"
  ratio <- rates$quantity == "ratio"
  expect_identical(rates$estimate[drug_rate | ratio], c(0, 0))
  expect_identical(rates$p.value[ratio], NA_real_)
})

test_that("a prediction for an arm with no events has an infinite error", {
  on_drug <- trial[match("drug", trial$arm), ]
  prediction <- predict(separated, on_drug, "response", se.fit = TRUE)
  expect_identical(unname(prediction$se.fit), Inf)
})

test_that("a rate past the follow-up of one stratum is NA", {
  withr::local_seed(1)
  people <- data.frame(arm = 0:1, region = rep(c("early", "late"), each = 100))
  data <- simulate_events(people, 2, ifelse(region == "early", 4, 2))
  fit <- recurrent(Surv(start, stop, event) ~ arm + strata(region), data, id)
  expect_warning(rates <- marginal_rates(fit, arm, times = c(2, 4)), "outside the follow-up")
  expect_identical(rates$time[is.na(rates$estimate)], rep(4, 4))
  expect_identical(rates$time[!is.na(rates$estimate)], rep(2, 4))
})

test_that("a stratum that enters late has its rate over its own time", {
  data <- events_table(100, hazard = 0)
  late <- transform(
    data, start = start + 0.5 * (arm == "active"), stop = stop + 0.5 * (arm == "active")
  )
  rate <- function(data, time) {
    fit <- recurrent(Surv(start, stop, event) ~ strata(arm), data, id)
    subset(marginal_rates(fit, arm, times = time), quantity == "rate" & group == "active")$estimate
  }
  expect_equal(rate(late, 1.5), rate(data, 1))
})

test_that("a hurdle's test counts only the levels that have events", {
  data <- transform(trial, year = factor(id %% 4))
  for (empty in c("0", "2")) {
    data$count <- data$y * (data$year != empty)
    fit <- suppressWarnings(nbmixed(count ~ year, data, zero = ~year, hurdle = TRUE))
    smaller <- suppressWarnings(update(fit, . ~ 1))
    expect_identical(drop1(fit)["year", "Df"], 2)
    expect_identical(anova(fit)["year", "Df"], 2)
    expect_identical(anova(smaller, fit)["fit", "Df"], 2)
    expect_identical(drop1(fit, test = "wald")["year", "Df"], 2)
  }
})

test_that("a covariate that is constant within strata has no degree of freedom", {
  fit <- recurrent(Surv(start, stop, event) ~ x + arm + strata(arm), events_table(60), id)
  expect_identical(drop1(fit)[c("x", "arm"), "Df"], c(1, 0))
})

test_that("a dispersion on its boundary is predicted in silence", {
  fit <- nbmixed(y ~ x, transform(trial, y = 2 + id %% 2))
  theta <- expect_no_warning(predict(fit, type = "dispersion"))
  expect_identical(unique(theta), Inf)
})

test_that("a zero part with a probability of zero says nothing of its covariates", {
  fit <- nbmixed(count + 1 ~ treatment, seizures, zero = ~treatment)
  ratios <- rate_ratios(fit, part = "zero")
  expect_identical(ratios$estimate[ratios$term == "(Intercept)"], 0)
  expect_identical(ratios$estimate[ratios$term == "treatmentprogabide"], NA_real_)
})

test_that("an arm with no events has a score test, and no Wald test", {
  data <- data.frame(id = 1:40, arm = rep(0:1, each = 20), y = c(rep(1:4, 5), numeric(20)))
  fit <- suppressWarnings(countgee(y ~ arm, data, id))
  scores <- with(data, (arm - 0.5) * (y - mean(y)))
  expect_equal(drop1(fit, test = "score")["arm", "Chisq"], sum(scores)^2 / sum(scores^2))
  expect_identical(drop1(fit, test = "wald")["arm", "Chisq"], NA_real_)
})

test_that("a dispersion part at the Poisson limit predicts an infinite theta", {
  data <- data.frame(arm = rep(0:1, each = 20), y = 2:5)
  fit <- nbmixed(y ~ arm, data, dispersion = ~arm)
  one_from_each_arm <- data[c(1, 40), ]
  expect_identical(unname(predict(fit, one_from_each_arm, type = "dispersion")), c(Inf, Inf))
})
