data <- zero_panel()
mixed <- y ~ arm + x + (1 | id)

# The probability of each count, from the count distribution and the zero part's probability.
reference_response <- function(y, mu, size, chance, hurdle) {
  counted <- dnbinom(y, size, mu = mu)
  if (hurdle) {
    counted <- counted * (y > 0) / pnbinom(0, size, mu = mu, lower.tail = FALSE)
  }
  chance * (y == 0) + (1 - chance) * counted
}

test_that("the Salamanders fits have the reference's likelihoods and coefficients", {
  skip_if_not_installed("glmmTMB")
  salamanders <- function(formula = count ~ mined + (1 | site), ...) {
    nbmixed(formula, glmmTMB::Salamanders, zero = ~mined, ...)
  }
  fit <- salamanders(family = "poisson", method = "laplace")
  reference <- addition("Salamanders", "ZIP mixed, Laplace")
  terms <- paste0(rep(c("cond:", "zi:"), each = 2), names(coef(fit)))
  expect_near(fit$coefficients, reference[terms], 1e-4)
  errors <- sqrt(diag(vcov(fit, full = TRUE)))[names(fit$coefficients)]
  expect_near(errors, reference[paste0("se:", terms)], 1e-4)
  fits <- list(
    "ZIP mixed, Laplace" = fit, "ZIP mixed, 21" = salamanders(family = "poisson"),
    "ZINB2 mixed, Laplace" = salamanders(count ~ spp + mined + (1 | site), method = "laplace"),
    "hurdle NB2 mixed, Laplace" = salamanders(hurdle = TRUE, method = "laplace"),
    "hurdle NB2 mixed, 21" = salamanders(hurdle = TRUE)
  )
  for (name in names(fits)) {
    expect_near(logLik(fits[[name]]), addition("Salamanders", name)[["logLik"]], 1e-3, name)
  }
})

test_that("the analgesia fits have the reference's likelihoods", {
  bolus <- function(...) nbmixed(requests ~ group + interval + (1 | id), analgesia, ...)
  fits <- list(
    "NB1 mixed" = bolus(family = "negbin1", method = "laplace"),
    "dispersion by group" = bolus(dispersion = ~group, method = "laplace"),
    "ZINB2 mixed, Laplace" = bolus(zero = ~1, method = "laplace"),
    "ZINB2 mixed, 21" = bolus(zero = ~1)
  )
  for (name in names(fits)) {
    expect_near(logLik(fits[[name]]), addition("bolus", name)[["logLik"]], 1e-3, name)
  }
})

test_that("Laplace reaches glmmTMB's likelihood on real models", {
  skip_if_not_installed("glmmTMB")
  salamanders <- glmmTMB::Salamanders
  owls <- transform(glmmTMB::Owls, count = SiblingNegotiation)
  by_site <- count ~ mined + (1 | site)
  by_nest <- count ~ FoodTreatment * SexParent + offset(log(BroodSize)) + (1 | Nest)
  models <- list(
    list(by_site, salamanders, "nbinom1", ~mined, ~1),
    list(by_site, salamanders, "nbinom2", ~DOP, ~ mined + DOY),
    list(by_site, salamanders, "truncated_poisson", ~ mined + spp, ~1),
    list(by_site, salamanders, "truncated_nbinom1", ~mined, ~mined),
    list(by_site, salamanders, "poisson", ~ mined + (1 || site), ~1),
    list(count ~ mined + (1 | site) + (1 | spp), salamanders, "nbinom2", ~mined, ~1),
    list(by_nest, owls, "poisson", ~1, ~1),
    list(by_nest, owls, "nbinom1", ~ FoodTreatment + (1 || Nest), ~1)
  )
  for (model in models) {
    names(model) <- c("formula", "data", "family", "zero", "dispersion")
    peer <- glmmTMB::glmmTMB(
      model$formula, model$data, get(model$family, asNamespace("glmmTMB")),
      ziformula = as.formula(sub("||", "|", deparse(model$zero), fixed = TRUE)),
      dispformula = model$dispersion
    )
    # One model's zero part runs to its bound in one group, which glmmTMB does not report.
    fit <- suppressWarnings(classes = "longcount_infinite", nbmixed(
      model$formula, model$data, family = sub("truncated_", "", model$family), zero = model$zero,
      hurdle = startsWith(model$family, "truncated"), method = "laplace",
      dispersion = if (length(all.vars(model$dispersion)) > 0) model$dispersion
    ))
    expect_near(logLik(fit), logLik(peer), 1e-3, model$family)
    expect_near(fitted(fit, "subject") / fitted(peer), 1, 0.01, model$family)
  }
})

