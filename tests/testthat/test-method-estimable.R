trial <- transform(one_count_trial(), race = ifelse(id <= 100, "b", "c"))
trial <- rbind(trial, transform(trial[2, ], race = "a", y = 3))

test_that("a subgroup with no control has no ratio, and the others keep theirs", {
  fit <- nbmixed(y ~ arm * race, trial)
  expect_warning(rates <- marginal_rates(fit, arm, within = race), "\"control\" in \"a\" is NA")
  ratios <- as.data.frame(rates)[rates$quantity == "ratio", ]
  crude <- with(trial, tapply(y, list(race, arm), mean))
  expect_equal(ratios$estimate, c(crude[, "drug"] / crude[, "control"]), ignore_attr = TRUE)
  expect_identical(is.na(ratios$p.value), c(TRUE, FALSE, FALSE))
})

test_that("collinear columns give predictions just where they are related as in the data", {
  fit <- nbmixed(y ~ x + twice, transform(trial, twice = 2 * x))
  new <- data.frame(x = 1, twice = c(2, 3))
  expect_warning(found <- predict(fit, new), "NA in row 2")
  expect_equal(found, c(predict(nbmixed(y ~ x, trial), new)[1], `2` = NA))
})

test_that("an arm with no events has the rate zero, no interval and no small error", {
  fit <- suppressWarnings(nbmixed(y ~ arm, transform(trial, y = y * (arm == "control"))))
  rates <- marginal_rates(fit, arm)
  expect_identical(rates$estimate[c(2, 4)], c(0, 0))
  expect_identical(rates$p.value[[4]], NA_real_)
  expect_identical(unname(predict(fit, trial[2, ], "response", se.fit = TRUE)$se.fit), Inf)
})

test_that("a rate past the follow-up of one stratum is NA", {
  withr::local_seed(1)
  people <- data.frame(arm = 0:1, region = rep(c("early", "late"), each = 100))
  data <- simulate_events(people, 2, ifelse(region == "early", 4, 2))
  fit <- recurrent(Surv(start, stop, event) ~ arm + strata(region), data, id)
  expect_warning(rates <- marginal_rates(fit, arm, times = c(2, 4)), "outside the follow-up")
  expect_identical(is.na(rates$estimate), rep(c(FALSE, TRUE), each = 4))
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
    tables <- list(drop1(fit), anova(fit), anova(smaller, fit), drop1(fit, test = "wald"))
    expect_identical(vapply(tables, function(table) table$Df[[2]], 0), rep(2, 4))
  }
})

test_that("a covariate that is constant within strata has no degree of freedom", {
  fit <- recurrent(Surv(start, stop, event) ~ x + arm + strata(arm), events_table(60), id)
  expect_identical(drop1(fit)[c("x", "arm"), "Df"], c(1, 0))
})

test_that("a dispersion on its boundary is predicted in silence", {
  fit <- nbmixed(y ~ x, transform(trial, y = 2 + id %% 2))
  expect_identical(unname(expect_no_warning(predict(fit, type = "dispersion"))[1]), Inf)
})

test_that("a zero part that has vanished says nothing of its covariates", {
  fit <- nbmixed(count + 1 ~ treatment, seizures, zero = ~treatment)
  expect_identical(rate_ratios(fit, part = "zero")$estimate, c(0, NA))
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
  expect_identical(unname(predict(fit, data[c(1, 40), ], type = "dispersion")), c(Inf, Inf))
})
