skip_if_not_installed("survival")
patients <- recurrences()
fit <- nbmixed(y ~ treatment, patients, exposure = months)

effect <- "treatmentthiotepa"

# The row of a table of terms that compares thiotepa with placebo.
effect_row <- function(table) table[table$term == effect, ]

impute <- function(..., imputations = 20, model = fit) {
  withr::local_seed(1)
  impute_dropouts(model, treatment, "placebo", ..., imputations = imputations)
}

test_that("the fit to the observed counts has the reference's estimate", {
  expect_near(coef(fit)[[effect]], addition("bladder1", "observed")[["log_rate_ratio"]], 1e-6)
})

test_that("each strategy has the reference's estimate, within Monte Carlo error", {
  results <- list(
    MAR = impute(planned = 45, imputations = 300),
    J2R = impute(planned = 45, imputations = 300, strategy = "jump"),
    CR = impute(planned = 45, imputations = 300, strategy = "copy"),
    delta2 = impute(planned = 45, imputations = 300, delta = c(thiotepa = 2))
  )
  for (name in names(results)) {
    reference <- addition("bladder1", name)
    pooled <- effect_row(summary(results[[name]]))
    error <- sqrt(pooled$monte_carlo^2 + reference[["monte_carlo_se"]]^2)
    expect_near(pooled$estimate, reference[["log_rate_ratio"]], 3 * error)
    expect_near(pooled$std.error / reference[["se_rubin"]], 1, 0.06)
  }
})

jumped <- impute(planned = 45, strategy = "jump", df = nrow(patients) - 2)
completed <- as.data.frame(jumped)

test_that("the completed data add the imputed counts to the observed, up to the planned time", {
  expect_true(all(completed$months == 45))
  expect_true(all(completed$y - completed$.imputed == patients$y))
})

test_that("nothing is imputed for patients who completed follow-up", {
  expect_true(all(completed$.imputed[patients$months == 45] == 0))
})

test_that("the pooled analysis is mice's of the completed data", {
  skip_if_not_installed("mice")
  fits <- lapply(split(completed, completed$.imputation), function(data) update(fit, data = data))
  peer <- summary(mice::pool(mice::as.mira(fits), dfcom = nrow(patients) - 2))
  columns <- c("estimate", "std.error", "df", "p.value")
  expect_near(summary(jumped)[columns], peer[columns], 1e-5)
})

test_that("the tables of a pooled analysis agree with its intervals and covariance", {
  expect_equal(rate_ratios(jumped)$conf.low, unname(exp(confint(jumped)[, "2.5 %"])))
  expect_equal(tidy(jumped)$std.error, unname(sqrt(diag(vcov(jumped)))))
})

test_that("imputations print each arm's strategy", {
  expect_output(print(jumped), "thiotepa +jump")
})

test_that("a missing count has the mean that its strategy gives", {
  withr::local_seed(1)
  arms <- fitted_groups(fit, quote(treatment), "arm", environment())
  rate <- function(arm) exp(coef(fit)[["(Intercept)"]] + coef(fit)[[effect]] * (arm == "thiotepa"))
  theta <- parameter_value(fit, "theta")
  for (strategy in c("mar", "jump", "copy")) {
    given <- list(planned = 45, strategy = strategy)
    plan <- imputation_plan(fit, arms, "placebo", function(name, data) given[[name]], NULL)
    dropouts <- patients[plan$missed, ]
    arm_before <- if (strategy == "copy") "placebo" else dropouts$treatment
    arm_after <- if (strategy == "mar") dropouts$treatment else "placebo"
    before <- dropouts$months * rate(arm_before)
    after <- (45 - dropouts$months) * rate(arm_after)
    expected <- 1.5 * after * (theta + dropouts$y) / (theta + before)
    drawn <- replicate(1000, draw_missing(fit, plan, list(1.5))[[1]])
    errors <- sqrt((expected + expected^2 / (theta + dropouts$y)) / 1000)
    expect_lt(max(abs(rowMeans(drawn) - expected) / errors), 4)
  }
})

