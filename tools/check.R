# Installs what the checks need, and runs them. Run from the package's root, after tools/test.R:
#   Rscript tools/check.R                  the steps that CI runs
#   Rscript tools/check.R format lint      only those
#   Rscript tools/check.R --data=FOLDER    also the fits of inst/validation/real-data.R
# CI leaves out the slower steps, which are bare, site, sanitize, threads and coverage.
source("tools/dependencies.R")
source("tools/instrumented.R")
source("tools/layers.R")
source("tools/makevars.R")

# Whether the command line gives that option.
has_option <- function(name) length(option(name)) > 0L

# As lapply(), but in two processes where R can fork. It stops with the first error of any `task`.
on_two_cores <- function(x, task) {
  cores <- if (.Platform$OS.type == "unix") 2L else 1L
  results <- parallel::mclapply(x, task, mc.cores = cores, mc.preschedule = FALSE)
  failures <- Filter(function(result) inherits(result, "try-error"), results)
  if (length(failures) > 0L) {
    stop(failures[[1L]], call. = FALSE)
  }
  results
}

# The C++ files whose names match the `pattern`, except those that tools/document.R writes.
cpp_files <- function(pattern) {
  files <- list.files(c("src", "tests"), pattern, recursive = TRUE, full.names = TRUE)
  files[basename(files) != "RcppExports.cpp" & dirname(files) != "src/units"]
}

# The steps ---------------------------------------------------------------------------------------

# Checks that the C++ is formatted, and that its units and src/Makevars agree with the sources.
check_format <- function() {
  run("clang-format", c("--dry-run", "--Werror", cpp_files("\\.(h|cpp)$")))
  expected <- c(expected_units(), list(Makevars = expected_makevars()))
  for (name in names(expected)) {
    path <- file.path("src", name)
    if (!file.exists(path) || !identical(readLines(path), expected[[name]])) {
      stop(path, " is out of date. Run `Rscript tools/document.R`.", call. = FALSE)
    }
  }
}

# Checks the rules of tools/layers.R.
check_layers <- function() {
  problems <- layer_problems()
  if (length(problems) > 0L) {
    writeLines(problems)
    stop("R/ breaks its layers. See the map in CONTRIBUTING.md.", call. = FALSE)
  }
}

# The environment variables with which to compile, with every warning as an error.
#
# R installs the package once here, once to build the vignettes and once to check it. All three use
# these flags, so ccache compiles each file only once. Debugging information would double the time.
# R's registration table, which Rcpp writes, has to cast function types.
compiler_settings <- function() {
  r_program <- file.path(R.home("bin"), "R")
  compiler <- system2(r_program, c("CMD", "config", "CXX17"), stdout = TRUE)
  cache <- file.path(work, "ccache")
  makevars <- with_makevars(
    paste("CXX17 = ccache", compiler),
    paste("CXX17FLAGS = -O2 -Wall -Wextra -Werror", include_flags()),
    "RcppExports.o: CXX17FLAGS += -Wno-cast-function-type"
  )
  c(CCACHE_DIR = cache, makevars)
}

# Checks that the package compiles without a warning, and installs it for the later steps.
check_compiler <- function() install_longcount(env = compiler_settings())

# Runs clang-tidy. Reading Eigen and Rcpp takes most of the time, so each folder is checked as one
# translation unit. The folders with the most files go first, so that the two cores end together.
check_tidy <- function() {
  files <- cpp_files("\\.cpp$")
  by_folder <- split(files, dirname(files))
  largest_first <- order(-lengths(by_folder))
  on_two_cores(by_folder[largest_first], tidy_as_one_unit)
}

# Runs clang-tidy on a file that includes all these `files`. The analyser looks into included
# sources only if that file's name has "UnifiedSource" in it.
tidy_as_one_unit <- function(files) {
  unit <- tempfile("UnifiedSource", work, ".cpp")
  on.exit(unlink(unit))
  writeLines(sprintf("#include \"%s\"  // NOLINT", files), unit)
  compiler_flags <- c(
    "-std=c++17", "-I.", "-Isrc", "-DNDEBUG", include_flags(),
    "-Xclang -analyzer-config -Xclang c++-template-inlining=false"
  )
  tidy_arguments <- c("--quiet", "--config-file=.clang-tidy", unit, "--", compiler_flags)
  run("clang-tidy", tidy_arguments, quiet = TRUE)
}

# Runs lintr on all the R code that is written by hand. It looks names up in the installed package.
check_lint <- function() {
  folders <- c("R", "tests", "inst", "tools", "data-raw", "vignettes")
  files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
  files <- setdiff(files, "R/RcppExports.R")
  halves <- split(files, seq_along(files) %% 2L)
  lints <- unlist(on_two_cores(halves, lint_files), recursive = FALSE)
  for (lint in lints) {
    say(lint$filename, ":", lint$line_number, ": ", lint$message)
  }
  if (length(lints) > 0L) {
    stop("lintr found ", length(lints), " problems.", call. = FALSE)
  }
}

