test_that("the seizure fits match the reference values", {
  fit <- nbmixed(seizure_intercept, seizure_visits)
  expect_s3_class(fit, c("nbmixed", "longcount"), exact = TRUE)
  expect_output(print(fit), "adaptive quadrature")
  expect_reference("MASS::epil", "^nbmixed", list(
    loglik = logLik(fit), trt = coef(fit)[["treatmentprogabide"]],
    "intercept variance" = parameter_value(fit, "var(Intercept | id)"),
    theta = parameter_value(fit, "theta")
  ))
  expect_reference(
    "MASS::epil", "same by Laplace", list(loglik = logLik(update(fit, method = "laplace")))
  )
  fit <- nbmixed(seizure_slope, seizure_visits, family = poisson, method = "laplace")
  expect_reference("MASS::epil", "random slope", list(loglik = logLik(fit)))
})

test_that("Laplace fits are at least as good as glmmTMB's on real data, with the same estimates", {
  skip_if_not_installed("glmmTMB")
  skip_if_not_installed("lme4")
  skip_on_cran()
  cases <- list(
    list(seizure_intercept, seizure_visits, "negbin"),
    list(count ~ treatment + visit + (1 + visit || id), seizure_visits, "poisson"),
    list(requests ~ group + interval + (1 + interval | id), analgesia, "negbin"),
    list(requests ~ group + (1 | id) + (1 | interval), analgesia, "negbin"),
    list(count ~ mined + (1 | site) + (1 | spp), glmmTMB::Salamanders, "negbin"),
    list(count ~ mined + (1 | site) + (1 + mined | spp), glmmTMB::Salamanders, "poisson"),
    list(
      SiblingNegotiation ~ FoodTreatment + offset(logBroodSize) + (0 + FoodTreatment | Nest),
      glmmTMB::Owls, "negbin"
    ),
    list(TICKS ~ YEAR + scale(HEIGHT) + (1 | LOCATION / BROOD), lme4::grouseticks, "negbin"),
    list(TICKS ~ YEAR + (1 | LOCATION) + (1 | BROOD) + (1 | INDEX), lme4::grouseticks, "poisson"),
    list(total.fruits ~ factor(nutrient) + amd + (1 | popu / gen), lme4::Arabidopsis, "poisson")
  )
  for (case in cases) {
    expect_silent(fit <- nbmixed(case[[1]], case[[2]], family = case[[3]], method = "laplace"))
    family <- if (case[[3]] == "poisson") poisson else glmmTMB::nbinom2
    peer <- suppressWarnings(glmmTMB::glmmTMB(case[[1]], case[[2]], family = family))
    expect_gt(logLik(fit) - logLik(peer), -1e-3)
    expect_equal(attr(logLik(fit), "df"), attr(logLik(peer), "df"))
    expect_near(coef(fit), fixef(peer)$cond, 2e-3)
    expect_near(sqrt(diag(vcov(fit)) / diag(vcov(peer)$cond)), 1, 5e-3)
    expect_near(log(fitted(fit, "subject")), predict(peer), 5e-3)
    # glmmTMB writes uncorrelated effects as one matrix, with zeros.
    entries <- function(matrices) sort(Filter(function(x) x != 0, unlist(matrices)))
    expect_near(entries(VarCorr(fit)), entries(VarCorr(peer)$cond), 5e-3)
  }
})

test_that("modes and conditional standard deviations are lme4's", {
  skip_if_not_installed("lme4")
  formula <- y ~ x + (1 + x | id)
  peer <- lme4::glmer(formula, mixed_panel(), poisson)
  theirs <- as.data.frame(ranef(peer))
  ours <- ranef(nbmixed(formula, mixed_panel(), family = "poisson", method = "laplace"))
  expect_near(ours[c("estimate", "std.error")], theirs[c("condval", "condsd")], 2e-3)
})

data <- mixed_panel()

