test_that("a fit in a forked child, after a threaded fit, does not hang", {
  skip_on_os("windows")
  data <- frailty_panel(300)
  fit <- function() coef(corgamma(y ~ x, data, id, time, control = list(threads = 2)))
  expected <- fit()
  job <- parallel::mcparallel(fit())
  found <- parallel::mccollect(job, wait = FALSE, timeout = 60)
  if (is.null(found)) {
    tools::pskill(job$pid, tools::SIGKILL)
  }
  expect_identical(found[[1]], expected)
})

# A shell may start R with SIGINT ignored or blocked. This waits in a loop, in which R looks for an
# interrupt now and then, because Sys.sleep() installs a separate signal handler.
receives_interrupts <- function() {
  tryCatch(
    {
      tools::pskill(Sys.getpid(), tools::SIGINT)
      for (turn in seq_len(1e6)) sqrt(turn)
      FALSE
    },
    interrupt = function(condition) TRUE
  )
}

test_that("an interrupt stops threaded work, and leaves R usable", {
  skip_on_os("windows")
  skip_on_cran()
  skip_if_not(receives_interrupts(), "SIGINT does not reach this process")
  problem <- fit_problem(nbmixed(y ~ x + (1 | id), mixed_panel(400)))
  at <- c(starting_coefficients(problem), 0.5, 0.2)
  expected <- coef(mixpois(count ~ treatment, seizures, id))
  # Uninterrupted, this one call to the kernel would take about a minute.
  outcome <- tryCatch(
    {
      system(paste("(sleep 0.5; kill -INT", Sys.getpid(), ")"), wait = FALSE)
      expectation_step(problem, at, 3e5, longcount_control())
    },
    interrupt = function(condition) "interrupted"
  )
  expect_identical(outcome, "interrupted")
  expect_identical(coef(mixpois(count ~ treatment, seizures, id)), expected)
})

test_that("a forked child that is the first to load the package does not hang", {
  skip_on_os("windows")
  skip_on_cran()
  skip_if_not_installed("data.table")
  code <- quote({
    data.table::setDTthreads(2)
    data.table::setorder(data.table::data.table(a = runif(2e5)), a)
    data <- data.frame(id = rep(1:9000, each = 4), y = rnbinom(36000, 2, mu = 3))
    job <- parallel::mcparallel(longcount::mixpois(y ~ 1, data, id, control = list(check = FALSE)))
    found <- parallel::mccollect(job, wait = FALSE, timeout = 60)
    if (is.null(found)) tools::pskill(job$pid, tools::SIGKILL)
    cat(class(found[[1]])[[1]])
  })
  script <- withr::local_tempfile(lines = deparse(code))
  expect_identical(system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE), "mixpois")
})