test_that("fits with no random effect are pscl's", {
  skip_if_not_installed("pscl")
  articles <- pscl::bioChemists
  for (family in c("poisson", "negbin")) {
    for (hurdle in c(FALSE, TRUE)) {
      fitter <- if (hurdle) pscl::hurdle else pscl::zeroinfl
      peer <- fitter(art ~ fem + kid5 + ment | ment, articles, dist = family, reltol = 1e-14)
      fit <- nbmixed(
        art ~ fem + kid5 + ment, articles, family = family, zero = ~ment, hurdle = hurdle
      )
      # pscl's hurdle models the probability of a positive count, so its signs are reversed.
      in_zero_part <- startsWith(names(coef(peer)), "zero_")
      signs <- ifelse(hurdle & in_zero_part, -1, 1)
      variances <- diag(vcov(fit, full = TRUE))[names(fit$coefficients)]
      expect_near(c(logLik(fit), fit$coefficients), c(logLik(peer), signs * coef(peer)), 1e-3)
      expect_near(sqrt(variances / diag(vcov(peer))), 1, 0.01)
      expect_near(fitted(fit), fitted(peer), 1e-3)
      expect_near(residuals(fit, "pearson"), residuals(peer, "pearson"), 1e-3)
      expect_near(predict(fit, type = "zero"), predict(peer, type = "prob")[, "0"], 1e-3)
      expect_near(predict(fit, type = "count"), predict(peer, type = "count"), 1e-3)
    }
  }
})

test_that("every combination has the right gradient", {
  small <- zero_panel(12, 4, zero_sd = 1)
  small$y[1:4] <- 0
  small$item <- seq_len(48) %% 5
  settings <- expand.grid(
    family = c("negbin", "negbin1"), hurdle = c(FALSE, TRUE), stringsAsFactors = FALSE,
    random = c("1", "(1 + x | id)", "(1 | id) + (1 | item)"), zero = c("~ x", "~ x + (1 | id)")
  )
  withr::local_seed(1)
  for (i in seq_len(nrow(settings))) {
    setting <- settings[i, ]
    fit <- suppressWarnings(nbmixed(
      as.formula(paste("y ~ arm +", setting$random)), small, family = setting$family, hurdle = TRUE,
      zero = as.formula(setting$zero), dispersion = ~x, control = list(max_iterations = 1)
    ))
    fit$spec$options$hurdle <- setting$hurdle
    problem <- fit_problem(fit)
    at <- c(1, runif(5, -0.4, 0.4), runif(length(lambda_entries(problem)), 0.2, 0.5), 0.7)
    for (nodes in if (grepl("item", setting$random)) 1 else c(1, 3)) {
      expect_gradient(quadrature_kernel(nodes), problem, at, tolerance = 1e-5)
    }
  }
})

test_that("quadrature is integrate()'s, for a subject with only zeros and a large mean too", {
  data$y <- ifelse(data$id %in% c("p1", "p2"), 0, 8 * data$y)
  for (hurdle in c(FALSE, TRUE)) {
    fit <- nbmixed(mixed, data, zero = ~arm, hurdle = hurdle, family = "negbin1")
    eta <- log(predict(fit, type = "count", level = "typical"))
    chance <- predict(fit, type = "excess")
    deviation <- sqrt(parameter_value(fit, "var(Intercept | id)"))
    density <- function(u, rows) {
      mu <- exp(eta[rows] + deviation * u)
      size <- mu / parameter_value(fit, "phi")
      dnorm(u) * prod(reference_response(data$y[rows], mu, size, chance[rows], hurdle))
    }
    integrals <- vapply(split(seq_along(eta), data$id), function(rows) {
      integrate(Vectorize(density, "u"), -9, 9, rows = rows, abs.tol = 0, rel.tol = 1e-8)$value
    }, 0)
    expect_near(logLik(fit), sum(log(integrals)), 1e-3)
  }
})

two_effects <- zero_panel(40, 8, zero_sd = 1.2)
correlated <- nbmixed(mixed, two_effects, zero = ~ arm + (1 | id), exposure = weeks)

