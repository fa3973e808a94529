model <- count ~ treatment * period + log(baseline)

test_that("independence is a quasi-Poisson glm() with a clustered sandwich", {
  skip_if_not_installed("sandwich")
  data <- transform(seizures, count = count / 3)
  fit <- countgee(model, data, id)
  peer <- glm(model, quasipoisson, data, control = glm.control(1e-15))
  expect_s3_class(fit, c("countgee", "longcount"), exact = TRUE)
  expect_near(c(coef(fit), vcov(fit, "model")), c(coef(peer), vcov(peer)), 1e-7)
  expect_near(vcov(fit), sandwich::vcovCL(peer, data$id, type = "HC0", cadjust = FALSE), 1e-7)
})

dropouts <- analgesia[analgesia$interval <= 2 + analgesia$id %% 3, ]
fixed <- toeplitz(c(1, 0.5, 0.3, 0.2))

fit_shuffled <- function(correlation) {
  shuffled <- dropouts[sample(nrow(dropouts)), ]
  countgee(requests ~ group + interval, shuffled, "id", "interval", correlation = correlation)
}

test_that("exchangeable and unstructured correlations equal geepack's", {
  skip_if_not_installed("geepack")
  for (correlation in c("exchangeable", "unstructured")) {
    fit <- fit_shuffled(correlation)
    peer <- geepack::geeglm(
      requests ~ group + interval, poisson, dropouts, id = id, corstr = correlation,
      control = geepack::geese.control(epsilon = 1e-12, maxit = 200)
    )
    expect_near(c(coef(fit), vcov(fit)), c(coef(peer), vcov(peer)), 1e-7)
    expect_near(working_correlation(fit)[lower.tri(fixed)], peer$geese$alpha, 1e-7)
  }
})

test_that("a fixed correlation gives geepack's fit and quasi-likelihood", {
  skip_if_not_installed("geepack")
  fit <- fit_shuffled(fixed)
  peer <- geepack::geeglm(
    requests ~ group + interval, poisson, dropouts, id = id, corstr = "fixed",
    zcor = geepack::fixed2Zcor(fixed, dropouts$id, dropouts$interval),
    control = geepack::geese.control(epsilon = 1e-12, maxit = 200)
  )
  expect_near(c(coef(fit), vcov(fit)), c(coef(peer), vcov(peer)), 1e-7)
  expect_near(qic(fit)$quasi_loglik, geepack::QIC(peer)[["Quasi Lik"]], 1e-5)
})

test_that("AR(1) equals the package gee on balanced data", {
  skip_if_not_installed("gee")
  fit <- countgee(model, seizures, id, period, correlation = "ar1")
  capture.output(
    peer <- suppressMessages(
      gee::gee(model, id, seizures, family = poisson, corstr = "AR-M", tol = 1e-12, maxiter = 200)
    )
  )
  expect_near(
    c(coef(fit), vcov(fit), vcov(fit, "model")),
    c(coef(peer), peer$robust.variance, peer$naive.variance), 1e-6
  )
  expect_near(
    c(working_correlation(fit), parameter_value(fit, "scale")),
    c(peer$working.correlation, peer$scale), 1e-6
  )
})

data <- frailty_panel()

test_that("irregular AR(1) with negative binomial variance solves the plain equations", {
  for (theta in list(NULL, 3)) {
    fit <- countgee(
      y ~ x + arm, data, id, time, correlation = "ar1", family = "negbin", theta = theta
    )
    rho <- parameter_value(fit, "rho")
    parts <- fitted_gee_parts(
      fit, data, function(time) rho^as.matrix(dist(time)), parameter_value(fit, "theta")
    )
    plain <- reference_sandwich(parts)
    pearson <- unlist(lapply(parts, `[[`, "pearson"))
    later <- which(duplicated(data$id))
    expect_near(colSums(plain$scores), 0, 1e-5)
    expect_near(vcov(fit), plain$covariance, 1e-9)
    expect_near(
      mean(pearson[later] * pearson[later - 1]) / mean(pearson^2),
      mean(rho^diff(data$time)[later - 1]), 1e-9
    )
    scale <- sum(pearson^2) / (nrow(data) - 3)
    expect_near(parameter_value(fit, "scale"), if (is.null(theta)) 1 else scale, 1e-9)
    expect_near(vcov(fit, "model"), scale * plain$bread, 1e-9)
  }
})

set.seed(1)
holes <- analgesia[analgesia$interval <= 4 & runif(780) > 0.2, ]
labelled <- countgee(
  requests ~ group, holes, id, paste("visit", interval), correlation = "unstructured"
)

test_that("unstructured correlation uses all available pairs, of times that may be labels", {
  residual <- tapply(residuals(labelled), holes[c("id", "interval")], c)
  expect_equal(
    working_correlation(labelled)["visit 1", "visit 4"],
    mean(residual[, "1"] * residual[, "4"], na.rm = TRUE) / mean(residuals(labelled)^2)
  )
})

test_that("a fixed correlation matrix is matched to the times by its names", {
  reversed <- paste("visit", 4:1)
  again <- update(labelled, correlation = working_correlation(labelled)[reversed, reversed])
  expect_near(coef(again), coef(labelled), 1e-7)
})

