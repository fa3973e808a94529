source(system.file("validation", "wrong-designs.R", package = "longcount"), local = TRUE)
withr::local_options(longcount.check = TRUE)
designs <- Filter(function(design) design$true_at_zero, wrong_designs())

# The lines of the warning of misfit that `code` gives, or NULL if it gives none.
misfit_of <- function(code) {
  tryCatch({
    force(code)
    NULL
  }, longcount_misfit = function(warning) strsplit(conditionMessage(warning), "\n")[[1]])
}

# The rows of check_model() that test something without simulating, in the columns of results.
analytic_checks <- function(checks) {
  checks[!startsWith(checks$test, "Simulated"), c("ratio", "p.value")]
}

for (name in names(designs)[1:6]) {
  set.seed(1)
  design <- designs[[name]]
  data <- design$data(150, design$levels[[3]])
  warnings <- capture_warnings(fit <- design$fit(data))
  lines <- misfit_of(design$fit(data))
  term <- names(design$truth)
  checks <- check_model(fit)

  test_that(paste(name, "gives one warning of three lines, which names the term"), {
    expect_length(warnings, 1)
    expect_length(lines, 3)
    expect_match(lines[[1]], term, fixed = TRUE)
  })

  test_that(paste0(name, ": the warning's last line is a call that gives robust errors"), {
    expect_no_warning(robust <- eval(str2lang(lines[[3]])))
    expect_equal(vcov(robust), vcov(fit, "robust"), tolerance = 1e-6)
  })

  test_that(paste0(name, ": check_model() fails, and its remedy gives a larger error"), {
    expect_false(all(checks$holds))
    first_remedy <- checks$remedy[!checks$holds][[1]]
    expect_no_warning(richer <- eval(str2lang(first_remedy)))
    expect_gt(standard_error(richer, term), 1.1 * standard_error(fit, term))
  })

  test_that(paste0(name, ": the summary repeats the warning unless its errors are robust"), {
    expect_match(printed(summary(fit)), paste("Warning:", lines[[1]]), fixed = TRUE)
    expect_null(summary(fit, type = "robust")$misfit)
  })

  test_that(paste0(name, ": methods that refit do not repeat the warning"), {
    expect_no_warning(drop1(fit))
    expect_no_warning(bootstrap_fit(fit, 2, "subject"))
  })

  test_that(paste0(name, ": turning the check off gives the same fit with no warning"), {
    unchecked <- expect_no_warning(update(fit, control = list(check = FALSE)))
    expect_same_fit(unchecked, fit, 0)
  })
}

test_that("data from the model seldom give a warning", {
  withr::local_seed(2)
  warned <- unlist(lapply(designs[1:5], function(design) {
    replicate(20, {
      lines <- misfit_of(design$fit(design$data(40, 0)))
      !is.null(lines)
    })
  }))
  expect_lte(sum(warned), 2)
})

test_that("a misfit that is beyond chance but too small to matter gives no warning", {
  withr::local_seed(1)
  data <- overdispersed_data(3000, 0.015)
  expect_no_warning(fit <- mixpois(y ~ arm * time, data, id))
  checks <- check_model(fit)
  expect_lt(checks$p.value[checks$test == "Dean's score test"], 1e-3)
})

test_that("the score test of a slope has the information that differences give", {
  data <- mixed_panel()
  fit <- mixpois(y ~ x, data, id, control = list(check = FALSE))
  derivatives <- vapply(split(data, data$id), function(subject) {
    eta <- coef(fit)[["(Intercept)"]] + coef(fit)[["x"]] * subject$x
    loglik <- function(slope) {
      mu <- exp(eta + slope * (subject$x - mean(subject$x)))
      dcorgamma(subject$y, mu, parameter_value(fit, "xi"), 1, log = TRUE)
    }
    score_at <- function(slope) differences(loglik, slope, 1e-3)
    c(score = differences(loglik, 0), information = -differences(score_at, 0, 1e-3))
  }, numeric(2))
  expected <- sum(derivatives["score", ]^2) / sum(derivatives["information", ])
  checks <- check_model(fit)
  expect_near(checks$ratio[checks$test == "Score test of a random slope"], expected, 1e-4)
})

test_that("the score tests do not depend on the rows' order or a covariate's units", {
  withr::local_options(longcount.check = FALSE)
  score_tests <- function(data) {
    checks <- check_model(nbmixed(y ~ x + (1 | id), data, family = poisson))
    wanted <- c("Dean's score test", "Score test of a random slope")
    checks[checks$test %in% wanted, c("ratio", "p.value")]
  }
  data <- mixed_panel()
  changed <- transform(data[180:1, ], x = 2000 + 1e4 * x)
  expect_equal(score_tests(changed), score_tests(data), tolerance = 1e-4)
})

test_that("the check treats frequencies as repeated subjects", {
  withr::local_options(longcount.check = FALSE)
  data <- transform(mixed_panel(), times = 1 + id %% 2)
  doubled <- rbind(data, transform(subset(data, times == 2), id = id + 100))
  weighted <- check_model(nbmixed(y ~ x + (1 | id), data, family = poisson, weights = times))
  repeated <- check_model(nbmixed(y ~ x + (1 | id), doubled, family = poisson))
  expect_equal(analytic_checks(weighted)$ratio, analytic_checks(repeated)$ratio, tolerance = 1e-4)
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

test_that("a clustered fit does not warn, and with few clusters is advised a correction", {
  expect_no_warning(fit <- mixpois(requests ~ interval, analgesia, id, cluster = id %/% 3))
  checks <- check_model(fit)
  expect_identical(checks$remedy[startsWith(checks$assumption, "There are enough")], paste(
    "summary(mixpois(requests ~ interval, data = analgesia, id = id, cluster = id%/%3),",
    "correction = \"md\")"
  ))
})

test_that("59 subjects are enough for a sandwich", {
  checks <- check_model(countgee(count ~ treatment, seizures, id))
  expect_true(checks$holds[startsWith(checks$assumption, "There are enough")])
})

test_that("a constant rate that is integrated has the tests of the same model with an exposure", {
  withr::local_options(longcount.check = FALSE)
  data <- transform(seizures, week = 2 * period)
  integrated <- mixpois(count ~ treatment, data, id, visit = week, rate = "integrated")
  plain <- mixpois(count ~ treatment, data, id, exposure = weeks)
  expect_equal(
    analytic_checks(check_model(integrated)), analytic_checks(check_model(plain)), tolerance = 1e-5
  )
})

arguments <- list(requests ~ interval, analgesia, "id")

test_that("the warning for a fit from do.call() offers no call", {
  lines <- misfit_of(do.call(mixpois, arguments))
  expect_match(lines[[2]], "Use robust errors.$")
})

test_that("a remedy for a fit from do.call() takes the data from the fit", {
  my_fit <- suppressWarnings(do.call(mixpois, arguments))
  checks <- check_model(my_fit)
  remedy <- checks$remedy[checks$test == "Dean's score test"]
  expect_match(remedy, "data = my_fit$data", fixed = TRUE)
})