test_that("a correlated effect in the zero part has the likelihood of a plain double sum", {
  data <- two_effects
  fit <- correlated
  grid <- as.matrix(expand.grid(seq(-6, 6, 0.2), seq(-6, 6, 0.2)))
  weight <- proportions(exp(-rowSums(grid^2) / 2))
  effects <- tcrossprod(t(chol(effects_covariance(fit))), grid)
  mu <- outer(predict(fit, type = "count", level = "typical"), exp(effects[1, ]))
  logit <- qlogis(predict(fit, type = "excess", level = "typical"))
  chance <- plogis(outer(logit, effects[2, ], "+"))
  terms <- reference_response(data$y, mu, parameter_value(fit, "theta"), chance, FALSE)
  subject_likelihoods <- exp(rowsum(log(terms), data$id)) %*% weight
  expect_near(logLik(fit), sum(log(subject_likelihoods)), 1e-3)
  expect_near(fitted(fit), ((1 - chance) * mu) %*% weight, 1e-4)
})

test_that("a negative covariance between the two parts' effects is found", {
  expect_lt(subset(correlated$parameters, startsWith(term, "cov("))$estimate, 0)
  expect_gte(logLik(correlated), logLik(update(correlated, zero = ~ arm + (1 || id))))
})

test_that("ranef() has the effects of both parts", {
  expect_equal(unique(ranef(correlated)$term), c("(Intercept)", "zero~(Intercept)"))
})

varied_zeros <- zero_panel(40, zero_sd = 1)
zero_fits <- list(
  random = nbmixed(mixed, varied_zeros, zero = ~ arm + (1 | id), exposure = weeks),
  hurdle = nbmixed(mixed, varied_zeros, zero = ~arm, hurdle = TRUE, dispersion = ~arm),
  fixed = nbmixed(y ~ arm + x, varied_zeros, zero = ~1, family = "negbin1")
)

# The row of check_model() that compares the predicted zeros with those seen.
zeros_check <- function(fit) {
  checks <- check_model(fit)
  checks[checks$test == "Simulated zeros", ]
}

test_that("simulations have the fitted means, variances and probabilities of zero", {
  withr::local_seed(1)
  for (fit in zero_fits) {
    drawn <- as.matrix(simulate(fit, 500))
    expect_near(mean(drawn) / mean(fitted(fit)), 1, 0.02)
    expect_near(mean(drawn == 0), mean(predict(fit, type = "zero")), 0.01)
    spread <- (fit$y - fitted(fit)) / residuals(fit, "pearson")
    expect_near(mean(((drawn - fitted(fit)) / spread)^2), 1, 0.08)
  }
})

test_that("simulations have the implied correlation", {
  withr::local_seed(1)
  simulated <- cor(t(simulate(zero_fits$random, 4000)[1:2, ]))
  expect_near(count_correlation(zero_fits$random)[1, 2], simulated[1, 2], 0.06)
})

test_that("quantile residuals have a standard deviation of one", {
  withr::local_seed(1)
  for (fit in zero_fits) {
    expect_near(sd(residuals(fit, "quantile")), 1, 0.15)
  }
})

test_that("a new subject's forecast has the population's mean and probability of zero", {
  withr::local_seed(1)
  new <- transform(varied_zeros[1:2, ], id = "new")
  for (fit in zero_fits) {
    forecast <- forecast_counts(fit, new, counts = 0)
    expect_near(forecast$mean / fitted(fit)[1:2], 1, 1e-3)
    expect_near(forecast$probability, predict(fit, new, type = "zero"), 1e-3)
  }
})

test_that("every type and level of prediction lies within its interval", {
  withr::local_seed(1)
  for (fit in zero_fits) {
    for (type in c("response", "count", "zero", "excess")) {
      for (level in c("population", "subject")) {
        limits <- predict(fit, varied_zeros[1:2, ], type, level, interval = "confidence")
        expect_true(all(limits[, "lwr"] < limits[, "fit"] & limits[, "fit"] < limits[, "upr"]))
      }
    }
  }
})

test_that("a fit with a zero part draws its plots", {
  withr::local_pdf(NULL)
  withr::local_seed(1)
  for (fit in zero_fits) {
    expect_gt(length(plot(fit)), 1)
  }
})

test_that("a fit with a zero part passes the check of zeros", {
  withr::local_seed(1)
  for (fit in zero_fits) {
    expect_true(zeros_check(fit)$holds)
  }
})

test_that("Mancl and DeRouen's correction raises the variances of a fit with a zero part", {
  for (fit in zero_fits) {
    expect_true(all(diag(vcov(fit, correction = "md")) > diag(vcov(fit, "robust"))))
  }
})

test_that("a fit with a zero part can be bootstrapped", {
  withr::local_seed(1)
  for (fit in zero_fits) {
    expect_equal(nrow(bootstrap_fit(fit, 3)$replicates), 3)
  }
})

