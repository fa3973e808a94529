# For tools/breakages.R: installing and running copies of the package, and finding which test files
# reach each place, so that a change is tried only against those.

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
