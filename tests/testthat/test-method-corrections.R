data <- frailty_panel(16)

independence <- countgee(y ~ x + arm, data, id)
autoregressive <- countgee(y ~ x + arm, data, id, time, correlation = "ar1")
frailty <- mixpois(y ~ x + arm, data, id)

club_sandwich <- function(peer, id, type) as.matrix(clubSandwich::vcovCR(peer, id, type))

test_that("GEE's corrections for leverage follow their papers", {
  rho <- parameter_value(autoregressive, "rho")
  parts <- fitted_gee_parts(autoregressive, data, function(time) rho^as.matrix(dist(time)))
  for (correction in c("kc", "md", "fg")) {
    expected <- reference_sandwich(parts, correction)$covariance
    expect_near(vcov(autoregressive, correction = correction), expected, 1e-9)
  }
})

test_that("the correction for degrees of freedom multiplies by n / (n - p)", {
  expect_equal(vcov(autoregressive, correction = "df"), vcov(autoregressive) * 16 / 13)
})

test_that("every model's corrections reduce to those of a Poisson glm()", {
  fits <- list(
    independence, mixpois(y ~ x + arm, data, id, xi = 0),
    corgamma(y ~ x + arm, data, id, time, xi = 0, method = "twostage")
  )
  parts <- fitted_gee_parts(independence, data, function(time) diag(length(time)))
  for (fit in fits) {
    for (correction in c("kc", "md", "fg")) {
      expected <- reference_sandwich(parts, correction)$covariance
      expect_near(vcov(fit, correction = correction), expected, 1e-8)
    }
  }
})

test_that("GEE's corrections under independence are clubSandwich's", {
  skip_if_not_installed("clubSandwich")
  peer <- glm(y ~ x + arm, poisson, data, control = glm.control(1e-15))
  expect_near(vcov(independence, correction = "md"), club_sandwich(peer, data$id, "CR3"), 1e-7)
  expect_near(vcov(independence, correction = "df"), club_sandwich(peer, data$id, "CR1p"), 1e-7)
})

test_that("a Poisson process's Mancl-DeRouen correction is clubSandwich's", {
  skip_if_not_installed("clubSandwich")
  events <- event_panel(16)
  peer <- glm(event ~ x + offset(log(stop - start)), poisson, events, control = glm.control(1e-15))
  fit <- recurrent(Surv(start, stop, event) ~ x, events, id, model = "poisson")
  expect_near(vcov(fit, correction = "md"), club_sandwich(peer, events$id, "CR3"), 1e-7)
})

