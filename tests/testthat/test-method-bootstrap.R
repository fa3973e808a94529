data <- frailty_panel(80)

arm_fit <- mixpois(y ~ x + arm, data, id)
set.seed(1)
bootstraps <- list(
  parametric = bootstrap_fit(arm_fit, 300, "parametric"),
  subject = bootstrap_fit(arm_fit, 300, "subject")
)

test_that("both bootstraps agree with the analytic standard errors", {
  covariance_types <- c(parametric = "model", subject = "robust")
  for (type in names(bootstraps)) {
    resampled <- vcov(bootstraps[[type]], full = TRUE)
    analytic <- vcov(arm_fit, covariance_types[[type]], full = TRUE)
    expect_near(sqrt(diag(resampled) / diag(analytic)), 1, 0.15)
  }
})

test_that("a bootstrap's intervals are labelled as the fit's are", {
  for (boot in bootstraps) {
    expect_identical(dimnames(confint(boot)), dimnames(confint(arm_fit)))
  }
})

test_that("a bootstrap prints its numbers of replicates and failures", {
  for (boot in bootstraps) {
    expect_output(print(boot), "300 replicates, 0 failures")
  }
})

visits <- visit_panel(15)
every_model <- lapply(names(count_models), function(model) {
  fit_model(model, y ~ x, if (model == "lasting") lasting_panel() else data)
})
integrated <- mixpois(y ~ log(week), visits, id, visit = week, rate = "integrated")
every_model <- c(every_model, list(integrated))

test_that("every model is refitted in all its parameters", {
  set.seed(2)
  for (fit in every_model) {
    types <- if (inherits(fit, "countgee")) "subject" else c("parametric", "subject")
    for (type in types) {
      covariance <- vcov(bootstrap_fit(fit, 4, type), full = TRUE)
      expect_true(all(diag(covariance) > 0))
    }
  }
})

test_that("a sample that holds each subject once gives back the fit", {
  for (fit in every_model) {
    once_each <- rep(1, length(fit$subjects$ids))
    design <- repeat_subjects(fit_design(fit), once_each)
    expect_equal(refit(fit, design)$coefficients, coef(fit), tolerance = 1e-7)
  }
})

test_that("weights count as subjects in a parametric bootstrap", {
  fit <- mixpois(y ~ arm, data[data$id <= 20, ], id, weights = rep(4, length(id)))
  set.seed(3)
  resampled <- vcov(bootstrap_fit(fit, 200))
  expect_near(sqrt(diag(resampled) / diag(vcov(fit))), 1, 0.15)
})

test_that("failures are counted and reported", {
  fit <- mixpois(y ~ I(id == 2), data, id)
  set.seed(4)
  expect_warning(boot <- bootstrap_fit(fit, 30, "subject"), "of 30 refits failed")
  expect_gt(boot$failures, 0)
  expect_equal(boot$failures + nrow(boot$replicates), 30)
})

test_that("a seed gives the same result under any plan, and leaves the same stream", {
  skip_if_not_installed("future.apply")
  fit <- corgamma(y ~ x, data, id, time, method = "twostage")
  run <- function() {
    set.seed(5)
    list(
      bootstrap_fit(fit, 6)$replicates, dependence_test(fit, 0.7, replicates = 4)$replicates,
      runif(1), RNGkind()
    )
  }
  here <- run()
  withr::defer(future::plan("sequential"))
  future::plan("multisession", workers = 2)
  expect_identical(run(), here)
  # The comparison means something only if the replicates ran in other processes.
  processes <- unlist(run_replicates(4, function(fit) Sys.getpid(), fit, label = ""))
  expect_false(Sys.getpid() %in% processes)
})

test_that("progress is shown", {
  withr::local_options(cli.progress_show_after = 0, cli.dynamic = FALSE)
  # cli draws a bar only once its timer has ticked.
  for (wait in seq_len(200)) {
    if (!cli::`__cli_update_due`) Sys.sleep(0.05)
  }
  messages <- capture_messages(bootstrap_fit(mixpois(y ~ x, data, id), 3))
  expect_match(messages, "Bootstrap", all = FALSE)
})
