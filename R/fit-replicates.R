# Repeating a random computation, on the workers of the user's future::plan() if there is one.

#' Run replicates
#'
#' Each has a random stream of its own, seeded from the user's, so the results do not depend on
#' where they run, or on whether future.apply is installed.
#'
#' @param count A whole number of replicates.
#' @param task A function of `fit` and the arguments in `...`, defined in this package.
#' @param fit A fit.
#' @param label One string, for the progress bar.
#' @return A list with each replicate's value, or `NULL` where its own data could not be fitted.
#' @noRd
run_replicates <- function(count, task, fit, ..., label) {
  # A stream and its value take about as much as this many numbers.
  check_memory(count, 50, "replicates")
  seed <- sample.int(.Machine$integer.max, 1L)
  state <- random_state()
  on.exit(set_random_state(state))
  set.seed(seed, kind = "L'Ecuyer-CMRG")
  streams <- Reduce(
    function(stream, i) parallel::nextRNGStream(stream), seq_len(count), random_state(),
    accumulate = TRUE
  )[-1L]

  workers <- worker_count()
  map <- lapply
  if (workers > 0L) {
    fit$control$threads <- 1L
    map <- function(...) {
      future.apply::future_lapply(..., future.seed = NULL, future.globals = FALSE)
    }
  }
  size <- if (workers > 0L) max(workers, ceiling(count / 10)) else ceiling(count / 200)
  bar <- cli::cli_progress_bar(label, total = count, .auto_close = FALSE)
  on.exit(cli::cli_progress_done(bar), add = TRUE)
  batches <- lapply(split(streams, (seq_len(count) - 1L) %/% size), function(batch) {
    values <- map(batch, run_replicate, task = task, fit = fit, ...)
    cli::cli_progress_update(length(batch), id = bar)
    values
  })
  unname(do.call(c, batches))
}

run_replicate <- function(stream, task, fit, ...) {
  set_random_state(stream)
  tryCatch(task(fit, ...), longcount_error = function(error) {
    # These would be the same in every replicate, and say what to do.
    if (inherits(error, c("longcount_unsupported", "longcount_argument"))) stop(error)
  })
}

# Zero where the work stays in this process.
worker_count <- function() {
  if (!isNamespaceLoaded("future") || inherits(future::plan(), "sequential")) {
    return(0L)
  }
  if (!requireNamespace("future.apply", quietly = TRUE)) {
    inform("unsupported", "Install future.apply to spread refits over the workers of your plan.")
    return(0L)
  }
  min(future::nbrOfWorkers(), 1000L)
}

# A refit whose estimates can be used, or NULL.
usable_refit <- function(fit, design, spec = fit$spec) {
  if (max(design$y) == 0) {
    return(NULL)
  }
  estimate <- refit(fit, design, spec)
  usable <- estimate$convergence$converged && all(infinite_terms(estimate) %in% fit$infinite) &&
    identical(is.na(estimate$coefficients), is.na(fit$coefficients))
  if (usable) with_estimate(fit, estimate)
}

# The replicates that worked, after a warning if any did not.
successes <- function(values, what) {
  failed <- vapply(values, is.null, NA)
  if (all(failed)) {
    abort("convergence", "All ", length(values), " ", what, " failed. Try a simpler model.")
  }
  if (any(failed)) {
    warn(
      "convergence", sum(failed), " of ", length(values), " ", what, " failed (no convergence, or ",
      "a coefficient that could not be estimated) and were left out."
    )
  }
  values[!failed]
}
