test_that("every model of counts gives the same results with a factor's columns packed", {
  mixed <- function(...) function(side, data) nbmixed(count_formula(side, "(1 | id)"), data, ...)
  fitters <- list(
    function(side, data) mixpois(count_formula(side), data, id, weights = w),
    function(side, data) mixpois(count_formula(side), data, id, visit = time, rate = "integrated"),
    function(side, data) corgamma(count_formula(side), data, id, time),
    function(side, data) corgamma(count_formula(side), data, id, time, method = "twostage"),
    function(side, data) corgamma(count_formula(side, "(1 | id)"), data, time = time),
    function(side, data) countgee(count_formula(side), data, id, sampling_weights = w),
    function(side, data) countgee(count_formula(side), data, id, time, correlation = "ar1"),
    function(side, data) nbmixed(count_formula(side), data, cluster = id),
    mixed(), mixed(method = "pql"), mixed(zero = ~x, hurdle = TRUE)
  )
  for (fitter in fitters) {
    fits <- packed_and_plain(fitter, "arm * x + centre + week", centre_panel())
    expect_same_reading(fits, all_estimates)
    expect_same_reading(fits, function(fit) vcov(fit, "model", full = TRUE), 1e-4)
    expect_same_reading(fits, function(fit) vcov(fit, "robust"), 1e-4)
    expect_same_reading(fits, function(fit) predict(fit, interval = "confidence"), 1e-5)
  }
})

test_that("crossed effects, mass points and Monte Carlo EM give the same results packed", {
  for (method in c("laplace", "npml", "mcem")) {
    random <- if (method == "laplace") c("(1 | id)", "(1 | week)") else "(1 | id)"
    fitter <- function(side, data) {
      set.seed(1)
      nbmixed(
        count_formula(side, random), data, method = method, points = if (method == "npml") 2,
        control = list(mc_tolerance = 0.5)
      )
    }
    fits <- packed_and_plain(fitter, "x + centre", centre_panel())
    expect_same_reading(fits, all_estimates, 1e-5)
    expect_same_reading(fits, vcov, 1e-4)
  }
})

test_that("every model of events gives the same results with a factor's columns packed", {
  models <- c("ag", "wlw", "pwp_gap", "poisson", "frailty", "ghosh_lin", "joint", "corgamma")
  for (model in models) {
    fits <- packed_and_plain(function(side, data) {
      data[c("start", "stop")] <- ceiling(50 * data[c("start", "stop")]) / 50
      recurrent(
        event_formula(side), data, id, model = model, terminal = death,
        max_events = if (model %in% c("wlw", "pwp_gap")) 2 else Inf,
        alpha = if (model == "joint") 1,
        baseline = switch(model, joint = "piecewise", corgamma = "nonparametric", "constant")
      )
    }, "arm + centre + x", centre_events())
    expect_same_reading(fits, all_estimates)
    expect_same_reading(fits, function(fit) vcov(fit, "model"), 1e-4)
    expect_same_reading(fits, function(fit) vcov(fit, "robust"), 1e-4)
    expect_same_reading(fits, function(fit) predict(fit, type = "response"))
  }
})

test_that("the corrections are the same, by subject and by cluster", {
  data <- transform(centre_panel(), group = as.integer(substring(id, 2L)) %/% 2L)
  for (fitter in list(
    function(side, data) mixpois(count_formula(side), data, id),
    function(side, data) countgee(count_formula(side), data, id, correlation = "exchangeable"),
    function(side, data) {
      nbmixed(count_formula(side, "(1 | id)"), data, dispersion = ~x, cluster = group)
    }
  )) {
    fits <- packed_and_plain(fitter, "x + centre + week", data)
    for (correction in c("kc", "md", "fg")) {
      expect_same_reading(fits, function(fit) vcov(fit, correction = correction), 1e-5)
    }
  }
})