# A list of the lints in the `files`. Undefined names count only in R/, because lintr cannot see
# what a script takes from source() or a test from its helpers.
lint_files <- function(files) {
  lints <- unlist(lapply(files, lintr::lint), recursive = FALSE)
  counts <- function(lint) {
    folder <- basename(dirname(lint$filename))
    folder == "R" || !startsWith(lint$message, "no visible")
  }
  Filter(counts, lints)
}

# Runs the test files that tools/test.R had to skip for want of a partner.
check_partners <- function() {
  record <- file.path(work, "tests.rds")
  if (!file.exists(record)) {
    stop("Run `Rscript tools/test.R` first.", call. = FALSE)
  }
  tests <- readRDS(record)
  partners <- names(required_packages("Suggests"))
  names_partner <- paste0("\\b(", paste(partners, collapse = "|"), ")\\b")
  # A file that was skipped as a whole has no row in the record.
  not_run <- setdiff(list.files("tests/testthat", "^test-"), tests$file)
  files <- union(not_run, tests$file[grepl(names_partner, tests$reason)])
  if (length(files) == 0L) {
    return(say("   No test was skipped for want of a suggested package."))
  }
  file_names <- sub("^test-(.*)\\.R$", "\\1", files)
  r_script(c("tools/run-tests.R", paste0("--filter=^(", paste(file_names, collapse = "|"), ")$")))
}

# Runs the fits to the public data sets in the folder that --data names.
check_data <- function() {
  if (!has_option("data")) {
    stop("Name the folder that inst/validation/real-data.R reads, as --data=FOLDER.", call. = FALSE)
  }
  r_script(c("inst/validation/real-data.R", paste0("--data=", option("data"))), quiet = TRUE)
}

# Runs R CMD check with further variables `env` and `options`. By default it runs the examples and
# the vignettes, and not the tests again. An error or a warning fails the step, and so does a note
# from its analysis of the code.
check_package <- function(env = character(), options = "--no-tests") {
  sources <- getwd()
  setwd(work)
  on.exit(setwd(sources))
  unlink(Sys.glob("longcount_*.tar.gz"))
  compiler <- compiler_settings()
  r_command(c("build", shQuote(sources)), compiler)

  # The flags that would be noted as not portable are this script's, not the package's. Debian's R
  # sets this variable as it starts, so it goes in a file that is read after that.
  settings <- tempfile("Renviron")
  writeLines("_R_CHECK_COMPILATION_FLAGS_KNOWN_='-Werror -Wno-cast-function-type'", settings)
  offline <- c("_R_CHECK_CRAN_INCOMING_REMOTE_" = "false", "_R_CHECK_SYSTEM_CLOCK_" = "false")
  r_command(
    c("check", "--as-cran", "--no-manual", options, Sys.glob("longcount_*.tar.gz")),
    c(NOT_CRAN = "true", env, compiler, R_CHECK_ENVIRON = settings, offline)
  )

  log <- readLines(file.path("longcount.Rcheck", "00check.log"))
  is_warning_or_error <- grepl("^\\* .*(WARNING|ERROR)$", log)
  is_note_on_code <- grepl("^\\* .*(code|S3|Rd|function).* NOTE$", log)
  if (any(is_warning_or_error | is_note_on_code)) {
    writeLines(grep(" OK$", log, value = TRUE, invert = TRUE))
    stop("R CMD check reported problems.", call. = FALSE)
  }
}

# Runs R CMD check and its tests with every suggested package hidden, but the test runner and the
# vignette builder.
check_bare <- function() check_package(c("_R_CHECK_DEPENDS_ONLY_" = "true"), options = NULL)

# Checks that the pkgdown site builds, without the internet.
check_site <- function() {
  options(pkgdown.internet = FALSE)
  pkgdown::build_site(
    override = list(destination = file.path(work, "site")), install = FALSE, preview = FALSE
  )
}

# The command line --------------------------------------------------------------------------------

# The steps run in this order, whatever their order on the command line.
steps <- list(
  format = check_format, layers = check_layers, compiler = check_compiler,
  partners = check_partners, lint = check_lint, tidy = check_tidy, data = check_data,
  package = check_package, bare = check_bare, site = check_site, sanitize = check_sanitize,
  threads = check_threads, coverage = check_coverage
)

# The names of the steps to run, in order. The command line may abbreviate them.
chosen_steps <- function() {
  chosen <- grep("^--", commandArgs(TRUE), value = TRUE, invert = TRUE)
  if (length(chosen) == 0L) {
    chosen <- c("format", "layers", "partners", "lint", "tidy", "package")
    chosen <- c(chosen, if (has_option("data")) "data")
  }
  chosen <- vapply(chosen, match.arg, "", names(steps))
  # These steps use the package that the compiler's step installs.
  if (any(chosen %in% c("partners", "lint", "data", "site"))) {
    chosen <- c(chosen, "compiler")
  }
  intersect(names(steps), chosen)
}

chosen <- chosen_steps()
use_private_library()
install_programs(c("ccache", "clang-format", "clang-tidy", "pandoc", "qpdf"))
install_packages(c("Imports", "LinkingTo", "Suggests", "Config/Needs/check"))
for (step in chosen) {
  say("== ", step)
  seconds <- system.time(steps[[step]]())[["elapsed"]]
  say("   passed in ", round(seconds), " s")
}
say("All checks passed.")
