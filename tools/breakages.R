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

# Where to break ----------------------------------------------------------------------------------

# About the proportion of the package's lines that are C++.
cpp_proportion <- 0.3

# What each operator is changed to.
operator_swaps <- c(
  "+" = "-", "-" = "+", "*" = "/", "/" = "*", "+=" = "-=", "-=" = "+=", "*=" = "/=", "/=" = "*=",
  "<" = "<=", "<=" = "<", ">" = ">=", ">=" = ">"
)

# Patterns for the code that computes no result: generated code, messages, printing, drawing,
# checks of arguments, starting values, threads and memory.
skipped_files <- paste(
  "RcppExports", "base-(arguments|conditions|control|format|graphics)", "method-(print|remedies)",
  "data-(text|matrix-size)", "parallel", "memory", "labels",
  sep = "|"
)
skipped_functions <- "^(check|warn|print|format|describe|draw_panel|plot)[_.]|start|_(note|advice)"
message_calls <- c("abort", "warn", "inform", "stop")
skipped_calls <- c(
  message_calls, "paste", "paste0", "sprintf", "cat", "format", "check_number", "plot", "lines",
  "points", "abline", "axis", "legend", "polygon", "segments", "par", "adjustcolor"
)

# Doubles a constant, or makes 0 into 1. `text` is a character vector of numbers.
altered_constant <- function(text) {
  value <- as.numeric(text)
  altered <- ifelse(value == 0, 1, 2 * value)
  # The point keeps the constant a double in C++.
  sub("^([0-9]+)$", "\\1.0", as.character(altered))
}

#' The expressions of an R file that compute no result
#'
#' @param tokens A data frame from `getParseData()`.
#' @return An integer vector of the expressions' ids.
skipped_expressions <- function(tokens) {
  parent_of <- function(id) tokens$parent[match(id, tokens$id)]
  expressions_with <- function(token) tokens$parent[tokens$token == token]
  # A name's token lies in an expression of its own, whose parent is the call or the assignment.
  calls_to <- function(names) {
    is_named <- tokens$token == "SYMBOL_FUNCTION_CALL" & tokens$text %in% names
    parent_of(tokens$parent[is_named])
  }

  # An `if` whose only block gives a message is a check.
  ifs_without_else <- setdiff(expressions_with("IF"), expressions_with("ELSE"))
  blocks_with_messages <- parent_of(calls_to(message_calls))
  checks <- intersect(ifs_without_else, parent_of(blocks_with_messages))

  is_skipped_name <- tokens$token == "SYMBOL" & grepl(skipped_functions, tokens$text)
  with_skipped_name <- parent_of(tokens$parent[is_skipped_name])
  definitions <- intersect(expressions_with("LEFT_ASSIGN"), with_skipped_name)

  formulas <- expressions_with("'~'")
  c(calls_to(skipped_calls), checks, definitions, formulas)
}

# The `ids` of some expressions, with those of everything that lies within them.
with_descendants <- function(ids, tokens) {
  repeat {
    children <- setdiff(tokens$id[tokens$parent %in% ids], ids)
    if (length(children) == 0L) {
      return(ids)
    }
    ids <- c(ids, children)
  }
}

#' The places of one R file
#'
#' @param file One string: a path from the package's root.
#' @return A data frame with a row for each place: the `file`, `line` and `column`, the `old` and
#'   `new` text, and the top-level `object` that holds it. `NULL` if there is none.
r_places <- function(file) {
  code <- parse(file, keep.source = TRUE)
  tokens <- getParseData(code)
  skipped <- with_descendants(skipped_expressions(tokens), tokens)
  is_operator <- tokens$text %in% names(operator_swaps)
  # Integers are subscripts and sizes, where a change is an error that any call would meet.
  is_constant <- tokens$token == "NUM_CONST" & grepl("^[0-9][-0-9.e]*$", tokens$text)
  chosen <- tokens[(is_operator | is_constant) & !tokens$id %in% skipped, ]
  if (nrow(chosen) == 0L) {
    return(NULL)
  }
  first_lines <- vapply(attr(code, "srcref"), function(reference) reference[[1L]], 0L)
  objects <- sub(" <-.*", "", readLines(file)[first_lines])
  data.frame(
    file, line = chosen$line1, column = chosen$col1, old = chosen$text,
    new = changed_text(chosen$text), object = objects[findInterval(chosen$line1, first_lines)]
  )
}

# What each of the operators and constants in `old` is changed to.
changed_text <- function(old) {
  new <- unname(operator_swaps[old])
  is_constant <- is.na(new)
  new[is_constant] <- altered_constant(old[is_constant])
  new
}

