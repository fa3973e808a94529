# The table of exceptions, and the form in which a law reports a breach.

# Each row excuses a `law` (or every law, if blank) for the models, calls and settings whose names
# match its patterns. A setting is a table, an option or a coding. `?longcount-exceptions` gives the
# same reasons.
read_exceptions <- function(folder) {
  utils::read.csv(file.path(folder, "exceptions.csv"), colClasses = "character")
}

# One row for each `problem`, or none.
breach <- function(law, case, call, problem, setting = NULL) {
  settings <- paste(c(case$table, case$options, setting), collapse = " ")
  size <- length(problem)
  data.frame(
    law = rep(law, size), model = rep(case$model, size), call = rep(call, size),
    setting = rep(settings, size), seed = rep(case$seed, size), problem = as.character(problem)
  )
}

no_breaches <- function() breach(0L, list(model = "", seed = 0L), "", NULL)

join_breaches <- function(breaches) do.call(rbind, c(list(no_breaches()), unname(breaches)))

# A matrix of which exceptions (columns) cover which breaches (rows). An exception's `outcome` is a
# pattern for the problem, so that one for a refusal cannot excuse a wrong number or a raw error.
covering_exceptions <- function(breaches, exceptions) {
  whole <- function(pattern) paste0("(^| )(", if (nzchar(pattern)) pattern else ".*", ")( |$)")
  covers <- lapply(split(exceptions, seq_len(nrow(exceptions))), function(row) {
    grepl(whole(row$law), breaches$law) & grepl(whole(row$model), breaches$model) &
      grepl(whole(row$call), breaches$call) & grepl(whole(row$setting), breaches$setting) &
      grepl(row$outcome, breaches$problem)
  })
  matrix(unlist(covers), nrow(breaches), nrow(exceptions))
}

unexcused <- function(breaches, exceptions) {
  breaches[rowSums(covering_exceptions(breaches, exceptions)) == 0, ]
}

describe_breaches <- function(breaches) {
  sprintf(
    "Law %s: %s, %s, on %s (seed %d): %s", breaches$law, breaches$model, breaches$call,
    breaches$setting, breaches$seed, breaches$problem
  )
}