test_that("quadrature agrees with integrate(), and so do its standard errors", {
  small <- data[data$id <= 12, ]
  fit <- nbmixed(y ~ x + (1 | id), small, nodes = 25)
  terms <- function(p) {
    vapply(
      split(small, small$id),
      function(own) log(reference_integral(own$y, p[1] + p[2] * own$x, p[4], p[3])), 0
    )
  }
  estimate <- all_estimates(fit)
  scores <- differences(terms, estimate, 1e-4)
  expect_near(logLik(fit), sum(terms(estimate)), 1e-7)
  expect_near(colSums(scores), 0, 1e-4)
  bread <- solve(-optimHess(estimate, function(p) sum(terms(p))))
  expect_equal(vcov(fit, full = TRUE), bread, tolerance = 1e-3)
  expect_equal(
    vcov(fit, "robust", full = TRUE), bread %*% crossprod(scores) %*% bread, tolerance = 1e-3
  )

  fit <- nbmixed(y ~ x + (1 + x | id), small)
  eta <- predict(fit, level = "typical")
  exact <- sum(vapply(split(seq_along(eta), small$id), function(rows) {
    log(reference_double_integral(
      small$y[rows], eta[rows], small$x[rows], parameter_value(fit, "theta"), VarCorr(fit)$id
    ))
  }, 0))
  expect_near(logLik(fit), exact, 1e-3)
})

test_that("nodes are added until the likelihood settles, and a coarse grid is reported", {
  set.seed(2)
  sparse <- data.frame(
    id = rep(1:150, each = 2), y = rpois(300, exp(rep(rnorm(150, -2, 2.5), each = 2)))
  )
  expect_silent(fit <- nbmixed(y ~ (1 | id), sparse, family = "poisson"))
  exact <- sum(
    log(tapply(sparse$y, sparse$id, reference_integral, coef(fit), Inf, VarCorr(fit)$id[1]))
  )
  expect_gt(fit$nodes, 9)
  expect_near(logLik(fit), exact, 1e-3)
  expect_warning(update(fit, nodes = 3), "not settled", class = "longcount_convergence")
})

test_that("every gradient is right: Laplace, quadrature, sparse, and the working model", {
  cases <- list(
    list(y ~ x + (1 | id), 1:4), list(y ~ x + (1 + x | id), c(1, 2, 5)),
    list(y ~ x + (1 | site / id), c(1, 3)),
    list(y ~ x + (1 + x | id) + (1 | item), 1)
  )
  for (case in cases) {
    problem <- fit_problem(nbmixed(case[[1]], data, method = "laplace"))
    at <- c(
      starting_coefficients(problem), seq(0.7, -0.3, length.out = ncol(problem$details$entries)),
      0.2
    )
    for (nodes in case[[2]]) {
      expect_gradient(quadrature_kernel(nodes), problem, at)
    }
    problem$details$variance <- 1 / (1 + problem$y)
    problem$y <- log1p(problem$y)
    expect_gradient(quadrature_kernel(1), problem, at)
  }
})

test_that("the sparse factor agrees with dense algebra, however the levels are crossed", {
  set.seed(5)
  id <- rep(1:100, each = 6)
  items <- list(
    random = sample(90, 600, TRUE), neighbours = sample(105)[id + 0:5],
    few = sample(4, 600, TRUE), nested = rep(1:2, each = 300)
  )
  for (item in items) {
    data <- data.frame(id, item, third = (id + item) %% 3, y = rpois(600, 2))
    formula <- y ~ (1 | id) + (1 | item) + (1 | third)
    problem <- fit_problem(nbmixed(formula, data, family = "poisson"))
    own <- c(0.5, 0.3, 0.2, 0)
    a <- do.call(cbind, Map(function(g, sd) sd * outer(g, unique(g), "=="), data[1:3], own[1:3]))
    expected <- reference_laplace(data$y, 0, a)
    found <- evaluate_kernel(quadrature_kernel(1), problem, c(0, own), longcount_control())
    expect_near(found$value, expected$value, 1e-8)
    expect_near(cpp_effects_posterior(problem, own, 1L)$variance, expected$variance, 1e-8)
  }
})

test_that("a fine grid that is asked for reaches the same maximum as the automatic one", {
  formula <- y ~ x + (1 + x | id)
  expect_near(logLik(nbmixed(formula, data, nodes = 75)), logLik(nbmixed(formula, data)), 1e-3)
})

test_that("the unstable seizure model ends on the boundary from any start", {
  expect_silent(fit <- nbmixed(seizure_slope, seizure_visits))
  expect_output(print(summary(fit)), "On the boundary")
  expect_gte(logLik(fit) - logLik(nbmixed(seizure_intercept, seizure_visits)), 0)
  set.seed(3)
  problem <- fit_problem(fit)
  start <- mixed_start(problem, fit$spec, fit$control)
  for (i in 1:15) {
    start[c("beta", "lambda", "dispersion")] <- list(
      rnorm(6, 0, 0.7), c(runif(2, 0.05, 1.5), rnorm(1, 0, 0.5)), runif(1)
    )
    again <- maximise_on_grids(start, problem, fit$spec, fit$control)
    expect_identical(again$parameters$state, c("estimated", "boundary", "boundary", "estimated"))
    expect_near(again$objective, fit$objective, 1e-3)
  }
})