# As r_places(), for a C++ file. clang-format puts a space on each side of a binary operator, which
# tells it from a pointer or a template. The bounds of a loop are left alone, since what a read past
# an array's end does is undefined.
cpp_places <- function(file) {
  lines <- sub("//.*", "", readLines(file))
  # The comments are gone. Directives, lines with a string and these statements are skipped too.
  is_skipped <- grepl("^#|\"|\\b(for|throw|static_assert|reserve|checkpoint)\\b", lines)
  lines[is_skipped] <- ""
  operator <- "(?<= )([-+*/]=?|[<>]=?)(?= |$)"
  # A constant has a decimal point or an exponent, so integers are left alone here too.
  constant <- "(?<![\\w.])\\d+(\\.\\d+(e-?\\d+)?|e-?\\d+)"
  matches <- gregexpr(paste0(operator, "|", constant), lines, perl = TRUE)
  found <- regmatches(lines, matches)
  old <- unlist(found)
  if (length(old) == 0L) {
    return(NULL)
  }
  data.frame(
    file, line = rep(seq_along(lines), lengths(found)),
    column = unlist(matches[lengths(found) > 0L]), old, new = changed_text(old), object = NA
  )
}

# Every place in the `files`, in random order, with rows named by the `prefix` and that order.
shuffled_places <- function(files, find_places, prefix, seed) {
  files <- sort(files[!grepl(skipped_files, files)], method = "radix")
  places <- do.call(rbind, lapply(files, find_places))
  set.seed(seed)
  places <- places[sample(nrow(places)), ]
  rownames(places) <- paste0(prefix, seq_len(nrow(places)))
  places
}

# The lines of a place's file, with its change made. `place` is one row of the places.
broken_lines <- function(place) {
  lines <- readLines(place$file)
  line <- lines[[place$line]]
  before <- substr(line, 1L, place$column - 1L)
  after <- substring(line, place$column + nchar(place$old))
  replace(lines, place$line, paste0(before, place$new, after))
}

# Prints a place's name and change, and its line as changed.
show_place <- function(place) {
  say(rownames(place), "  ", place$file, ":", place$line, "  ", place$old, " becomes ", place$new)
  say("    ", trimws(broken_lines(place)[[place$line]]))
}

# Copies of the package ---------------------------------------------------------------------------

# Copies the package to the folder `to`, in place of whatever is there. The files keep their dates,
# so that only what a change touches is compiled again.
copy_package <- function(from, to) {
  unlink(to, recursive = TRUE)
  dir.create(to, recursive = TRUE)
  parts <- file.path(from, c("DESCRIPTION", "NAMESPACE", "R", "src", "data", "inst"))
  file.copy(parts, to, recursive = TRUE, copy.date = TRUE)
}

# Installs the package at `path` into its own subfolder "library", and says whether that worked.
install_copy <- function(path) {
  library <- file.path(path, "library")
  dir.create(library, showWarnings = FALSE)
  options <- c("--no-docs", "--no-byte-compile", "--no-test-load")
  arguments <- c("CMD", "INSTALL", options, "-l", shQuote(c(library, path)))
  log <- file.path(path, "install.log")
  system2(file.path(R.home("bin"), "R"), arguments, stdout = log, stderr = log) == 0L
}

#' Call a function in a new R process that has a copy of the package
#'
#' @param path One string: the folder of an installed copy.
#' @param task A function that uses nothing else in this script.
#' @param arguments A list of its arguments.
#' @param timeout One number: seconds, or 0 for no limit.
#' @return A list: the process's exit `status` and the lines of its `output`.
in_new_process <- function(path, task, arguments, timeout = 0) {
  job <- file.path(path, "job.rds")
  library <- file.path(path, "library")
  saveRDS(list(task = task, arguments = arguments, library = library), job)
  code <- paste(
    "job <- readRDS(commandArgs(TRUE))", ".libPaths(c(job$library, .libPaths()))",
    "Sys.setenv(NOT_CRAN = 'true', R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))",
    "invisible(do.call(job$task, job$arguments))",
    sep = "; "
  )
  log <- file.path(path, "tests.log")
  rscript <- file.path(R.home("bin"), "Rscript")
  command_line <- c("-e", shQuote(code), shQuote(job))
  # A timeout gives a warning, but the status reports it too.
  status <- suppressWarnings(
    system2(rscript, command_line, stdout = log, stderr = log, timeout = timeout)
  )
  list(status = status, output = readLines(log))
}

# Which tests can see a place ---------------------------------------------------------------------

