# Repeating a random computation, on the workers of the user's future::plan() if there is one.

#' Run replicates
#'
#' Each has a separate random stream, seeded from the user's. So the results do not depend on
#' where they run, or on whether future.apply is installed.
#'
#' @param count A whole number of replicates.
#' @param task A function of `fit` and the arguments in `...`, defined in this package.
#' @param fit A fit.
#' @param label One string, for the progress bar.
#' @return A list with each replicate's value, or `NULL` where its data could not be fitted.
#' @noRd
run_replicates <- function(count, task, fit, ..., label) {
  # A replicate's stream and its value take about as much memory as 50 numbers.
  check_memory(count, 50, "replicates")
  # The user's stream advances by this one draw, whatever the replicates do.
  seed <- sample.int(.Machine$integer.max, 1L)
  user_state <- random_state()
  on.exit(set_random_state(user_state))
  streams <- random_streams(count, seed)

  # The progress bar moves after each batch. Sending a batch to the workers takes time, so there are
  # then at most 10 batches, each with something for every worker. Otherwise there are at most 200.
  workers <- worker_count()
  if (workers > 0L) {
    # The workers occupy the cores already.
    fit$control$threads <- 1L
    apply_to_each <- lapply_on_workers
    batch_size <- max(workers, ceiling(count / 10))
  } else {
    apply_to_each <- lapply
    batch_size <- ceiling(count / 200)
  }
  batches <- split(streams, (seq_len(count) - 1L) %/% batch_size)

  bar <- cli::cli_progress_bar(label, total = count, .auto_close = FALSE)
  on.exit(cli::cli_progress_done(bar), add = TRUE)
  values_by_batch <- lapply(batches, function(batch) {
    values <- apply_to_each(batch, run_replicate, task = task, fit = fit, ...)
    cli::cli_progress_update(length(batch), id = bar)
    values
  })
  unname(do.call(c, values_by_batch))
}

# A list of the states that begin `count` independent random streams. It changes R's generator, so
# the caller must restore that.
random_streams <- function(count, seed) {
  set.seed(seed, kind = "L'Ecuyer-CMRG")
  stream <- random_state()
  streams <- vector("list", count)
  for (i in seq_len(count)) {
    stream <- parallel::nextRNGStream(stream)
    streams[[i]] <- stream
  }
  streams
}

# As lapply(), on the workers of the user's plan. Each replicate sets its stream and is passed all
# that it needs, so future has no seeds to make and no global variables to find.
lapply_on_workers <- function(...) {
  future.apply::future_lapply(..., future.seed = NULL, future.globals = FALSE)
}

# Runs the task once on the given stream. It gives NULL if the package refuses this replicate's
# data.
run_replicate <- function(stream, task, fit, ...) {
  set_random_state(stream)
  tryCatch(task(fit, ...), longcount_error = function(error) {
    # These errors would be the same in every replicate, and they tell the user what to do.
    if (inherits(error, c("longcount_unsupported", "longcount_argument"))) {
      stop(error)
    }
    NULL
  })
}

# The number of workers in the user's future::plan(), or zero if the work stays in this process.
worker_count <- function() {
  if (!isNamespaceLoaded("future") || inherits(future::plan(), "sequential")) {
    return(0L)
  }
  if (!requireNamespace("future.apply", quietly = TRUE)) {
    inform("unsupported", "Install future.apply to spread refits over the workers of your plan.")
    return(0L)
  }
  # Some plans report infinitely many workers. The limit is a chosen one, to keep batches finite.
  min(future::nbrOfWorkers(), 1000L)
}

# The fit with its estimates from another design, or NULL if those cannot be used. They can if the
# refit converged, aliased the same coefficients, and has no infinite one that the fit had not.
usable_refit <- function(fit, design, spec = fit$spec) {
  # Data with no events have no finite rate, so they are not fitted.
  if (max(design$y) == 0) {
    return(NULL)
  }
  estimate <- refit(fit, design, spec)
  has_new_infinite <- !all(infinite_terms(estimate) %in% fit$infinite)
  has_same_aliased <- identical(is.na(estimate$coefficients), is.na(fit$coefficients))
  if (estimate$convergence$converged && has_same_aliased && !has_new_infinite) {
    with_estimate(fit, estimate)
  }
}

# The `values` of the replicates that worked, after a warning if any did not. `what` is a plural
# noun for them.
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