test_that("a negative AR(1) correlation is found where gaps are whole", {
  set.seed(2)
  swings <- data.frame(id = rep(1:50, each = 5), time = c(2, 4, 6, 8, 12))
  swings$y <- rpois(250, 6 * exp(rnorm(50, 0, 0.3)[swings$id] * (-1)^(swings$time / 2)))
  fit <- countgee(y ~ 1, swings, id, time, correlation = "ar1")
  lag_one <- working_correlation(fit)["2", "4"]
  expect_lt(lag_one, -0.1)
  expect_equal(working_correlation(fit)["8", "12"], lag_one^2)
})

fit <- countgee(y ~ x + arm, data, id, correlation = "exchangeable")
small <- update(fit, . ~ x)

test_that("the score test follows its formula", {
  rho <- parameter_value(small, "rho")
  exchangeable <- function(time) diag(1 - rho, length(time)) + rho
  parts <- fitted_gee_parts(fit, data, exchangeable, beta = c(coef(small), 0))
  plain <- reference_sandwich(parts)
  step <- drop(plain$bread %*% colSums(plain$scores))
  expected <- step[["armTRUE"]]^2 / plain$covariance["armTRUE", "armTRUE"]
  expect_equal(anova(small, fit, test = "score")["fit", "Chisq"], expected)
  expect_equal(drop1(fit, test = "score")["arm", "Chisq"], expected, tolerance = 1e-6)
})

test_that("anova() uses the Wald test by default", {
  expect_equal(anova(small, fit)["fit", "Chisq"], coef(summary(fit))["armTRUE", "z value"]^2)
})

test_that("the QIC follows its formula", {
  mu <- fitted(fit)
  information <- crossprod(model.matrix(fit) * sqrt(mu))
  trace <- sum(diag(information %*% vcov(fit)))
  expect_equal(qic(fit, small)["fit", "QIC"], -2 * sum(data$y * log(mu) - mu) + 2 * trace)
})

test_that("a subject's influence is near the effect of leaving that subject out", {
  for (each in list(fit, mixpois(y ~ x + arm, data, id))) {
    change_without <- function(i) coef(each) - coef(update(each, data = data[data$id != i, ]))
    exact <- t(sapply(1:40, change_without))
    distances <- rowSums(exact %*% solve(vcov(each, "model")) * exact)
    expect_equal(dfbeta(each), exact, tolerance = 0.06, ignore_attr = TRUE)
    expect_identical(names(which.max(cooks.distance(each))), as.character(which.max(distances)))
  }
})

test_that("simulations have the fitted variance and nearly the working correlation", {
  for (correlation in c("exchangeable", "ar1", "unstructured")) {
    fit <- countgee(
      requests ~ 1, analgesia[analgesia$interval <= 3, ], id, interval, correlation = correlation
    )
    counts <- t(matrix(unlist(simulate(fit, 300, seed = 1)), 3))
    variance <- parameter_value(fit, "scale") * exp(coef(fit)[["(Intercept)"]])
    expect_equal(var(c(counts)), variance, tolerance = 0.03)
    expect_near(cor(counts), working_correlation(fit), 0.04)
  }
})

test_that("threads change nothing", {
  large <- frailty_panel(900)
  fits <- lapply(1:2, function(n) {
    countgee(y ~ x, large, id, time, correlation = "ar1", control = list(threads = n))
  })
  expect_identical(influence_on(fits[[1]]), influence_on(fits[[2]]))
})

test_that("failures name their cause", {
  outlier <- data.frame(
    id = c(1, 1, 2:9, 10, 10), time = c(1, 2, rep(1, 9), 2), y = c(60, 60, rep(3:4, 5))
  )
  fit <- countgee(model, seizures, id)
  expect_error_snapshot(
    countgee(y ~ 1, outlier, id, correlation = "exchangeable"),
    countgee(y ~ 1, outlier, id, time, correlation = "unstructured"),
    countgee(model, seizures, id, period, correlation = toeplitz(c(1, 0.9, 0, 0.9))),
    countgee(model, seizures, id, period, correlation = diag(3)),
    countgee(model, seizures, id, correlation = "ar1"),
    countgee(model, seizures, id, seq_along(id), correlation = "unstructured"),
    AIC(fit),
    ranef(fit)
  )
})

test_that("an unstructured correlation that is not positive definite is rescaled", {
  baseline <- rbind(
    transform(seizures[seizures$period == 1, ], period = 0, count = baseline), seizures
  )
  expect_warning(
    rescaled <- countgee(count ~ period, baseline, id, period, correlation = "unstructured"),
    "not positive definite",
    class = "longcount_convergence"
  )
  residual <- tapply(residuals(rescaled), baseline[c("id", "period")], c)
  expect_equal(working_correlation(rescaled), cov2cor(crossprod(residual)), ignore_attr = TRUE)
})

test_that("stopping early is reported", {
  expect_warning(
    countgee(model, seizures, id, period, correlation = "ar1", control = list(max_iterations = 2)),
    "do not settle",
    class = "longcount_convergence"
  )
})
