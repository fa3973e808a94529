with_baseline_row <- function() {
  before <- transform(subset(seizures, period == 1), count = baseline, weeks = 8, period = 0)
  data <- rbind(before, seizures)
  transform(data, after = as.double(period > 0), progabide = as.double(treatment == "progabide"))
}

fit_within <- function(formula, data, ...) {
  suppressMessages(mixpois(formula, data, "id", conditional = TRUE, ...))
}

test_that("the seizures give the reference estimate and errors", {
  fit <- fit_within(count ~ after + after:progabide, with_baseline_row(), exposure = weeks)
  term <- "after:progabide"
  values <- c(
    coef(fit), "model se" = standard_error(fit, term, type = "model"),
    "robust se" = standard_error(fit, term)
  )
  expect_over_time(values, "seizures", "conditional Poisson ~ after + after:progabide", 1e-6)
})

test_that("estimates, errors and predictions are those of a dummy for each subject", {
  skip_if_not_installed("sandwich")
  data <- transform(frailty_panel(mean = 1), site = id %/% 4, id = paste0("p", id))
  fit <- fit_within(y ~ x * arm + log(time), data, exposure = weeks)
  used <- data[row.names(model.frame(fit)), ]
  peer <- glm(
    y ~ x + x:arm + log(time) + id, poisson, transform(used, arm = as.double(arm)),
    offset = log(weeks), control = list(epsilon = 1e-13)
  )
  ours <- c("x", "log(time)", "x:armTRUE")
  theirs <- c("x", "log(time)", "x:arm")
  expect_identical(names(which(is.na(coef(fit)))), "armTRUE")
  expect_near(coef(fit)[ours], coef(peer)[theirs], 1e-8)
  expect_near(vcov(fit, "model")[ours, ours], vcov(peer)[theirs, theirs], 1e-7)
  for (cluster in c("id", "site")) {
    robust <- sandwich::vcovCL(peer, used[[cluster]], type = "HC0", cadjust = FALSE)
    found <- vcov(fit, cluster = cluster, data = data)
    expect_near(found[ours, ours], robust[theirs, theirs], 1e-7)
  }
  expect_near(fitted(fit), fitted(peer), 1e-7)
  new <- transform(used[c(1, 9, 20), ], x = 2)
  expect_near(
    predict(fit, new, level = "subject", se.fit = TRUE, vcov = "model"),
    predict(peer, transform(new, arm = as.double(arm)), se.fit = TRUE)[1:2], 1e-6
  )
  by_subject <- split(data.frame(y = used$y, mean = fitted(peer)), used$id)
  multinomial <- vapply(by_subject, \(own) dmultinom(own$y, prob = own$mean, log = TRUE), 0)
  expect_near(fit$objective, sum(multinomial), 1e-8)
})

test_that("the gradient and the information are right, with an integrated rate too", {
  for (rate in c("midpoint", "integrated")) {
    fit <- fit_within(y ~ log(week) + week:dose, visit_panel(), visit = week, rate = rate)
    problem <- conditional_problem(fit_design(fit), fit$control)
    kernel <- function(problem, task) {
      task[c("initial", "lower", "upper")] <- lapply(task[c("initial", "lower", "upper")], c, 0)
      found <- conditional_kernel(problem, task)
      replace(found, c("gradient", "information"), list(
        found$gradient[1:2], found$information[1:2, 1:2]
      ))
    }
    expect_gradient(kernel, problem, c(-0.2, 0.1), information = TRUE)
  }
})

test_that("an integrated power of time has the likelihood of its closed form", {
  data <- visit_panel()
  fit <- fit_within(y ~ log(week), data, visit = week, rate = "integrated")
  loglik <- function(power) {
    mean <- data$week^(power + 1) - data$start^(power + 1)
    sum(data$y * log(mean / ave(mean, data$id, FUN = sum)))
  }
  expect_near(coef(fit), optimize(loglik, c(-0.9, 1), maximum = TRUE, tol = 1e-10)$maximum, 1e-6)
})

test_that("what drops out is named and counted", {
  data <- frailty_panel()
  data$y[data$id %in% 1:2] <- 0
  data$dose <- data$id / 7
  said <- capture_messages(fit <- mixpois(y ~ x + poly(dose, 2), data, id, conditional = TRUE))
  expect_match(said[[1]], "\\d subjects with no events and \\d subjects with one row")
  expect_match(said[[2]], "no estimate for `poly(dose, 2)`", fixed = TRUE)
  expect_equal(coef(fit)[["x"]], coef(fit_within(y ~ x, data))[["x"]])
  expect_output(print(fit), "Left out: \\d+ rows of \\d subjects with no events")
  expect_length(fitted(fit_within(y ~ x, data, na.action = na.exclude)), nrow(data))
})

test_that("an exposure that has all of its subjects' events has an infinite estimate", {
  data <- transform(frailty_panel(), exposed = id < 6 & start == 0)
  data$y[data$id < 6] <- data$exposed[data$id < 6]
  expect_warning(fit <- fit_within(y ~ x + exposed, data), class = "longcount_infinite")
  expect_near(coef(fit)[["x"]], coef(fit_within(y ~ x, data, subset = id >= 6)), 1e-7)
})

test_that("simulations keep each total, and have the fitted means and correlation", {
  fit <- fit_within(y ~ x, frailty_panel())
  draws <- as.matrix(simulate(fit, 2000, seed = 1))
  subject <- model.frame(fit)[["(id)"]]
  expect_near(rowsum(draws, subject) - c(rowsum(fit$y, subject)), 0, 0)
  expect_near((rowMeans(draws) - fitted(fit)) / sqrt(fitted(fit) / 2000), 0, 4)
  expect_near(cor(t(draws[subject == 2, ])), count_correlation(fit, 2), 0.08)
})

test_that("packed columns and threads change nothing", {
  data <- centre_panel()
  data$item <- factor(seq_len(nrow(data)) %% 45)
  fits <- packed_and_plain(
    \(side, data) fit_within(count_formula(side), data), "x + item + centre", data
  )
  expect_same_reading(fits, coef)
  expect_same_reading(fits, vcov)
  expect_same_reading(fits, \(fit) predict(fit, se.fit = TRUE, level = "subject")$se.fit)
  large <- frailty_panel(1000)
  by_threads <- lapply(1:2, \(threads) fit_within(y ~ x, large, control = list(threads = threads)))
  expect_identical(coef(by_threads[[1]]), coef(by_threads[[2]]))
})

test_that("what the model cannot give is refused, with the reason", {
  data <- frailty_panel()
  fit <- fit_within(y ~ x * arm, data)
  expect_refusals(
    "cannot estimate `arm`" = fit_within(y ~ arm, data),
    "nothing to compare" = fit_within(y ~ x, data[!duplicated(data$id), ]),
    "leave out `xi`" = fit_within(y ~ x, data, xi = 1),
    "no rate for a population" = marginal_rates(fit, arm),
    "no rate for a population" = predict(fit, data),
    "no rate for a population" = predict(fit, type = "rate"),
    "leaves out the subjects' totals" = AIC(fit, mixpois(y ~ x, data, id)),
    "subjects' own effects" = ranef(fit)
  )
  expect_warning(
    unknown <- predict(fit, transform(data[1, ], id = 0), level = "subject"),
    "only for the subjects"
  )
  expect_warning(
    switched <- predict(fit, transform(data[1, ], arm = !arm), level = "subject"), "collinear"
  )
  expect_identical(unname(c(unknown, switched)), c(NA_real_, NA_real_))
})