by_arm <- nbmixed(mixed, data, zero = ~arm)
arms <- data.frame(arm = c("control", "drug"), x = mean(data$x))

# Each arm's mean in the population, excess zeros included.
overall_mean <- function(p) {
  drug <- c(control = 0, drug = 1)
  eta <- p[["(Intercept)"]] + p[["armdrug"]] * drug + p[["x"]] * arms$x
  logit <- p[["zero~(Intercept)"]] + p[["zero~armdrug"]] * drug
  exp(eta + p[["var(Intercept | id)"]] / 2) * plogis(-logit)
}
arm_means <- overall_mean(all_estimates(by_arm))
slopes <- differences(overall_mean, all_estimates(by_arm))
arm_errors <- sqrt(rowSums((slopes %*% vcov(by_arm, full = TRUE)) * slopes))

test_that("the overall mean's error is the delta method's", {
  expect_near(predict(by_arm, arms, "response", se.fit = TRUE), c(arm_means, arm_errors), 1e-5)
})

test_that("the summary names a term that is in both parts", {
  expect_output(print(summary(by_arm)), "In both parts: arm")
})

test_that("the marginal rate ratio is the ratio of the overall means", {
  rates <- marginal_rates(by_arm, arm)
  ratio <- rates$estimate[rates$quantity == "ratio"]
  expect_near(ratio, arm_means[["drug"]] / arm_means[["control"]], 1e-8)
})

test_that("emmeans has a typical subject's overall mean and its error", {
  skip_if_not_installed("emmeans")
  typical <- predict(by_arm, arms, "response", "typical", se.fit = TRUE)
  variance <- parameter_value(by_arm, "var(Intercept | id)")
  expect_near(typical$fit * exp(variance / 2), arm_means, 1e-8)
  found <- summary(emmeans::emmeans(by_arm, "arm", type = "response"))
  expect_near(found[c(attr(found, "estName"), "SE")], typical, 1e-5)
})

test_that("no excess zeros is a boundary, and is the simpler fit", {
  withr::local_seed(3)
  data$y <- rbinom(nrow(data), 4, 0.4)
  data$y <- data$y * (1 + 2 * (data$id < "p3"))
  data$y <- pmax(data$y, rbinom(nrow(data), 1, 0.7))
  plain <- nbmixed(mixed, data, family = "poisson")
  expect_silent(fit <- update(plain, zero = ~arm))
  readings <- function(fit) {
    c(coef(fit), vcov(fit), logLik(fit), unlist(predict(fit, type = "response", se.fit = TRUE)))
  }
  expect_near(readings(fit), readings(plain), 1e-3)
  expect_output(print(summary(fit)), "no zeros are in excess")
})

constant_zero <- nbmixed(mixed, data, zero = ~1)

test_that("the zero part is tested against its boundary", {
  plain <- nbmixed(mixed, data)
  statistic <- 2 * as.numeric(logLik(constant_zero) - logLik(plain))
  p_value <- pchisq(statistic, 1, lower.tail = FALSE) / 2
  expect_near(anova(plain, constant_zero)["constant_zero", "Pr(>Chisq)"] / p_value, 1, 1e-6)
  expect_near(variance_test(constant_zero)["excess zeros", "Pr(>Chisq)"] / p_value, 1, 0.01)
})

test_that("the zero part's terms are tested as any others", {
  statistic <- 2 * as.numeric(logLik(by_arm) - logLik(constant_zero))
  p_value <- pchisq(statistic, 1, lower.tail = FALSE)
  expect_near(drop1(by_arm, part = "zero")["arm", "Pr(>Chisq)"], p_value, 1e-4)
})

test_that("anova() refuses to compare excess zeros with a hurdle", {
  expect_error(anova(constant_zero, update(by_arm, hurdle = TRUE)), "hurdle")
})

test_that("separation in the zero part is named", {
  data$site <- ifelse(data$id %in% c("p1", "p2"), "empty", "other")
  data$y[data$site == "empty"] <- 0
  for (hurdle in c(FALSE, TRUE)) {
    expect_warning(
      nbmixed(mixed, data, zero = ~site, hurdle = hurdle), "zero~siteother.*zero part separates"
    )
  }
})

test_that("a random effect that separates subjects in the zero part is named", {
  data$y[data$id %in% c("p1", "p2")] <- 0
  data$y <- (data$y %% 3 + 1) * (data$id < "p4")
  expect_warning(
    nbmixed(y ~ x, data, zero = ~ (1 | id), hurdle = TRUE, method = "laplace"), "separates subjects"
  )
})

