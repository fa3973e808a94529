set.seed(1)
data <- data.frame(id = rep(1:80, each = 5), x = rnorm(400), w = runif(400, 0, 2))
data$arm <- c("control", "drug")[data$id %% 2 + 1]
data$y <- rnbinom(
  400, exp(0.5 + (data$arm == "drug") + 0.4 * data$w),
  mu = exp(2.5 + 0.3 * data$x + rnorm(80, 0, 0.8)[data$id])
)

fit_parts <- function(dispersion, data, formula = y ~ x + arm + (1 | id), method = "laplace") {
  nbmixed(formula, data, dispersion = dispersion, method = method)
}

test_that("a second linear predictor has the right gradient, with weights too", {
  fit <- fit_parts(~ arm + w, data)
  problem <- fit_problem(fit)
  problem$weights <- 1 + seq_along(problem$weights) %% 3
  for (nodes in c(1, 5)) {
    at <- c(starting_coefficients(problem), 0.9, -0.3, 0.2, 0.6, 1.3)
    expect_gradient(quadrature_kernel(nodes), problem, at)
  }
  expect_error(fit_poisson(problem, fit$control), "does not read")
})

test_that("a constant part is the parameter that it stands for", {
  plain <- nbmixed(y ~ x + arm + (1 | id), data)
  fit <- fit_parts(~1, data, method = "auto")
  theta <- parameter_value(plain, "theta")
  expect_gt(max(data$y), 64)
  expect_near(c(coef(fit), vcov(fit), AIC(fit)), c(coef(plain), vcov(plain), AIC(plain)), 1e-6)
  expect_equal(coef(fit, part = "dispersion"), c("(Intercept)" = log(theta)), tolerance = 1e-6)
  expect_equal(
    c(vcov(fit, "robust", part = "dispersion")),
    (standard_error(plain, "theta", "robust") / theta)^2, tolerance = 1e-4
  )
  expect_near(
    confint(fit, method = "profile", part = "dispersion"),
    log(confint(plain, "theta", method = "profile")), 1e-4
  )
})

test_that("each part's coefficients and errors are glmmTMB's", {
  skip_if_not_installed("glmmTMB")
  fit <- fit_parts(~ arm + offset(w / 2), data)
  peer <- glmmTMB::glmmTMB(
    y ~ x + arm + (1 | id), data, glmmTMB::nbinom2, dispformula = ~ arm + offset(w / 2)
  )
  expect_near(logLik(fit), logLik(peer), 1e-5)
  expect_near(c(coef(fit), coef(fit, part = "dispersion")), fixef(peer)[c("cond", "disp")], 1e-4)
  expect_near(sqrt(diag(vcov(fit, full = TRUE)) / diag(vcov(peer, full = TRUE)))[1:5], 1, 1e-3)
})

test_that("the methods choose a part, and the summary and tidy() show all", {
  fit <- fit_parts(~ arm + w, data)
  names <- c("(Intercept)", "armdrug", "w")
  expect_named(coef(fit), c("(Intercept)", "x", "armdrug"))
  expect_identical(rownames(vcov(fit, part = "dispersion")), names)
  expect_identical(rownames(vcov(fit, full = TRUE))[4:6], paste0("dispersion~", names))
  ratios <- rate_ratios(fit, part = "dispersion")
  expect_equal(log(ratios$conf.low), unname(confint(fit, part = "dispersion")[, 1]))
  expect_equal(summary(fit)$parts$dispersion$rate_ratios, ratios)
  expect_output(print(summary(fit)), "Dispersion \\(log scale\\)")
  expect_output(print(fit), "Dispersion \\(log scale\\)")
  expect_identical(tidy(fit)$component, rep(c("mean", "dispersion"), each = 3))
  expect_identical(tidy(fit)$term[4:6], names)
  expect_abort(coef(fit, part = "zero"), "\"dispersion\"", class = "longcount_argument")
})

test_that("a part has its own basis and recipe, and shares the fit's rows", {
  data$w[3] <- NA
  data$year <- 2000 + data$w
  fit <- fit_parts(~ arm + year + I(2 * year) + splines::ns(x, 2), data)
  expect_identical(nobs(fit), 399L)
  expect_identical(names(which(is.na(coef(fit, part = "dispersion")))), "I(2 * year)")
  expect_near(logLik(fit), logLik(fit_parts(~ arm + w + splines::ns(x, 2), data)), 1e-7)
  expect_equal(
    part_rows(fit, data[9, ])$dispersion$x[1, ], model.matrix(fit, part = "dispersion")["9", ]
  )
  expect_abort(part_rows(fit, transform(data, arm = "new")), "`arm`", class = "longcount_data")
  expect_abort(fit_parts(~ arm + wt, data), "`dispersion` needs `wt`", class = "longcount_data")
})

test_that("refits and tests carry every part", {
  fit <- fit_parts(~ arm + w, data)
  smaller <- fit_parts(~arm, data)
  expect_equal(anova(smaller, fit)$Chisq[2], 2 * c(logLik(fit) - logLik(smaller)))
  expect_equal(anova(smaller, fit, test = "wald")$Chisq[2], tidy(fit)$statistic[6]^2)
  expect_equal(drop1(fit)["x", "AIC"], AIC(fit_parts(~ arm + w, data, y ~ arm + (1 | id))))
  design <- repeat_subjects(fit_design(fit), rep(2, 80))
  expect_equal(refit(fit, design)$coefficients, fit$coefficients, tolerance = 1e-6)
})

test_that("each kind of part finds its own infinite coefficients", {
  x <- cbind(1, rep(0:1, each = 4))
  unbounded <- function(part, y) {
    scaling <- find_basis(x, 1L)
    predictor <- list(x = in_basis(x, scaling, 1L), offset = 0, scaling = scaling)
    limits <- part_kinds[[part]]$limits(list(y = y, terminal = y))
    scaling <- separate_rows(predictor, limits, 1L)$predictor$scaling %||% scaling
    sign(scaling$shift[2]) * ncol(scaling$unbounded)
  }
  none <- c(0, 1, 0, 1, 0, 0, 0, 0)
  every <- c(0, 1, 0, 1, 1, 1, 1, 1)
  expect_equal(sapply(names(part_kinds), unbounded, none), c(-1, 1, 0, -1), ignore_attr = TRUE)
  expect_equal(sapply(names(part_kinds), unbounded, every), c(0, -1, 0, 0), ignore_attr = TRUE)
})
