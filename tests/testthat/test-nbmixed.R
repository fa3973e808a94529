seizure_fit <- nbmixed(seizure_intercept, seizure_visits)

test_that("a random intercept is fitted by adaptive quadrature", {
  expect_s3_class(seizure_fit, c("nbmixed", "longcount"), exact = TRUE)
  expect_output(print(seizure_fit), "adaptive quadrature")
})

test_that("the seizure fits match the reference values", {
  fit <- seizure_fit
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
    names(case) <- c("formula", "data", "family")
    expect_silent(fit <- nbmixed(case$formula, case$data, family = case$family, method = "laplace"))
    family <- if (case$family == "poisson") poisson else glmmTMB::nbinom2
    peer <- suppressWarnings(glmmTMB::glmmTMB(case$formula, case$data, family = family))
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

small <- data[data$id <= 12, ]
small_fit <- nbmixed(y ~ x + (1 | id), small, nodes = 25)
estimate <- all_estimates(small_fit)

subject_logliks <- function(p) {
  vapply(split(small, small$id), function(subject) {
    eta <- p[["(Intercept)"]] + p[["x"]] * subject$x
    log(reference_integral(subject$y, eta, p[["theta"]], p[["var(Intercept | id)"]]))
  }, 0)
}
scores <- differences(subject_logliks, estimate, 1e-4)

test_that("quadrature maximises the likelihood that integrate() gives", {
  expect_near(logLik(small_fit), sum(subject_logliks(estimate)), 1e-7)
  expect_near(colSums(scores), 0, 1e-4)
})

test_that("both covariances follow from the likelihood that integrate() gives", {
  expect_covariances(small_fit, subject_logliks, estimate, scores, tolerance = 1e-3)
})

test_that("quadrature agrees with integrate() for a random slope", {
  fit <- nbmixed(y ~ x + (1 + x | id), small)
  eta <- predict(fit, level = "typical")
  exact <- sum(vapply(split(seq_along(eta), small$id), function(rows) {
    log(reference_double_integral(
      small$y[rows], eta[rows], small$x[rows], parameter_value(fit, "theta"), VarCorr(fit)$id
    ))
  }, 0))
  expect_near(logLik(fit), exact, 1e-3)
})

set.seed(2)
sparse <- data.frame(id = rep(1:150, each = 2))
sparse$y <- rpois(300, exp(rnorm(150, -2, 2.5))[sparse$id])

test_that("nodes are added until the likelihood settles", {
  expect_silent(fit <- nbmixed(y ~ (1 | id), sparse, family = "poisson"))
  variance <- parameter_value(fit, "var(Intercept | id)")
  likelihoods <- tapply(sparse$y, sparse$id, reference_integral, coef(fit), Inf, variance)
  expect_gt(fit$nodes, 9)
  expect_near(logLik(fit), sum(log(likelihoods)), 1e-3)
})

test_that("a grid that is too coarse is reported", {
  expect_warning(
    nbmixed(y ~ (1 | id), sparse, family = "poisson", nodes = 3), "not settled",
    class = "longcount_convergence"
  )
})

test_that("every gradient is right: Laplace, quadrature, sparse, and the working model", {
  cases <- list(
    list(formula = y ~ x + (1 | id), nodes = 1:4),
    list(formula = y ~ x + (1 + x | id), nodes = c(1, 2, 5)),
    list(formula = y ~ x + (1 | site / id), nodes = c(1, 3)),
    list(formula = y ~ x + (1 + x | id) + (1 | item), nodes = 1)
  )
  for (case in cases) {
    problem <- fit_problem(nbmixed(case$formula, data, method = "laplace"))
    at <- c(
      starting_coefficients(problem), seq(0.7, -0.3, length.out = ncol(problem$details$entries)),
      0.2
    )
    for (nodes in case$nodes) {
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
    deviations <- c(id = 0.5, item = 0.3, third = 0.2)
    scaled_indicators <- lapply(names(deviations), function(group) {
      deviations[[group]] * outer(data[[group]], unique(data[[group]]), "==")
    })
    expected <- reference_laplace(data$y, 0, do.call(cbind, scaled_indicators))
    # The last parameter is the dispersion, which is zero for Poisson counts.
    auxiliary <- c(unname(deviations), 0)
    found <- evaluate_kernel(quadrature_kernel(1), problem, c(0, auxiliary), longcount_control())
    expect_near(found$value, expected$value, 1e-8)
    expect_near(cpp_effects_posterior(problem, auxiliary, 1L)$variance, expected$variance, 1e-8)
  }
})

test_that("a fine grid that is asked for reaches the same maximum as the automatic one", {
  formula <- y ~ x + (1 + x | id)
  expect_near(logLik(nbmixed(formula, data, nodes = 75)), logLik(nbmixed(formula, data)), 1e-3)
})

test_that("the unstable seizure model ends on the boundary from any start", {
  expect_silent(fit <- nbmixed(seizure_slope, seizure_visits))
  expect_output(print(summary(fit)), "On the boundary")
  expect_gte(logLik(fit) - logLik(seizure_fit), 0)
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

even <- data.frame(id = rep(1:30, each = 4), y = rep(1:30, each = 4) + 0:1)

test_that("an infinite theta gives the Poisson fit, without a warning", {
  expect_silent(fit <- nbmixed(y ~ (1 | id), even))
  expect_identical(parameter_value(fit, "theta"), Inf)
  simpler <- update(fit, family = "poisson")
  expect_near(c(coef(fit), logLik(fit)), c(coef(simpler), logLik(simpler)), 1e-7)
})

test_that("a variance of zero gives the fit of glm.nb(), without a warning", {
  skip_if_not_installed("MASS")
  even$y <- c(0, 9, 2, 14)
  for (method in c("auto", "laplace", "mcem")) {
    expect_silent(fit <- nbmixed(y ~ (1 | id), even, method = method))
    expect_identical(parameter_value(fit, "var(Intercept | id)"), 0)
    expect_near(
      logLik(fit), logLik(MASS::glm.nb(y ~ 1, even)), if (method == "mcem") 0.05 else 1e-7
    )
    expect_output(print(fit), "at zero: var")
  }
})

crossed_fit <- nbmixed(y ~ x + (1 + x | id) + (1 | item), data, control = list(threads = 1))

test_that("crossed effects are fitted by Laplace", {
  expect_output(print(crossed_fit), "Laplace")
})

test_that("a slope's scale and origin do not change the likelihood", {
  moved <- update(crossed_fit, data = transform(data, x = 2020 + 10 * x))
  expect_near(logLik(moved), logLik(crossed_fit), 1e-7)
})

test_that("the order of the rows does not change the fit", {
  expect_same_fit(update(crossed_fit, data = data[sample(nrow(data)), ]), crossed_fit)
})

test_that("one and two threads give identical results", {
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

test_that("PQL is glmmPQL() with its scale fixed", {
  skip_if_not_installed("MASS")
  fit <- nbmixed(y ~ x + (1 + x | id), data, family = "poisson", method = "pql")
  peer <- MASS::glmmPQL(
    y ~ x, ~ 1 + x | id, poisson, data, control = nlme::lmeControl(sigma = 1), verbose = FALSE
  )
  expect_near(coef(fit), fixef(peer), 1e-3)
  expect_near(vcov(fit), vcov(peer), 1e-4)
  expect_near(VarCorr(fit)$id, nlme::getVarCov(peer), 2e-3)
})

mql_fit <- nbmixed(y ~ x + (1 | id), data, method = "mql")

test_that("MQL is generalised least squares", {
  mu <- fitted(mql_fit, "typical")
  x <- model.matrix(mql_fit)
  same_subject <- outer(data$id, data$id, "==")
  covariance <- function(p) {
    p[["var(Intercept | id)"]] * same_subject + diag(1 / mu + 1 / p[["theta"]])
  }
  residual <- data$y / mu - 1
  deviance <- function(p) {
    c(determinant(covariance(p))$modulus) + sum(residual * solve(covariance(p), residual))
  }
  estimate <- all_estimates(mql_fit)[c("var(Intercept | id)", "theta")]
  score <- crossprod(x, solve(covariance(estimate), residual))
  information <- crossprod(x, solve(covariance(estimate), x))
  expect_near(c(score, differences(deviance, estimate)), 0, 1e-4)
  expect_equal(vcov(mql_fit), solve(information), tolerance = 1e-4)
})

test_that("anova() uses Wald tests for MQL", {
  expect_match(attr(anova(mql_fit), "heading"), "Wald", all = FALSE)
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