test_that("in the other models, the corrections rise to about the jackknife's error", {
  counts <- frailty_panel(24)
  events <- event_panel(24, gaps = FALSE)
  events$death <- !duplicated(events$id, fromLast = TRUE) & events$id %% 4 == 0
  count_fits <- lapply(c("mixpois", "corgamma", "pairwise", "nbmixed", "pql"), function(model) {
    fit_model(model, y ~ arm, counts)
  })
  event_fits <- lapply(c("ag", "pwp_gap", "frailty", "ghosh_lin"), function(model) {
    # One step cannot follow the jackknife in strata of a few subjects, so PWP stops at two events.
    max_events <- if (model == "pwp_gap") 2 else Inf
    eval(bquote(recurrent(
      Surv(start, stop, event) ~ arm, events, id, model = .(model), terminal = death,
      max_events = .(max_events)
    )))
  })
  for (fit in c(count_fits, event_fits)) {
    left_out <- sapply(1:24, function(i) {
      without_subject <- eval(bquote(update(fit, subset = id != .(i))))
      coef(without_subject)[["armTRUE"]]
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
  weighted <- countgee(y ~ x, data, id, weights = w, correlation = "exchangeable")
  repeated <- countgee(y ~ x, repeat_rows(data), id, correlation = "exchangeable")
  for (correction in c("df", "kc", "md", "fg")) {
    expect_equal(
      rate_ratios(weighted, correction = correction), rate_ratios(repeated, correction = correction)
    )
  }
})

test_that("with a correction, every test uses the t or F distribution", {
  error <- standard_error(frailty, "armTRUE", correction = "md")
  p_value <- 2 * pt(-abs(coef(frailty)[["armTRUE"]]) / error, 13)
  expect_equal(coef(summary(frailty, correction = "md"))["armTRUE", "Pr(>|t|)"], p_value)
  ratios <- rate_ratios(frailty, correction = "md")
  expect_equal(ratios$p.value[ratios$term == "armTRUE"], p_value)
  expect_equal(drop1(frailty, correction = "md")["arm", "Pr(>F)"], p_value)
  expect_equal(anova(frailty, correction = "md")["arm", "Pr(>F)"], p_value)
})

test_that("an interval uses the degrees of freedom that are given", {
  error <- standard_error(frailty, "armTRUE", correction = "md")
  limits <- confint(frailty, correction = "md", df = 7)["armTRUE", ]
  expect_equal(diff(limits), 2 * qt(0.975, 7) * error, ignore_attr = TRUE)
})

test_that("a summary says when there are few subjects", {
  expect_output(print(summary(frailty)), "only 16 subjects")
})

test_that("a summary names its correction and its degrees of freedom", {
  expect_output(
    print(summary(frailty, correction = "md")), "Mancl-DeRouen standard errors and t on 13 df"
  )
})

test_that("a correction that is not defined is refused", {
  fit <- nbmixed(y ~ x + (1 | id), data, method = "npml", points = 2)
  expect_abort(vcov(fit, correction = "kc"), "\"df\"", class = "longcount_unsupported")
  expect_abort(vcov(fit, "model", "df"), "robust", class = "longcount_argument")
})

test_that("a correction warns of a subject with full leverage", {
  fit <- countgee(y ~ I(id == 2), data, id)
  expect_warning(vcov(fit, correction = "md"), "subject 2 alone")
})

test_that("a unit with many columns gets the correction that its eigenvalues give", {
  set.seed(1)
  size <- 70
  inverse <- crossprod(matrix(rnorm(2 * size^2), 2 * size)) / size
  root <- t(chol(inverse))
  # Small, moderate, large and full leverages; a full one hidden from the trace; a divergent series.
  leading <- list(c(0.01, 0), c(0.4, -0.2), c(0.9, 0.3), c(1, 0), c(1, -0.8), c(0.1, -1.5))
  units <- lapply(leading, function(largest) {
    values <- c(largest, runif(size - 2, -0.002, 0.002))
    vectors <- solve(t(root), qr.Q(qr(matrix(rnorm(size^2), size))))
    list(
      values = values, vectors = vectors, information = vectors %*% (values * t(vectors)),
      loadings = rnorm(size) * ifelse(values == 1, 1e-8, 1)
    )
  })
  rows <- function(f) do.call(rbind, lapply(units, function(unit) c(f(unit))))
  scores <- rows(function(unit) unit$vectors %*% unit$loadings)
  information <- rows(function(unit) unit$information)
  for (power in c(-1, -0.5)) {
    expected <- rows(function(unit) {
      inflation <- ifelse(unit$values == 1, 0, (1 - unit$values)^power)
      unit$vectors %*% (unit$loadings * inflation)
    })
    found <- cpp_correct_by_power(scores, information, inverse, power, 1L)
    expect_equal(found$scores, expected, tolerance = 1e-12)
    expect_identical(found$full, c(0L, 0L, 0L, 1L, 1L, 0L))
  }
})

set.seed(2)
patients <- data.frame(arm = rbinom(640, 1, 0.5), centre = factor(1:640 %% 64))
multicentre <- simulate_events(patients, 3, runif(640, 0.5, 1.5), xi = 0.3)
fit_centres <- function(threads) {
  control <- longcount_control(threads = threads)
  recurrent(Surv(start, stop, event) ~ arm + centre, multicentre, id, control = control)
}
one_thread <- fit_centres(1L)
centres_covariance <- vcov(one_thread, correction = "md")

test_that("a partial likelihood with many centres is corrected as in plain R", {
  derivatives <- fitted_derivatives(one_thread)
  contributions <- derivatives$subject_information()
  inverse <- solve(matrix(colSums(contributions), 64))
  corrected <- vapply(1:640, function(i) {
    information <- matrix(contributions[i, ], 64)
    leverage <- (information + t(information)) %*% inverse / 2
    solve(diag(64) - leverage, derivatives$scores[i, ])
  }, numeric(64))
  bread <- vcov(one_thread, type = "model") %*% solve(t(derivatives$basis))
  expect_equal(centres_covariance, tcrossprod(bread %*% corrected), ignore_attr = TRUE)
})

test_that("the correction for many centres is the same on two threads", {
  expect_identical(vcov(fit_centres(2L), correction = "md"), centres_covariance)
})

test_that("the warning of full leverage names the coefficient", {
  fit <- countgee(count ~ treatment + alone, transform(seizures, alone = id == 7), id)
  expect_warning(vcov(fit, correction = "md"), "(`aloneTRUE`) rests on subject 7", fixed = TRUE)
})

test_that("a partial likelihood's leverages are those from differences of its scores", {
  data <- event_panel(60)
  data[c("start", "stop")] <- ceiling(data[c("start", "stop")] / 2)
  data <- transform(data[data$start < data$stop, ], area = id %/% 3)
  formula <- Surv(start, stop, event) ~ arm + x + strata(site)
  fits <- list(
    recurrent(formula, data, id, weights = w, cluster = area),
    recurrent(formula, data, id, sampling_weights = weeks),
    recurrent(formula, data, id, model = "pwp_total", max_events = 2, ties = "breslow")
  )
  for (fit in fits) {
    derivatives <- fitted_derivatives(fit)
    scores <- unit_totals(derivatives$scores, fit$subjects)
    direct <- derivatives$unit_information(fit$subjects)
    differenced <- stored_information(derivatives, fit$subjects, 1L)
    expect_equal(
      power_correction(scores, direct, -1 / 2, 1L),
      power_correction(scores, differenced, -1 / 2, 1L),
      tolerance = 1e-7
    )
  }
})

test_that("the leverages come from differences if the risks differ too much for running sums", {
  # The late rows have far the higher risks, and are never at risk with the early ones. So their
  # offset changes nothing, unless one subject's row of low risk joins the two.
  data <- event_panel(60)
  data <- data[data$start >= 20 | data$stop <= 20, ]
  bridge <- transform(data[1, ], id = 99, start = 0, stop = 40, event = 0)
  fit_with <- function(size) {
    data <- rbind(transform(data, shift = size * (start >= 20)), transform(bridge, shift = 0))
    data$shift <- data$shift - size / 2
    recurrent(Surv(start, stop, event) ~ x + offset(shift), data, id)
  }
  huge <- fit_with(40)
  derivatives <- fitted_derivatives(huge)
  direct <- derivatives$unit_information(huge$subjects)
  expect_null(power_correction(derivatives$scores, direct, -1, 1L))
  expect_equal(
    vcov(huge, correction = "md"), vcov(fit_with(11), correction = "md"), tolerance = 1e-4
  )

  frailty <- function(fit) vcov(update(fit, data = fit$data, model = "frailty"), full = TRUE)
  expect_equal(frailty(huge), frailty(fit_with(11)), tolerance = 1e-4)
})