test_that("each boundary gives the simpler model's fit, without a warning", {
  skip_if_not_installed("MASS")
  even <- data.frame(id = rep(1:30, each = 4), y = rep(1:30, each = 4) + 0:1)
  expect_silent(fit <- nbmixed(y ~ (1 | id), even))
  expect_identical(parameter_value(fit, "theta"), Inf)
  expect_near(
    c(coef(fit), logLik(fit)),
    with(list(p = update(fit, family = "poisson")), c(coef(p), logLik(p))), 1e-7
  )

  even$y <- c(0, 9, 2, 14)
  for (method in c("auto", "laplace", "mcem")) {
    expect_silent(fit <- nbmixed(y ~ (1 | id), even, method = method))
    expect_identical(fit$parameters$estimate[1], 0)
    expect_near(
      logLik(fit), logLik(MASS::glm.nb(y ~ 1, even)), if (method == "mcem") 0.05 else 1e-7
    )
    expect_output(print(fit), "at zero: var")
  }
})

test_that("a slope's scale and origin, the order of rows and the threads change nothing", {
  fit <- nbmixed(y ~ x + (1 + x | id) + (1 | item), data, control = list(threads = 1))
  expect_output(print(fit), "Laplace")
  expect_near(logLik(update(fit, data = transform(data, x = 2020 + 10 * x))), logLik(fit), 1e-7)
  expect_same_fit(update(fit, data = data[sample(nrow(data)), ]), fit)
  large <- mixed_panel(400)
  for (method in c("quadrature", "laplace", "npml")) {
    fits <- lapply(1:2, function(n) {
      nbmixed(
        y ~ x + (1 | id), large, method = method, points = if (method == "npml") 2,
        control = list(threads = n)
      )
    })
    expect_identical(influence_on(fits[[1]]), influence_on(fits[[2]]))
  }
})

test_that("PQL is glmmPQL() with its scale held, and MQL is generalised least squares", {
  skip_if_not_installed("MASS")
  fit <- nbmixed(y ~ x + (1 + x | id), data, family = "poisson", method = "pql")
  peer <- MASS::glmmPQL(
    y ~ x, ~ 1 + x | id, poisson, data, control = nlme::lmeControl(sigma = 1), verbose = FALSE
  )
  expect_near(coef(fit), fixef(peer), 1e-3)
  expect_near(vcov(fit), vcov(peer), 1e-4)
  expect_near(VarCorr(fit)$id, nlme::getVarCov(peer), 2e-3)

  fit <- nbmixed(y ~ x + (1 | id), data, method = "mql")
  mu <- fitted(fit, "typical")
  x <- model.matrix(fit)
  covariance <- function(p) p[1] * outer(data$id, data$id, "==") + diag(1 / mu + 1 / p[2])
  residual <- data$y / mu - 1
  deviance <- function(p) {
    c(determinant(covariance(p))$modulus) + sum(residual * solve(covariance(p), residual))
  }
  estimate <- fit$parameters$estimate
  expect_near(
    c(crossprod(x, solve(covariance(estimate), residual)), differences(deviance, estimate)), 0, 1e-4
  )
  expect_equal(vcov(fit), solve(crossprod(x, solve(covariance(estimate), x))), tolerance = 1e-4)
  expect_match(attr(anova(fit), "heading"), "Wald", all = FALSE)
})

test_that("what a method cannot fit is refused, naming one that can", {
  crossed <- y ~ (1 | id) + (1 | item)
  quasi <- nbmixed(y ~ (1 | id), data, method = "pql")
  expect_error_snapshot(
    nbmixed(crossed, data, method = "quadrature"),
    nbmixed(crossed, data, method = "mcem"),
    nbmixed(crossed, data, method = "npml"),
    nbmixed(crossed, data, control = list(max_factor = 10)),
    vcov(nbmixed(crossed, data), "robust"),
    nbmixed(y ~ (1 | site / id), data, nodes = 101),
    nbmixed(y ~ x, data, method = "pql"),
    nbmixed(y ~ ar1(0 + x | id), data),
    nbmixed(y ~ (1 | id) + (1 + x | id), data),
    nbmixed(y ~ (1 + I(0 * x) | id), data),
    nbmixed(y ~ (1 | id), data, family = binomial),
    nbmixed(y ~ (1 | id), data, points = 2),
    mixpois(y ~ x + (1 | id), data, id),
    logLik(quasi)
  )
})
