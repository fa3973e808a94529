# The seizures, with dropout that follows high counts.
with_leavers <- function() {
  previous <- ave(seizures$count, seizures$id, FUN = \(count) c(NA, count[-4]))
  draw <- (seizures$id * 0.6180339887 + seizures$period * 0.4142135624) %% 1
  stays <- seizures$period == 1 | draw < plogis(3 - 0.8 * log1p(previous))
  seizures[ave(stays, seizures$id, FUN = cumprod) == 1, ]
}
leavers <- with_leavers()
weighted <- countgee(count ~ treatment + period, leavers, id, period, dropout = ~ log1p(count))

test_that("the weights, the estimate and both errors are the reference ones", {
  staying <- transform(leavers, stays = duplicated(id, fromLast = TRUE))
  model <- glm(stays ~ log1p(count), binomial, staying, subset = period < 4)
  chance <- predict(model, staying, type = "response")
  by_hand <- 1 / ave(chance, staying$id, FUN = \(p) cumprod(c(1, p))[seq_along(p)])
  expect_near(weights(weighted), by_hand, 1e-7)
  dropout <- summary(weighted)$dropout
  expect_near(dropout$coefficients[, "Estimate"], coef(model), 1e-7)
  expect_near(dropout$effective_size, sum(by_hand)^2 / sum(by_hand^2), 1e-5)
  expect_output(print(summary(weighted)), "largest weight is [0-9.]+, and the effective")

  known <- countgee(count ~ treatment + period, leavers, id, sampling_weights = by_hand)
  expect_near(coef(known), coef(weighted), 1e-7)
  values <- c(
    coef(weighted), "se:period with the weights known" = standard_error(known, "period"),
    "se:period with the scores projected on the dropout model's" = standard_error(
      weighted, "period"
    )
  )
  expect_over_time(
    values, "seizures;", "GEE ~ treatment + period with dropout ~ log1p(count)", 1e-6
  )
})

test_that("a negative binomial's equations and theta carry the rows' weights", {
  fit <- update(weighted, family = "negbin")
  mu <- fitted(fit)
  variance <- mu + mu^2 / parameter_value(fit, "theta")
  terms <- weights(fit) * (leavers$count - mu) / variance
  expect_near(crossprod(model.matrix(fit), terms * mu), 0, 1e-5)
  expect_near(sum(terms * (leavers$count - mu)), sum(weights(fit)) - 3, 1e-6)
})

test_that("a bootstrap sample has weights of its own", {
  times <- rep(0:2, length.out = 59)
  sample <- leavers[rep(seq_len(nrow(leavers)), times[leavers$id]), ]
  sample$id <- paste(sample$id, duplicated(sample))
  resampled <- refit(weighted, repeat_subjects(fit_design(weighted), times))
  expect_near(resampled$coefficients, coef(update(weighted, data = sample)), 1e-7)
})

test_that("visits with no dropout, labels for times and the order of rows change nothing", {
  data <- transform(
    leavers[rev(seq_len(nrow(leavers))), ], label = factor(month.abb[period], month.abb)
  )
  expect_same_fit(update(weighted, data = data, time = label), weighted)
  late <- seizures[seizures$period <= 2 | rownames(seizures) %in% rownames(leavers), ]
  expect_silent(
    by_period <- update(weighted, data = late, dropout = ~ factor(period) + log1p(count))
  )
  expect_near(weights(by_period)[late$period <= 2], 1, 1e-8)
  expect_message(complete <- update(weighted, data = seizures), "No one drops out")
  expect_same_fit(complete, update(complete, dropout = NULL))
})

test_that("what the weights cannot mend is named", {
  expect_refusals(
    "Subject 1 misses a visit of `period`" = update(weighted, data = seizures[-2, ]),
    "\"independence\"" = update(weighted, correlation = "exchangeable"),
    "`time`" = update(weighted, time = NULL),
    "order of the visits" = update(weighted, time = month.abb[period]),
    "Only the Andersen-Gill" = update(weighted, sampling_weights = period),
    "Only the Andersen-Gill" = update(
      weighted, dropout = NULL, correlation = "ar1", sampling_weights = period
    )
  )
  high <- ave(seizures$count > 20, seizures$id, FUN = \(x) cumsum(x) - x) > 0
  expect_warning(update(weighted, data = seizures[!high, ]), "chance of staying is near zero.*row")
  set.seed(1)
  long <- data.frame(id = rep(1:300, each = 8), period = 1:8, count = rpois(2400, 3))
  long <- long[long$period <= rep(1 + rgeom(300, 0.4), each = 8), ]
  expect_warning(countgee(count ~ 1, long, id, period, dropout = ~1), "weights .* are extreme")
  expect_warning(vcov(weighted, "model"), "weights for dropout")
})

test_that("check_model() tells dropout after high counts from dropout by arm", {
  data <- frailty_panel(600, xi = 1, rho = 0.9)
  data$visit <- ave(data$time, data$id, FUN = seq_along)
  checked <- function(chance) {
    leaves <- runif(nrow(data)) < chance
    seen <- data[ave(leaves, data$id, FUN = cumsum) == leaves, ]
    fit <- countgee(y ~ arm + x + visit, seen, id, correlation = "exchangeable")
    checks <- check_model(fit)
    row <- checks[startsWith(checks$assumption, "Past counts"), ]
    c(row, list(mended = eval(str2lang(row$remedy))))
  }
  expect_true(checked(0.1 + 0.3 * data$arm)$holds)
  by_count <- checked(plogis(log1p(data$y) - 3))
  expect_false(by_count$holds)
  expect_gt(by_count$ratio, 1)
  expect_false(any(startsWith(check_model(by_count$mended)$assumption, "Past counts")))
})
