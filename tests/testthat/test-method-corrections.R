data <- frailty_panel(16)

test_that("GEE's corrections follow their papers", {
  fit <- countgee(y ~ x + arm, data, id, time, correlation = "ar1")
  parts <- fitted_gee_parts(fit, data, function(time) {
    parameter_value(fit, "rho")^as.matrix(dist(time))
  })
  for (correction in c("kc", "md", "fg")) {
    expect_near(
      vcov(fit, correction = correction), reference_sandwich(parts, correction)$covariance, 1e-9
    )
  }
  expect_equal(vcov(fit, correction = "df"), vcov(fit) * 16 / 13)
})

test_that("every model's corrections reduce to those of a Poisson glm()", {
  events <- event_panel(16)
  fits <- list(
    countgee(y ~ x + arm, data, id), mixpois(y ~ x + arm, data, id, xi = 0),
    corgamma(y ~ x + arm, data, id, time, xi = 0, method = "twostage")
  )
  parts <- fitted_gee_parts(fits[[1]], data, function(time) diag(length(time)))
  for (fit in fits) {
    for (correction in c("kc", "md", "fg")) {
      expect_near(
        vcov(fit, correction = correction), reference_sandwich(parts, correction)$covariance, 1e-8
      )
    }
  }
  skip_if_not_installed("clubSandwich")
  club <- function(peer, id, type) as.matrix(clubSandwich::vcovCR(peer, id, type))
  peer <- glm(y ~ x + arm, poisson, data, control = glm.control(1e-15))
  expect_near(vcov(fits[[1]], correction = "md"), club(peer, data$id, "CR3"), 1e-7)
  expect_near(vcov(fits[[1]], correction = "df"), club(peer, data$id, "CR1p"), 1e-7)
  peer <- glm(event ~ x + offset(log(stop - start)), poisson, events, control = glm.control(1e-15))
  fit <- recurrent(Surv(start, stop, event) ~ x, events, id, model = "poisson")
  expect_near(vcov(fit, correction = "md"), club(peer, events$id, "CR3"), 1e-7)
})

test_that("Mancl-DeRouen is close to the jackknife in the other models", {
  counts <- frailty_panel(24)
  events <- event_panel(24, gaps = FALSE)
  events$death <- !duplicated(events$id, fromLast = TRUE) & events$id %% 4 == 0
  fits <- c(
    lapply(c("mixpois", "corgamma", "pairwise", "nbmixed", "pql"), function(model) {
      fit_model(model, y ~ arm, counts)
    }),
    lapply(c("ag", "pwp_gap", "frailty", "ghosh_lin"), function(model) {
      eval(bquote(recurrent(
        Surv(start, stop, event) ~ arm, events, id, model = .(model), terminal = death,
        max_events = .(if (model == "pwp_gap") 2 else Inf)
      )))
    })
  )
  # One step cannot follow the jackknife in strata of a few subjects, so PWP stops at two events.
  for (fit in fits) {
    left_out <- sapply(1:24, function(i) {
      coef(eval(bquote(update(fit, subset = id != .(i)))))[["armTRUE"]]
    })
    jackknife <- sqrt(sum((left_out - coef(fit)[["armTRUE"]])^2))
    errors <- sapply(c("none", "kc", "md"), function(correction) {
      standard_error(fit, "armTRUE", "robust", correction)
    })
    expect_true(all(diff(errors) > 0))
    expect_near(errors[["md"]] / jackknife, 1, 0.12)
  }
})

test_that("weights count as subjects", {
  data$w <- 1 + data$id %% 2
  for (correction in c("df", "kc", "md", "fg")) {
    weighted <- rate_ratios(
      countgee(y ~ x, data, id, weights = w, correlation = "exchangeable"), correction = correction
    )
    expect_equal(weighted, rate_ratios(
      countgee(y ~ x, repeat_rows(data), id, correlation = "exchangeable"), correction = correction
    ))
  }
})