test_that("packed columns are aliased as glm()'s are, whatever their origins", {
  data <- transform(
    centre_panel(480L), region = substring(centre, 8L, 8L), year = 2000 + time,
    seconds = 1.7e9 + 1e5 * x
  )
  data$size <- nchar(data$centre) + as.integer(substring(data$centre, 8L))
  data$twin <- data$centre
  for (fixed in c(
    "region + centre", "centre + region + size", "size + centre * size", "centre + week + twin",
    "centre * year", "centre / seconds", "0 + centre:arm + x"
  )) {
    fit <- suppressWarnings(countgee(count_formula(fixed), data, id))
    peer <- glm(count_formula(fixed), poisson, data, control = list(epsilon = 1e-10))
    expect_true(is_packed(fit_design(fit)$x))
    expect_identical(is.na(coef(fit)), is.na(coef(peer)))
    expect_equal(fitted(fit), fitted(peer), tolerance = 1e-7)
    expect_equal(coef(fit), coef(peer), tolerance = 1e-6)
  }
})

test_that("packed columns follow the contrasts", {
  data <- centre_panel(480L)
  sums <- list(centre = "contr.sum")
  fit <- countgee(y ~ centre + x, data, id, contrasts = sums)
  expect_true(is_packed(fit$scores))
  expect_near(coef(fit), coef(glm(y ~ centre + x, poisson, data, contrasts = sums)), 1e-7)
  expect_equal(model.matrix(fit), model.matrix(~ centre + x, data, sums))
})

# The coefficient of `x` and its variance. The fit to the plain matrix `m` names it `mx`.
slope_of_x <- function(fit) {
  term <- intersect(c("x", "mx"), names(coef(fit)))
  c(coef(fit)[[term]], vcov(fit)[[term, term]])
}

test_that("a level, a cell or an arm with no events is found among packed columns", {
  data <- centre_panel(480L)
  for (empty in with(data, list(
    centre %in% c("centre 07", "centre 30"), centre == "centre 00",
    centre == "centre 03" & arm == "control", arm == "treated"
  ))) {
    fits <- packed_and_plain(
      function(side, data) mixpois(count_formula(side), data, id), "centre * arm + x",
      transform(data, y = y * !empty)
    )
    expect_gt(length(fits$packed$infinite), 0L)
    expect_identical(fits$packed$infinite, sub("^m", "", fits$plain$infinite))
    expect_same_reading(fits, function(fit) c(logLik(fit), slope_of_x(fit)))
    expect_same_reading(fits, fitted)
  }
})

test_that("a level with no events is found among the packed columns of a Cox model", {
  events <- transform(centre_events(), event = event * (centre != "centre 05"))
  fits <- packed_and_plain(
    function(side, data) recurrent(event_formula(side), data, id), "x + centre", events
  )
  expect_identical(fits$packed$infinite, "centrecentre 05")
  expect_same_reading(fits, function(fit) c(fit$objective, slope_of_x(fit)))
})

test_that("a factor that the strata explain is aliased, and its slopes are not", {
  skip_if_not_installed("survival")
  withr::local_package("survival")
  events <- centre_events()
  fit <- recurrent(Surv(start, stop, event) ~ centre + x:centre + strata(centre), events, id)
  peer <- coxph(Surv(start, stop, event) ~ x:centre + strata(centre), events, timefix = FALSE)
  expect_identical(unname(is.na(coef(fit))), rep(c(TRUE, FALSE), c(39L, 40L)))
  expect_equal(unname(coef(fit, complete = FALSE)), unname(coef(peer)), tolerance = 1e-6)
})

panel <- centre_panel()
fit <- mixpois(y ~ arm + x + centre, panel, id)

test_that("anova() and drop1() test packed columns", {
  smaller <- mixpois(y ~ arm + x, panel, id)
  expect_equal(anova(smaller, fit)["fit", "Df"], 47)
  expect_near(drop1(fit)["centre", "Chisq"], 2 * c(logLik(fit) - logLik(smaller)), 1e-6)
})

test_that("marginal rates average over packed columns", {
  by_arm <- vapply(c("control", "treated"), function(level) {
    mean(predict(fit, transform(panel, arm = level), type = "response"))
  }, 0)
  rates <- marginal_rates(fit, arm)
  expect_equal(rates$estimate[rates$quantity == "rate"], unname(by_arm))
})

test_that("a fit with packed columns can be bootstrapped", {
  expect_s3_class(bootstrap_fit(fit, 5, "parametric"), "longcount_bootstrap")
})

test_that("one and two threads give identical results with packed columns", {
  large <- centre_panel(4800L)
  parts <- c("coefficients", "covariance", "scores", "bread")
  results <- function(threads) {
    nbmixed(y ~ x + centre + week + (1 | id), large, control = list(threads = threads))[parts]
  }
  expect_identical(results(1L), results(2L))
})
