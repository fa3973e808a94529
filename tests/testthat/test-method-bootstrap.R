data <- frailty_panel(80)

test_that("both bootstraps agree with the analytic standard errors", {
  fit <- mixpois(y ~ x + arm, data, id)
  set.seed(1)
  for (type in c("parametric", "subject")) {
    boot <- bootstrap_fit(fit, 300, type)
    analytic <- vcov(fit, if (type == "subject") "robust" else "model", full = TRUE)
    expect_near(sqrt(diag(vcov(boot, full = TRUE)) / diag(analytic)), 1, 0.15)
    expect_identical(dimnames(confint(boot)), dimnames(confint(fit)))
    expect_output(print(boot), "300 replicates, 0 failures")
  }
})

test_that("every model is refitted in all its parameters", {
  visits <- visit_panel(15)
  fits <- c(
    lapply(names(count_models), function(model) {
      fit_model(model, y ~ x, if (model == "lasting") lasting_panel() else data)
    }),
    list(mixpois(y ~ log(week), visits, id, visit = week, rate = "integrated"))
  )
  set.seed(2)
  for (fit in fits) {
    for (type in c(if (!inherits(fit, "countgee")) "parametric", "subject")) {
      expect_true(all(diag(vcov(bootstrap_fit(fit, 4, type), full = TRUE)) > 0))
    }
    design <- repeat_subjects(fit_design(fit), rep(1, length(fit$subjects$ids)))
    expect_equal(refit(fit, design)$coefficients, coef(fit), tolerance = 1e-7)
  }
})

test_that("weights count as subjects in a parametric bootstrap", {
  fit <- mixpois(y ~ arm, data[data$id <= 20, ], id, weights = rep(4, length(id)))
  set.seed(3)
  expect_near(sqrt(diag(vcov(bootstrap_fit(fit, 200)) / diag(vcov(fit)))), 1, 0.15)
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