test_that("t and F distributions reach every method", {
  fit <- mixpois(y ~ x + arm, data, id)
  error <- standard_error(fit, "armTRUE", correction = "md")
  p <- 2 * pt(-abs(coef(fit)[["armTRUE"]]) / error, 13)
  expect_equal(coef(summary(fit, correction = "md"))["armTRUE", "Pr(>|t|)"], p)
  expect_equal(rate_ratios(fit, correction = "md")$p.value[3], p)
  expect_equal(drop1(fit, correction = "md")["arm", "Pr(>F)"], p)
  expect_equal(anova(fit, correction = "md")["arm", "Pr(>F)"], p)
  expect_equal(
    diff(confint(fit, correction = "md", df = 7)[3, ]), 2 * qt(0.975, 7) * error, ignore_attr = TRUE
  )
  expect_output(print(summary(fit)), "only 16 subjects")
  expect_output(
    print(summary(fit, correction = "md")), "Mancl-DeRouen standard errors and t on 13 df"
  )
})

test_that("a correction that is not defined, or cannot help, says so", {
  fit <- nbmixed(y ~ x + (1 | id), data, method = "npml", points = 2)
  expect_abort(vcov(fit, correction = "kc"), "\"df\"", class = "longcount_unsupported")
  expect_abort(vcov(fit, "model", "df"), "robust", class = "longcount_argument")
  expect_warning(vcov(countgee(y ~ I(id == 2), data, id), correction = "md"), "subject 2 alone")
})

test_that("a unit with many columns gets the correction that its eigenvalues give", {
  set.seed(1)
  size <- 70
  inverse <- crossprod(matrix(rnorm(2 * size^2), 2 * size)) / size
  root <- t(chol(inverse))
  # Small, moderate, large and full leverages; a full one hidden from the trace; a divergent series.
  leading <- list(c(0.01, 0), c(0.4, -0.2), c(0.9, 0.3), c(1, 0), c(1, -0.8), c(0.1, -1.5))
  units <- lapply(leading, function(own) {
    values <- c(own, runif(size - 2, -0.002, 0.002))
    vectors <- solve(t(root), qr.Q(qr(matrix(rnorm(size^2), size))))
    list(
      values = values, vectors = vectors, share = vectors %*% (values * t(vectors)),
      loadings = rnorm(size) * ifelse(values == 1, 1e-8, 1)
    )
  })
  rows <- function(f) do.call(rbind, lapply(units, function(unit) c(f(unit))))
  scores <- rows(function(unit) unit$vectors %*% unit$loadings)
  for (power in c(-1, -0.5)) {
    expected <- rows(function(unit) {
      unit$vectors %*% (unit$loadings * ifelse(unit$values == 1, 0, (1 - unit$values)^power))
    })
    found <- cpp_correct_by_power(scores, rows(function(unit) unit$share), inverse, power, 1L)
    expect_equal(found$scores, expected, tolerance = 1e-12)
    expect_identical(found$full, c(0L, 0L, 0L, 1L, 1L, 0L))
  }
})

test_that("a partial likelihood with many centres is corrected as in plain R, on any threads", {
  set.seed(2)
  patients <- data.frame(arm = rbinom(640, 1, 0.5), centre = factor(1:640 %% 64))
  data <- simulate_events(patients, 3, runif(640, 0.5, 1.5), xi = 0.3)
  fits <- lapply(1:2, function(threads) {
    control <- longcount_control(threads = threads)
    recurrent(Surv(start, stop, event) ~ arm + centre, data, id, control = control)
  })
  derivatives <- fitted_derivatives(fits[[1]])
  shares <- derivatives$subject_information()
  inverse <- solve(matrix(colSums(shares), 64))
  corrected <- vapply(1:640, function(i) {
    share <- matrix(shares[i, ], 64)
    solve(diag(64) - (share + t(share)) %*% inverse / 2, derivatives$scores[i, ])
  }, numeric(64))
  found <- vcov(fits[[1]], correction = "md")
  bread <- vcov(fits[[1]], type = "model") %*% solve(t(derivatives$basis))
  expect_equal(found, tcrossprod(bread %*% corrected), ignore_attr = TRUE)
  expect_identical(vcov(fits[[2]], correction = "md"), found)
})

test_that("the warning of full leverage names the coefficient", {
  fit <- countgee(count ~ treatment + alone, transform(seizures, alone = id == 7), id)
  expect_warning(vcov(fit, correction = "md"), "(`aloneTRUE`) rests on subject 7", fixed = TRUE)
})
