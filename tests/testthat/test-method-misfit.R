source(system.file("validation", "wrong-designs.R", package = "longcount"), local = TRUE)
withr::local_options(longcount.check = TRUE)
designs <- Filter(function(design) design$true_at_zero, wrong_designs())

misfit_of <- function(code) {
  tryCatch({
    force(code)
    NULL
  }, longcount_misfit = function(warning) strsplit(conditionMessage(warning), "\n")[[1]])
}

for (name in names(designs)[1:6]) {
  test_that(paste(name, "gives one warning of three lines, whose remedy runs"), {
    withr::local_seed(1)
    design <- designs[[name]]
    data <- design$data(150, design$levels[[3]])
    expect_length(capture_warnings(fit <- design$fit(data)), 1)
    lines <- misfit_of(design$fit(data))
    term <- names(design$truth)
    expect_length(lines, 3)
    expect_match(lines[[1]], term, fixed = TRUE)
    expect_no_warning(robust <- eval(str2lang(lines[[3]])))
    expect_equal(vcov(robust), vcov(fit, "robust"), tolerance = 1e-6)
    checks <- check_model(fit)
    expect_no_warning(richer <- eval(str2lang(checks$remedy[!checks$holds][[1]])))
    expect_gt(standard_error(richer, term), 1.1 * standard_error(fit, term))
    expect_match(printed(summary(fit)), paste("Warning:", lines[[1]]), fixed = TRUE)
    expect_null(summary(fit, type = "robust")$misfit)
    expect_false(all(check_model(fit)$holds))
    expect_no_warning(drop1(fit))
    expect_no_warning(bootstrap_fit(fit, 2, "subject"))
    expect_same_fit(expect_no_warning(update(fit, control = list(check = FALSE))), fit, 0)
  })
}

test_that("data from the model seldom give a warning", {
  withr::local_seed(2)
  warned <- unlist(lapply(designs[1:5], function(design) {
    replicate(20, !is.null(misfit_of(design$fit(design$data(40, 0)))))
  }))
  expect_lte(sum(warned), 2)
})

test_that("a misfit that is beyond chance but too small to matter gives no warning", {
  withr::local_seed(1)
  data <- overdispersed_data(3000, 0.015)
  expect_no_warning(fit <- mixpois(y ~ arm * time, data, id))
  expect_lt(check_model(fit)$p.value[[1]], 1e-3)
})

test_that("the score test of a slope has the information that differences give", {
  data <- mixed_panel()
  fit <- mixpois(y ~ x, data, id, control = list(check = FALSE))
  slopes <- vapply(split(data, data$id), function(own) {
    loglik <- function(b) {
      mu <- exp(coef(fit)[[1]] + coef(fit)[[2]] * own$x + b * (own$x - mean(own$x)))
      dcorgamma(own$y, mu, parameter_value(fit, "xi"), 1, log = TRUE)
    }
    c(differences(loglik, 0), -differences(function(b) differences(loglik, b, 1e-3), 0, 1e-3))
  }, numeric(2))
  expect_near(check_model(fit)$ratio[[3]], sum(slopes[1, ]^2) / sum(slopes[2, ]), 1e-4)
})

test_that("the check does not depend on the rows' order, a covariate's units or frequencies", {
  withr::local_options(longcount.check = FALSE)
  data <- transform(mixed_panel(), times = 1 + id %% 2)
  tests <- function(...) check_model(nbmixed(y ~ x + (1 | id), ..., family = poisson))[3:4]
  expect_equal(tests(transform(data[180:1, ], x = 2000 + 1e4 * x))[1:2, ], tests(data)[1:2, ],
    tolerance = 1e-4
  )
  doubled <- rbind(data, transform(subset(data, times == 2), id = id + 100))
  weighted <- check_model(nbmixed(y ~ x + (1 | id), data, family = poisson, weights = times))
  # The last two rows are from a simulation.
  expect_equal(weighted$ratio[1:3], tests(doubled)$ratio[1:3], tolerance = 1e-4)
})

test_that("crossed Poisson effects are checked with no sandwich", {
  data <- mixed_panel(mean = 20)
  lines <- misfit_of(nbmixed(y ~ x + (1 | id) + (1 | item), data, family = poisson))
  expect_match(lines[[1]], "up to these factors: `x`")
  expect_no_match(toString(lines), "robust")
})

test_that("mass points warn of effects between subjects, and of no others", {
  fit_points <- function(formula) nbmixed(formula, seizures, method = "npml", points = 2)
  expect_match(toString(misfit_of(fit_points(count ~ treatment + (1 | id)))), "bootstrap_fit")
  expect_null(misfit_of(fit_points(count ~ period + (1 | id))))
})

test_that("robust errors need no check, but enough units", {
  expect_no_warning(fit <- mixpois(requests ~ interval, analgesia, id, cluster = id %/% 3))
  expect_identical(check_model(fit)$remedy[[1]], paste(
    "summary(mixpois(requests ~ interval, data = analgesia, id = id, cluster = id%/%3),",
    "correction = \"md\")"
  ))
  expect_true(check_model(countgee(count ~ treatment, seizures, id))$holds[[1]])
})

test_that("a constant rate that is integrated has the tests of the same model with an exposure", {
  withr::local_options(longcount.check = FALSE)
  data <- transform(seizures, week = 2 * period)
  integrated <- mixpois(count ~ treatment, data, id, visit = week, rate = "integrated")
  plain <- mixpois(count ~ treatment, data, id, exposure = weeks)
  expect_equal(check_model(integrated)[1:3, 3:4], check_model(plain)[1:3, 3:4], tolerance = 1e-5)
})

test_that("a remedy for a fit from do.call() takes the data from the fit", {
  arguments <- list(requests ~ interval, analgesia, "id")
  expect_match(misfit_of(do.call(mixpois, arguments))[[2]], "Use robust errors.$")
  my_fit <- suppressWarnings(do.call(mixpois, arguments))
  expect_match(check_model(my_fit)$remedy[[1]], "data = my_fit$data", fixed = TRUE)
})