test_that("missed visits are drawn jointly, about each model's forecast", {
  withr::local_seed(1)
  data <- transform(analgesia, id = paste0("p", id))
  after_dropout <- data$id %in% c("p1", "p2") & data$interval > 10
  in_gap <- data$id == "p3" & data$interval == 5
  gone <- after_dropout | in_gap
  missed <- data[gone, ]
  data <- data[!gone, ]
  fits <- list(
    mixpois(requests ~ group, data, id), corgamma(requests ~ group, data, id, interval),
    corgamma(requests ~ group + (1 | id), data, time = interval),
    nbmixed(requests ~ group + (1 + interval | id), data),
    nbmixed(requests ~ group + (1 | id), data, zero = ~1, family = "negbin1")
  )
  for (each in fits) {
    arms <- fitted_groups(each, quote(group), "arm", environment())
    plan <- imputation_plan(each, arms, "2mg", function(name, data) NULL, missed)
    drawn <- replicate(400, draw_missing(each, plan, list(1))[[1]])
    forecastable <- missed$id != "p3"
    forecast <- forecast_counts(each, missed[forecastable, ])
    standardised <- (rowMeans(drawn[forecastable, ]) - forecast$mean) / forecast$sd
    expect_lt(max(abs(standardised)) * sqrt(400), 4)
    expect_near(apply(drawn[forecastable, ], 1, sd) / forecast$sd, 1, 0.2)
    if (inherits(each, "corgamma")) {
      first_patient <- function(interval) drawn[missed$id == "p1" & missed$interval == interval, ]
      expect_gt(cor(first_patient(11), first_patient(12)), 0.2)
      expect_equal(plan$gap, missed$id == "p3")
    }
  }
})

test_that("missing counts in the data stand for missed visits, with visit times too", {
  data <- transform(seizures, week = 2 * period)
  gone <- data$id %% 3 == 0 & data$period > 2 | data$id == 1
  listed <- impute(
    model = mixpois(count ~ treatment, data[!gone, ], id, exposure = weeks), newdata = data[gone, ]
  )
  data$count[gone] <- NA
  for (model in list(
    mixpois(count ~ treatment, data, id, exposure = weeks),
    mixpois(count ~ treatment, data, id, visit = week)
  )) {
    expect_near(coef(impute(model = model)), coef(listed), 1e-6)
  }
  expect_false(anyNA(as.data.frame(listed)$count))
})

# Patients 201 and 202 have no follow-up. Each patient has a strategy and a delta.
unseen <- data.frame(
  id = 201:202, treatment = "thiotepa", number = 1, months = c(0, NA), y = c(0, NA)
)
enlarged <- rbind(patients, unseen)
enlarged$how <- ifelse(enlarged$id %% 2 == 0, "jump", "mar")
enlarged$worse <- ifelse(enlarged$id == 201, 0, 2)
enlarged_fit <- suppressMessages(nbmixed(y ~ treatment + number + offset(log(months)), enlarged))
by_patient <- as.data.frame(
  impute(model = enlarged_fit, planned = 45, strategy = how, delta = worse)
)

test_that("patients with no follow-up are imputed", {
  expect_equal(nrow(by_patient), 20 * nrow(enlarged))
  expect_equal(unique(by_patient$months), 45)
})

test_that("each patient may have a different delta", {
  expect_equal(sum(by_patient$y[by_patient$id == 201]), 0)
  expect_gt(sum(by_patient$y[by_patient$id == 202]), 20)
})

resampled <- impute(planned = 45, strategy = "jump", method = "bootstrap", imputations = 200)

test_that("under jump to reference, the bootstrap has Rubin's estimate and a smaller error", {
  rubin <- impute(planned = 45, strategy = "jump", imputations = 100)
  expect_near(coef(resampled), coef(rubin), 0.07)
  expect_lt(vcov(resampled)[effect, effect], 0.7 * vcov(rubin)[effect, effect])
})

test_that("under missing at random, the bootstrap's error is near the fit's robust one", {
  at_random <- impute(planned = 45, method = "bootstrap", imputations = 200)
  variance_ratio <- vcov(at_random)[effect, effect] / vcov(fit, "robust")[effect, effect]
  expect_near(sqrt(variance_ratio), 1, 0.2)
})

