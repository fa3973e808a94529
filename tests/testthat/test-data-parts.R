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

fit <- fit_parts(~ arm + w, data)
dispersion_terms <- c("(Intercept)", "armdrug", "w")

test_that("a second linear predictor has the right gradient, with weights too", {
  problem <- fit_problem(fit)
  problem$weights <- 1 + seq_along(problem$weights) %% 3
  for (nodes in c(1, 5)) {
    at <- c(starting_coefficients(problem), 0.9, -0.3, 0.2, 0.6, 1.3)
    expect_gradient(quadrature_kernel(nodes), problem, at)
  }
})

test_that("a kernel that does not read a part refuses a problem that has one", {
  expect_error(fit_poisson(fit_problem(fit), fit$control), "does not read")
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
  # Both packages put the mean's coefficients first, and then the dispersion's.
  coefficients <- seq_along(fit$coefficients)
  ratios <- sqrt(diag(vcov(fit, full = TRUE)) / diag(vcov(peer, full = TRUE)))
  expect_near(ratios[coefficients], 1, 1e-3)
})

test_that("coef() and vcov() choose a part, and the mean by default", {
  expect_named(coef(fit), c("(Intercept)", "x", "armdrug"))
  expect_identical(rownames(vcov(fit, part = "dispersion")), dispersion_terms)
})

test_that("the full covariance names a part's coefficients after the part", {
  expected <- c(names(coef(fit)), paste0("dispersion~", dispersion_terms), fit$parameters$term)
  expect_identical(rownames(vcov(fit, full = TRUE)), expected)
})

test_that("a part's ratios agree with its confidence limits and with the summary", {
  ratios <- rate_ratios(fit, part = "dispersion")
  expect_equal(log(ratios$conf.low), unname(confint(fit, part = "dispersion")[, "2.5 %"]))
  expect_equal(summary(fit)$parts$dispersion$rate_ratios, ratios)
})

test_that("a fit and its summary print every part", {
  expect_output(print(summary(fit)), "Dispersion \\(log scale\\)")
  expect_output(print(fit), "Dispersion \\(log scale\\)")
})

test_that("tidy() shows every part", {
  tidied <- tidy(fit)
  expect_identical(tidied$component, rep(c("mean", "dispersion"), each = 3))
  expect_identical(tidied$term[tidied$component == "dispersion"], dispersion_terms)
})

test_that("a part that the fit lacks is refused, naming those that it has", {
  expect_abort(coef(fit, part = "zero"), "\"dispersion\"", class = "longcount_argument")
})

incomplete <- transform(data, w = replace(w, 3, NA))
incomplete$year <- 2000 + incomplete$w
spline_fit <- fit_parts(~ arm + year + I(2 * year) + splines::ns(x, 2), incomplete)

test_that("a row with a missing value in a part is dropped from the fit", {
  expect_identical(nobs(spline_fit), 399L)
})

test_that("a collinear column of a part gets an NA coefficient", {
  aliased <- is.na(coef(spline_fit, part = "dispersion"))
  expect_identical(names(which(aliased)), "I(2 * year)")
})

test_that("the origin of a part's covariate does not change the likelihood", {
  near_zero <- fit_parts(~ arm + w + splines::ns(x, 2), incomplete)
  expect_near(logLik(spline_fit), logLik(near_zero), 1e-7)
})

test_that("one row of new data reuses a part's spline basis", {
  found <- part_rows(spline_fit, incomplete["9", ])$dispersion$x
  expect_equal(found[1, ], model.matrix(spline_fit, part = "dispersion")["9", ])
})

test_that("a new level of a part's factor is refused", {
  new <- transform(incomplete, arm = "new")
  expect_abort(part_rows(spline_fit, new), "`arm`", class = "longcount_data")
})

test_that("a column that a part needs and the data lack is named", {
  expect_abort(
    fit_parts(~ arm + wt, incomplete), "`dispersion` needs `wt`", class = "longcount_data"
  )
})

test_that("anova() tests a part's terms", {
  smaller <- fit_parts(~arm, data)
  z_value <- subset(tidy(fit), component == "dispersion" & term == "w")$statistic
  expect_equal(anova(smaller, fit)["fit", "Chisq"], 2 * c(logLik(fit) - logLik(smaller)))
  expect_equal(anova(smaller, fit, test = "wald")["fit", "Chisq"], z_value^2)
})

test_that("drop1() keeps the other parts", {
  expect_equal(drop1(fit)["x", "AIC"], AIC(fit_parts(~ arm + w, data, y ~ arm + (1 | id))))
})

test_that("a refit to repeated subjects keeps every part", {
  design <- repeat_subjects(fit_design(fit), rep(2, 80))
  expect_equal(refit(fit, design)$coefficients, fit$coefficients, tolerance = 1e-6)
})

# Two groups of four rows. The second has no events in `none`, and no zeros in `every`.
second_group <- rep(0:1, each = 4)
none <- c(0, 1, 0, 1, 0, 0, 0, 0)
every <- c(0, 1, 0, 1, 1, 1, 1, 1)

# The sign of the infinity that the second group's coefficient goes to, or 0 if it is finite.
infinite_direction <- function(scaling) sign(scaling$shift[2]) * ncol(scaling$unbounded)

test_that("each part of a model of counts finds which of its coefficients are infinite", {
  x <- cbind(1, second_group)
  predictor <- list(x = x, offset = numeric(8))
  spec <- nbmixed(y ~ arm, zero_panel(), zero = ~arm, dispersion = ~arm)$spec
  directions <- function(y) {
    design <- new_design(
      x, numeric(8), y, new_panel(1:8), rep(1, 8),
      parts = list(zero = predictor, dispersion = predictor)
    )
    problem <- response_problem(design, spec, longcount_control())
    scalings <- c(list(mean = problem$scaling), lapply(problem$parts, `[[`, "scaling"))
    sapply(scalings, infinite_direction)
  }
  expect_equal(directions(none), c(mean = -1, zero = 1, dispersion = 0))
  expect_equal(directions(every), c(mean = 0, zero = -1, dispersion = 0))
})

test_that("the coefficient of a rate, such as that of death, is infinite only without events", {
  x <- cbind(1, second_group)
  scaling <- find_basis(x, 1L)
  predictor <- list(x = in_basis(x, scaling, 1L), offset = 0, scaling = scaling)
  direction <- function(deaths) {
    separated <- separate_rows(predictor, rate_limits(deaths), 1L)
    infinite_direction(separated$predictor$scaling %||% scaling)
  }
  expect_equal(direction(none), -1)
  expect_equal(direction(every), 0)
})
