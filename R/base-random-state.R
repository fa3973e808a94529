# Saving and restoring the state of R's random number generator.

# The generator's state. R has none until the first draw of a session, so one is made if need be.
random_state <- function() {
  if (!exists(".Random.seed", globalenv(), inherits = FALSE)) {
    runif(1L)
  }
  get(".Random.seed", globalenv())
}

# Restores a state from random_state().
set_random_state <- function(state) {
  assign(".Random.seed", state, envir = globalenv()) # nolint: object_name_linter.
  # R stores the kind of generator separately. This call makes it read the kind from the new state.
  RNGkind()
}

# Evaluates `code` as stats::simulate() does with its `seed`. Given a seed, it sets it and restores
# the generator afterwards. The result has an attribute `seed`, from which it can be reproduced.
with_seed <- function(seed, code) {
  check_number(seed, null = TRUE)
  state <- random_state()
  if (is.null(seed)) {
    return(structure(code, seed = state))
  }
  on.exit(set_random_state(state))
  set.seed(seed)
  result <- code
  attr(seed, "kind") <- as.list(RNGkind())
  structure(result, seed = seed)
}

# A seed for the C++ generator, drawn from R's so that set.seed() governs both. It is made of two
# draws of 26 bits, and so is a whole number that a double holds exactly.
kernel_seed <- function() {
  halves <- sample.int(2^26, 2L, replace = TRUE)
  halves[[1L]] * 2^26 + halves[[2L]]
}