test_that("the bootstrap keeps no completed data", {
  expect_error(as.data.frame(resampled), "no completed data")
})

test_that("a seed gives one result under any plan", {
  skip_if_not_installed("future.apply")
  skip_on_os("windows")
  alone <- impute(planned = 45)
  future::plan(future::multicore, workers = 2)
  withr::defer(future::plan(future::sequential))
  expect_identical(summary(impute(planned = 45)), summary(alone))
})

tipping <- withr::with_seed(1, tipping_point(
  fit, treatment, "placebo", planned = 45, imputations = 20,
  deltas = list(thiotepa = c(0, 0.5, 1, 1.25, 1.5, 2, 3), placebo = c(1, 3))
))

test_that("a row of a tipping point is the imputation with its deltas", {
  single <- rate_ratios(impute(planned = 45, delta = c(thiotepa = 0.5, placebo = 3)))
  row <- tipping$delta == 0.5 & tipping$reference_delta == 3
  columns <- c("estimate", "conf.low", "conf.high", "p.value")
  expect_near(tipping[row, columns], effect_row(single)[columns], 1e-10)
})

test_that("a tipping point's rate ratio rises with the arm's delta", {
  expect_true(all(diff(tipping$estimate[tipping$reference_delta == 1]) > 0))
})

test_that("a tipping point's boundary is where the p-value reaches 0.05", {
  boundary <- attr(tipping, "boundary")
  edge <- min(boundary$delta[boundary$reference_delta == 3])
  at_edge <- rate_ratios(impute(planned = 45, delta = c(thiotepa = edge, placebo = 3)))
  expect_near(effect_row(at_edge)$p.value, 0.05, 0.015)
})

test_that("a tipping point prints its boundary", {
  expect_output(print(tipping), "reaches 1 at")
})

test_that("a tipping point's plot returns its table", {
  withr::local_pdf(NULL)
  expect_identical(plot(tipping), tipping)
})

test_that("three arms are each set against a reference that need not come first", {
  data <- transform(patients, treatment = c("low", "placebo", "high")[id %% 3 + 1])
  model <- nbmixed(y ~ treatment, data, exposure = months)
  withr::local_seed(1)
  tipping <- tipping_point(model, treatment, "placebo", deltas = 1, planned = 45, imputations = 20)
  pooled <- coef(impute(model = model, planned = 45))
  expect_equal(tipping$group, c("high", "low"))
  against_high <- c(high = 0, low = pooled[["treatmentlow"]])
  expect_near(log(tipping$estimate), against_high - pooled[["treatmentplacebo"]], 1e-10)
})

test_that("a bad argument for imputation is refused by name", {
  expect_error(impute(planned = 30), "shorter than the observed time in rows")
  expect_error(impute(), "`planned`")
  expect_error(impute_dropouts(fit, treatment, "control", planned = 45), "not \"control\"")
  expect_error(impute(planned = 45, delta = c(drug = 2)), "names \"drug\"")
  expect_error(impute(planned = 45, strategy = "j2r"), "`strategy` must be")
  expect_error(impute(planned = 45, delta = -1), "at least 0")
})

one_missing <- transform(seizures, count = replace(count, 8, NA))

test_that("GEE cannot impute, and names a model that can", {
  expect_error(impute(model = countgee(count ~ treatment, one_missing, id)), "mixpois")
})

test_that("a missed visit within an observed interval is refused", {
  model <- mixpois(count ~ treatment, one_missing, id, visit = period)
  missed <- transform(one_missing[1, ], period = 1.5)
  expect_error(impute(model = model, newdata = missed), "a stretch that an observed count covers")
})

test_that("a subject who is in two arms is refused", {
  data <- one_missing
  data$treatment[data$id == 1 & data$period == 2] <- "progabide"
  expect_warning(model <- mixpois(count ~ treatment, data, id), "in the other rows of `id` 1")
  expect_error(impute(model = model), "Subject 1 is in more")
})
