# Saving and restoring the state of R's random number generator.

random_state <- function() {
  if (!exists(".Random.seed", globalenv(), inherits = FALSE)) {
    runif(1L)
  }
  get(".Random.seed", globalenv())
}

set_random_state <- function(state) {
  assign(".Random.seed", state, envir = globalenv()) # nolint: object_name_linter.
  # R keeps the kind of generator apart, and reads it from the state only when it is asked.
  RNGkind()
}

# The convention of stats::simulate() for its `seed`.
with_seed <- function(seed, code) {
  check_number(seed, null = TRUE)
  state <- random_state()
  if (is.null(seed)) {
    return(structure(code, seed = state))
  }
  on.exit(set_random_state(state))
  set.seed(seed)
  structure(code, seed = structure(seed, kind = as.list(RNGkind())))
}

# A seed for the core's generator, from R's.
kernel_seed <- function() sum(sample.int(2^26, 2L, replace = TRUE) * c(2^26, 1))
