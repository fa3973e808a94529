# Runs the tests of the installed package, in two processes. tools/test.R and tools/check.R start
# this in a new process, from the package's root.
#   --filter=PATTERN    only the test files whose names match
#   --record=FILE       saves there a table of each test's file, and any reason for a skip
source("tools/commands.R")
Sys.setenv(NOT_CRAN = "true", TESTTHAT_PARALLEL = "true", TESTTHAT_CPUS = "2")
filter <- if (length(option("filter")) > 0L) option("filter")
reporter <- testthat::CheckReporter$new()
results <- testthat::test_dir(
  "tests/testthat", filter, reporter = reporter, stop_on_failure = FALSE, package = "longcount",
  load_package = "installed"
)

# The reason why a `test` was skipped, or NA.
skip_reason <- function(test) {
  skips <- Filter(function(result) inherits(result, "expectation_skip"), test$results)
  if (length(skips) > 0L) conditionMessage(skips[[1L]]) else NA_character_
}

table <- as.data.frame(results)
table$reason <- vapply(results, skip_reason, "")
for (file in option("record")) {
  saveRDS(table[c("file", "test", "reason")], file)
}

# The table lacks what happened outside test_that(), which the reporter has counted.
failed <- reporter$problems$size()
skipped <- reporter$skips$size()
say("testthat: ", reporter$n_ok, " passed, ", failed, " failed, ", skipped, " skipped")
quit(status = as.integer(failed > 0L))