# Code that, as the last file of R/, makes every function note that it was called.
call_recorder <- quote({
  .called <- new.env()
  for (.name in as.character(lsf.str(environment()))) {
    .function <- get(.name)
    body(.function) <- bquote({
      assign(.(.name), TRUE, .called)
      .(body(.function))
    })
    assign(.name, .function)
  }
})

# Runs each of the test `files` on the unchanged package. For each, it saves in the folder `records`
# the processor `seconds` that it took, the functions that it `called`, whether it `failed`, and the
# file's `checksum`.
record_tests <- function(files, records) {
  called <- asNamespace("longcount")$.called
  for (file in files) {
    rm(list = ls(called), envir = called)
    time <- system.time(
      results <- testthat::test_file(
        file, reporter = "silent", package = "longcount", load_package = "installed"
      )
    )
    results <- as.data.frame(results)
    record <- list(
      seconds = time[["user.self"]] + time[["sys.self"]], called = ls(called),
      failed = any(results$failed > 0L | results$error), checksum = unname(tools::md5sum(file))
    )
    saveRDS(record, file.path(records, paste0(basename(file), ".rds")))
  }
}

# The record of each of the test `files`, named by its path. Only new or changed files are run.
# `folder` is the working folder, whose subfolder "sound" has the unchanged package.
test_records <- function(files, folder) {
  records <- file.path(folder, "records")
  dir.create(records, showWarnings = FALSE)
  saved <- setNames(file.path(records, paste0(basename(files), ".rds")), files)
  is_current <- vapply(files, function(file) {
    file.exists(saved[[file]]) && readRDS(saved[[file]])$checksum == tools::md5sum(file)
  }, NA)
  if (!all(is_current)) {
    say("Running ", sum(!is_current), " test files on the sound package.")
    path <- file.path(folder, "recording")
    copy_package(file.path(folder, "sound"), path)
    writeLines(deparse(call_recorder), file.path(path, "R", "zzz.R"))
    stopifnot(install_copy(path))
    run <- in_new_process(path, record_tests, list(files[!is_current], records))
    if (run$status != 0L) {
      stop(paste(run$output, collapse = "\n"), call. = FALSE)
    }
  }
  lapply(saved, readRDS)
}

# For each folder of src/core, the bindings that reach it and the test files nearest to it.
core_folders <- list(
  events = list(bindings = "bind_events", nearest = "recurrent"),
  frailty = list(bindings = "bind_frailty", nearest = "corgamma|mixpois"),
  gee = list(bindings = "bind_gee", nearest = "countgee|corrections"),
  lasting = list(bindings = "bind_frailty", nearest = "lasting"),
  mixed = list(bindings = "bind_(mixed|frailty)", nearest = "nbmixed"),
  numeric = list(bindings = "bind", nearest = "base|fit|corrections")
)

# Whether a place is in C++, where it has no top-level R object.
is_cpp_place <- function(place) is.na(place$object)

# The entry of `core_folders` for a place in C++.
core_folder_of <- function(place) {
  folder <- basename(dirname(place$file))
  core_folders[[folder]]
}

# The R functions of which a test must call one to reach a place. There are none if any test might
# reach it, as for a constant or a list. `functions` has the names of the package's functions.
entry_points <- function(place, functions) {
  if (!is_cpp_place(place)) {
    return(intersect(place$object, functions))
  }
  pattern <- paste0(core_folder_of(place)$bindings, ".*cpp$")
  bindings <- list.files("src", pattern, full.names = TRUE)
  lines <- unlist(lapply(bindings, readLines))
  regmatches(lines, regexpr("\\bcpp_\\w+", lines))
}

#' The test files that can see a place, in the order to run them
#'
#' The file that is named for the source comes first, then those of its layer or model, and then the
#' rest. Within each group the quickest come first.
#'
#' @param place One row of the places.
#' @param records A list from `test_records()`.
#' @param functions A character vector: the names of the package's functions.
#' @return A numeric vector of each file's seconds, named by its path.
tests_for <- function(place, records, functions) {
  entries <- entry_points(place, functions)
  if (length(entries) > 0L) {
    records <- Filter(function(record) any(entries %in% record$called), records)
  }
  seconds <- vapply(records, function(record) record$seconds, 0)
  paths <- as.character(names(records))
  topics <- gsub("^test-|\\.R$", "", basename(paths))
  source <- tools::file_path_sans_ext(basename(place$file))
  nearest <- if (is_cpp_place(place)) core_folder_of(place)$nearest else sub("-.*", "", source)
  is_named_for_source <- endsWith(topics, source)
  is_near <- grepl(nearest, topics)
  # FALSE sorts before TRUE.
  seconds[order(!is_named_for_source, !is_near, seconds)]
}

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
