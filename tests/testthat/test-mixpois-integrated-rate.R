data <- visit_panel()

fit <- mixpois(y ~ log(week) + arm, data, id, visit = week, rate = "integrated")
estimate <- all_estimates(fit)

# The integral of the rate over each row's interval, in closed form.
closed_mean <- function(p) {
  power <- p[["log(week)"]] + 1
  level <- exp(p[["(Intercept)"]] + p[["armdrug"]] * (data$arm == "drug"))
  level * (data$week^power - data$start^power) / power
}

loglik <- function(p) sum(reference_mixpois(data$y, closed_mean(p), data$id, p[["xi"]]))

test_that("an integrated power of time maximises the likelihood in closed form", {
  expect_near(logLik(fit), loglik(estimate), 1e-7)
  expect_near(differences(loglik, estimate), 0, 1e-5)
})

test_that("an integrated power of time has the covariance of its closed form", {
  hessian <- optimHess(estimate, loglik, control = list(ndeps = rep(1e-4, 4)))
  expect_equal(vcov(fit, full = TRUE), solve(-hessian), tolerance = 1e-5)
})

test_that("predictions are the integrated rate, with the delta method's errors", {
  slopes <- differences(function(p) log(closed_mean(p)), coef(fit))
  predicted <- predict(fit, data, se.fit = TRUE)
  expect_near(predicted$fit, log(closed_mean(estimate)), 1e-8)
  expect_near(predicted$se.fit, sqrt(rowSums(slopes %*% vcov(fit) * slopes)), 1e-7)
})

test_that("drop1() tests an integrated term as anova() does", {
  compared <- anova(update(fit, . ~ arm), fit)
  expect_equal(compared["fit", "Chisq"], drop1(fit)["log(week)", "Chisq"], tolerance = 1e-7)
})

test_that("the gradient and information are right for an integrated rate", {
  problem <- panel_problem(fit_design(fit), fit$control)
  expect_gradient(
    shared_frailty_kernel(FALSE), problem, c(problem$beta + 0.05, 0.4), information = TRUE
  )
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
    # The interval is cut at the step, if the step lies within it.
    step <- min(max(2.013, data$start[i]), data$week[i])
    ends <- unique(c(data$start[i], step, data$week[i]))
    piece <- function(from, to) integrate(rate, from, to, rel.tol = 1e-10)$value
    sum(mapply(piece, head(ends, -1), tail(ends, -1)))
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

test_that("a column of a matrix can share a term with running time", {
  set.seed(1)
  data <- data.frame(id = rep(1:50, each = 4), week = rep(1:4, 50), y = rpois(200, 3))
  data$age <- rep(runif(50), each = 4)
  data$both <- cbind(data$age, 0)
  fit <- function(formula) mixpois(formula, data, id, visit = week, rate = "integrated")
  from_matrix <- fit(y ~ log(both[, 1] + week))
  from_vector <- fit(y ~ log(age + week))
  expect_equal(unname(coef(from_matrix)), unname(coef(from_vector)))
  expect_equal(predict(from_matrix, data[1:4, ]), predict(from_vector, data[1:4, ]))
})
