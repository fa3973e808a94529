# Measures whether the tests notice wrong code. It draws places at random from the code that
# computes a result, makes one small change at each in a copy of the package, and runs the tests
# until one fails. The checkout is never changed.
#
#   Rscript tools/breakages.R [--places=40] [--seed=1] [--only=R3,C7] [--list]
#                             [--filter=PATTERN] [--folder=FOLDER]
#
#   --places  How many places to draw. They are named R1, R2, ... in R, and C1, C2, ... in C++.
#   --seed    With the same sources and seed, a name always means the same change.
#   --only    Tries these places alone. A name past the last one drawn gives a further place.
#   --list    Shows the changes, and runs nothing.
#   --filter  Runs only the test files whose names match, as to confirm a new test.
#   --folder  Keeps the build, and the record of what each test file calls, for the next run on the
#             same sources.
#
# Read each failure, to see that the change caused it. A change that survives needs a test of the
# right value against something independent. If it cannot move any result by more than rounding, or
# moves only a starting value, draw a further place in its stead.
source("tools/commands.R")
source("tools/breakages-places.R")
source("tools/breakages-tests.R")

# Trying a change ---------------------------------------------------------------------------------

# Runs test files until an expectation fails, and then names it and ends the process. `limits` has
# the processor seconds that each file may take, and is named by its path.
run_until_failure <- function(limits) {
  stop_at_failure <- function(context, test, result) {
    if (inherits(result, c("expectation_failure", "expectation_error"))) {
      on_one_line <- gsub("\\s+", " ", conditionMessage(result))
      reason <- strtrim(on_one_line, 90L)
      cat("\nFailed: ", basename(file), ", ", test, ": ", reason, "\n", sep = "", file = stderr())
      quit(status = 1L)
    }
  }
  reporter <- R6::R6Class(inherit = testthat::Reporter, public = list(add_result = stop_at_failure))
  attached <- c(search(), "package:testthat", "package:longcount")
  for (file in names(limits)) {
    setTimeLimit(cpu = limits[[file]])
    testthat::test_file(
      file, reporter = reporter$new(), package = "longcount", load_package = "installed"
    )
    # The files run out of their usual order, so a package that one attaches could fail the next.
    for (package in setdiff(search(), attached)) {
      detach(package, character.only = TRUE, force = TRUE)
    }
  }
}

# Makes a place's change and runs its tests, whose `seconds` are from tests_for(). Returns one of
# "caught", "survived" and "not built".
try_place <- function(place, seconds, folder) {
  path <- file.path(folder, "broken")
  copy_package(file.path(folder, "sound"), path)
  writeLines(broken_lines(place), file.path(path, place$file))
  if (!install_copy(path)) {
    say("    Not built. Draw a further place.")
    return("not built")
  }
  # A change can make a loop endless. The margin covers loading the suggested packages, and the
  # limit on the clock, which is for a loop that R cannot interrupt, allows for a busy machine.
  limits <- 3 * seconds + 20
  timeout <- 4 * sum(seconds) + 120
  run <- in_new_process(path, run_until_failure, list(limits), timeout)
  if (run$status == 0L) {
    say("    SURVIVED the ", length(seconds), " test files that can see it.")
    return("survived")
  }
  failure <- grep("^Failed: ", run$output, value = TRUE)
  if (length(failure) == 0L) {
    failure <- paste("The tests crashed or ran out of time, with status", run$status)
  }
  say("    Caught. ", failure)
  "caught"
}

# Tries each of the `places` in the working `folder`, and prints how many changes were caught. Only
# the test files whose names match `filter` are run.
try_places <- function(places, folder, filter) {
  sound <- file.path(folder, "sound")
  if (!dir.exists(sound)) {
    copy_package(".", sound)
    stopifnot(install_copy(sound))
  }
  # Tests write beside themselves when a snapshot differs.
  unlink(file.path(folder, "testthat"), recursive = TRUE)
  file.copy("tests/testthat", folder, recursive = TRUE)
  files <- list.files(file.path(folder, "testthat"), "^test-.*\\.R$", full.names = TRUE)
  records <- test_records(files[grepl(filter, basename(files))], folder)
  failed <- vapply(records, function(record) record$failed, NA)
  if (any(failed)) {
    failing_files <- basename(names(records)[failed])
    say("Left out, as they fail with nothing broken: ", toString(failing_files))
  }
  namespace <- loadNamespace("longcount", lib.loc = file.path(sound, "library"))
  functions <- as.character(lsf.str(namespace))
  outcomes <- vapply(rownames(places), function(name) {
    place <- places[name, ]
    show_place(place)
    try_place(place, tests_for(place, records[!failed], functions), folder)
  }, "")
  say(sum(outcomes == "caught"), " of ", sum(outcomes != "not built"), " changes were caught.")
  if (any(outcomes == "survived")) {
    say("Survivors: ", toString(names(outcomes)[outcomes == "survived"]))
  }
}

# The command line --------------------------------------------------------------------------------

# The value that the command line gives as --name=value, or else the `default`.
option <- function(name, default) {
  prefix <- paste0("^--", name, "=")
  given <- grep(prefix, commandArgs(TRUE), value = TRUE)
  if (length(given) == 0L) default else sub(prefix, "", given[[1L]])
}

# The places to try, as a data frame: those named in `only` if there are any, and otherwise the
# first `count` of the random order, divided between R and C++.
drawn_places <- function(count, seed, only) {
  r_files <- list.files("R", "\\.R$", full.names = TRUE)
  cpp_files <- list.files("src/core", "\\.(cpp|h)$", full.names = TRUE, recursive = TRUE)
  in_r <- shuffled_places(r_files, r_places, "R", seed)
  in_cpp <- shuffled_places(cpp_files, cpp_places, "C", seed)
  if (length(only) > 0L) {
    return(rbind(in_r, in_cpp)[only, ])
  }
  cpp_count <- round(cpp_proportion * count)
  rbind(head(in_r, count - cpp_count), head(in_cpp, cpp_count))
}

only <- strsplit(option("only", ""), ",", fixed = TRUE)[[1L]]
count <- as.integer(option("places", 40L))
seed <- as.integer(option("seed", 1L))
places <- drawn_places(count, seed, only)
if ("--list" %in% commandArgs(TRUE)) {
  for (name in rownames(places)) {
    show_place(places[name, ])
  }
} else {
  folder <- option("folder", tempfile("breakages"))
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  try_places(places, normalizePath(folder), option("filter", ""))
}
