data <- visit_panel()

test_that("an integrated power of time matches its closed form", {
  fit <- mixpois(y ~ log(week) + arm, data, id, visit = week, rate = "integrated")
  mean <- function(p) {
    exp(p[1] + p[3] * (data$arm == "drug")) * (data$week^(p[2] + 1) - data$start^(p[2] + 1)) /
      (p[2] + 1)
  }
  loglik <- function(p) sum(reference_mixpois(data$y, mean(p), data$id, p[4]))
  estimate <- all_estimates(fit)
  expect_near(logLik(fit), loglik(estimate), 1e-7)
  expect_near(differences(loglik, estimate), 0, 1e-5)
  expect_equal(
    vcov(fit, full = TRUE),
    solve(-optimHess(estimate, loglik, control = list(ndeps = rep(1e-4, 4)))), tolerance = 1e-5
  )
  slopes <- differences(function(p) log(mean(p)), estimate[1:3])
  predicted <- predict(fit, data, se.fit = TRUE)
  expect_near(predicted$fit, log(mean(estimate)), 1e-8)
  expect_near(predicted$se.fit, sqrt(rowSums(slopes %*% vcov(fit) * slopes)), 1e-7)
  expect_equal(
    anova(update(fit, . ~ arm), fit)$Chisq[2], drop1(fit)["log(week)", "Chisq"], tolerance = 1e-7
  )

  problem <- panel_problem(fit_design(fit), fit$control)
  expect_gradient(shared_kernel(FALSE), problem, c(problem$beta + 0.05, 0.4), information = TRUE)
})

test_that("steps, bases and interactions inside a term are integrated", {
  fit <- mixpois(
    y ~ I(week > 2.013) + poly(week, 2) + sqrt(week * dose):arm, data, id, visit = week,
    rate = "integrated"
  )
  expected <- vapply(1:12, function(i) {
    rate <- function(week) {
      predict(fit, data.frame(week, dose = data$dose[i], arm = data$arm[i]), "rate")
    }
    ends <- unique(c(data$start[i], min(max(2.013, data$start[i]), data$week[i]), data$week[i]))
    sum(mapply(
      function(a, b) integrate(rate, a, b, rel.tol = 1e-10)$value, ends[-length(ends)], ends[-1]
    ))
  }, 0)
  expect_equal(unname(fitted(fit)[1:12]), expected, tolerance = 1e-8)
})

test_that("an integral that diverges is reported", {
  diverges <- function(formula, data) {
    expect_abort(
      mixpois(formula, data, id, visit = week, rate = "integrated"), "diverges",
      class = "longcount_error"
    )
  }
  diverges(y ~ I(1 / week), data)
  diverges(y ~ offset(-1.5 * log(week)), data)
  diverges(y ~ log(week), transform(data, y = ifelse(start == 0, y, 0)))
})