test_that("any model of counts shows that it lacks zeros, and its remedy runs", {
  fits <- list(
    mixpois(y ~ arm + x, data, id), nbmixed(mixed, data, family = "poisson"),
    nbmixed(y ~ arm + x, data, family = "poisson")
  )
  for (fit in fits) {
    row <- zeros_check(fit)
    expect_false(row$holds)
    remedied <- eval(str2lang(row$remedy))
    expect_true(zeros_check(remedied)$holds)
  }
})

fit <- nbmixed(mixed, data, zero = ~ arm + (1 | id), dispersion = ~x)

test_that("a fit does not depend on the order of the rows", {
  expect_same_fit(update(fit, data = data[order(data$x), ]), fit, 1e-5)
})

test_that("a fit does not depend on the threads", {
  expect_identical(update(fit, control = list(threads = 1))$coefficients, fit$coefficients)
})

test_that("other methods refuse these parts, and name one that can", {
  for (method in c("mcem", "npml", "pql", "mql")) {
    expect_error(nbmixed(mixed, data, zero = ~1, method = method), "quadrature")
  }
})

test_that("a part that is asked for wrongly is refused, with the remedy", {
  expect_error(nbmixed(mixed, data, hurdle = TRUE), "zero = ~1")
  expect_error(nbmixed(mixed, data, family = "poisson", dispersion = ~x), "negative binomial")
  expect_error(nbmixed(mixed, data, zero = ~ (x | id)), "one random intercept")
  expect_error(nbmixed(mixed, data, ziformula = ~1), "Use `zero`")
})

test_that("huge counts have dnbinom()'s likelihood, and the errors of its observed information", {
  withr::local_seed(2)
  x <- rnorm(60)
  settings <- expand.grid(
    mean = c(1e5, 1e9, 1e12), family = c("negbin", "negbin1"), sloped = c(FALSE, TRUE),
    stringsAsFactors = FALSE
  )
  settings <- subset(settings, sloped | family == "negbin1")
  for (i in seq_len(nrow(settings))) {
    setting <- settings[i, ]
    y <- rnbinom(60, mu = setting$mean * exp(0.3 * x), size = 0.3)
    loglik <- function(p) {
      mu <- exp(p[["(Intercept)"]] + p[["x"]] * x)
      dispersion <- if (setting$sloped) {
        exp(p[["dispersion~(Intercept)"]] + p[["dispersion~x"]] * x)
      } else {
        exp(p[["log_phi"]])
      }
      size <- if (setting$family == "negbin1") mu / dispersion else dispersion
      sum(dnbinom(y, size, mu = mu, log = TRUE))
    }
    fit <- nbmixed(
      y ~ x, data.frame(x, y), family = setting$family, dispersion = if (setting$sloped) ~x
    )
    estimates <- c(fit$coefficients, log_phi = log(fit$parameters$estimate))
    errors <- sqrt(diag(solve(-optimHess(estimates, loglik))))
    expect_near(logLik(fit), loglik(estimates), 1e-6)
    expect_near(differences(loglik, estimates), 0, 1e-3)
    expect_near(sqrt(diag(vcov(fit))) / errors[names(coef(fit))], 1, 1e-3)
  }
})

test_that("large counts have the right gradient with random effects", {
  small <- zero_panel(12, 4)
  small$y <- small$y * 1e6
  for (family in c("negbin", "negbin1")) {
    problem <- fit_problem(nbmixed(y ~ x + (1 | id), small, family = family, zero = ~1))
    problem$offset[] <- 15
    dispersion <- if (family == "negbin1") 2e6 else 0.7
    at <- c(0.1, 0.2, -0.3, 0.4, dispersion)
    for (nodes in c(1, 3)) {
      value <- function(at) {
        evaluate_kernel(quadrature_kernel(nodes), problem, at, longcount_control())$value
      }
      exact <- evaluate_kernel(quadrature_kernel(nodes), problem, at, longcount_control())$gradient
      expect_near(exact / differences(value, at, 1e-5 * abs(at)), 1, 1e-5)
    }
  }
})

test_that("a restart that stalls where the grid is wrong does not displace the maximum", {
  data <- zero_panel()
  fit <- nbmixed(y ~ arm + (1 | id), data, zero = ~ 1 + (1 | id), control = list(check = FALSE))
  expect_true(fit$convergence$converged)
  expect_lt(fit$grid_gap, 1e-3)
})
