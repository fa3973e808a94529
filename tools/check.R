# Installs what the checks need, and runs them. Run from the package's root:
#   Rscript tools/check.R                       the steps that CI runs
#   Rscript tools/check.R format lint           only those
#   Rscript tools/check.R tests                 only the tests
#   Rscript tools/check.R tests --filter=gee    only the test files whose names match
#   Rscript tools/check.R --data=FOLDER         also the fits of inst/validation/real-data.R
#   Rscript tools/check.R bare site sanitize    the slower steps, which CI leaves out
source("tools/dependencies.R")
source("tools/layers.R")
source("tools/makevars.R")

work <- file.path(getwd(), "checks")
library_path <- file.path(work, "library")
arguments <- commandArgs(TRUE)

option <- function(name) sub("^[^=]*=", "", grep(paste0("^--", name, "="), arguments, value = TRUE))

on_two_cores <- function(x, task) {
  cores <- if (.Platform$OS.type == "unix") 2L else 1L
  results <- parallel::mclapply(x, task, mc.cores = cores, mc.preschedule = FALSE)
  for (failure in Filter(function(result) inherits(result, "try-error"), results)) {
    stop(failure, call. = FALSE)
  }
  results
}

cpp_files <- function(pattern) {
  files <- list.files(c("src", "tests"), pattern, recursive = TRUE, full.names = TRUE)
  files[basename(files) != "RcppExports.cpp"]
}

check_format <- function() {
  run("clang-format", c("--dry-run", "--Werror", cpp_files("\\.(h|cpp)$")))
  if (!identical(readLines("src/Makevars"), expected_makevars())) {
    stop("src/Makevars is out of date. Run `Rscript tools/document.R`.", call. = FALSE)
  }
}

check_layers <- function() {
  problems <- layer_problems()
  if (length(problems) > 0L) {
    writeLines(problems)
    stop("R/ breaks its layers. See the map in CONTRIBUTING.md.", call. = FALSE)
  }
}

# R installs the package once here, once to build the vignettes and once to check it. All three use
# these flags, so ccache compiles each file only once. Debugging information would double the time.
# R's registration table, which Rcpp writes, has to cast function types.
compiler_settings <- function() {
  compiler <- system2(file.path(R.home("bin"), "R"), c("CMD", "config", "CXX17"), stdout = TRUE)
  c(paste0("CCACHE_DIR=", shQuote(file.path(work, "ccache"))), with_makevars(
    paste("CXX17 = ccache", compiler),
    paste("CXX17FLAGS = -O2 -Wall -Wextra -Werror", include_flags()),
    "RcppExports.o: CXX17FLAGS += -Wno-cast-function-type"
  ))
}

check_compiler <- function() install_longcount(library_path, compiler_settings())

# Reading Eigen and Rcpp takes most of the time, so each folder is checked as one unit. The analyser
# looks into included sources only if the unit's name has "UnifiedSource" in it.
check_tidy <- function() {
  files <- cpp_files("\\.cpp$")
  folders <- split(files, dirname(files))
  on_two_cores(folders[order(-lengths(folders))], function(folder) {
    unit <- tempfile("UnifiedSource", work, ".cpp")
    on.exit(unlink(unit))
    writeLines(sprintf("#include \"%s\"  // NOLINT", folder), unit)
    run("clang-tidy", quiet = TRUE, c(
      "--quiet", "--config-file=.clang-tidy", unit, "--", "-std=c++17", "-I.", "-Isrc", "-DNDEBUG",
      include_flags(), "-Xclang -analyzer-config -Xclang c++-template-inlining=false"
    ))
  })
}

# lintr looks names up in the installed package.
check_lint <- function() {
  folders <- c("R", "tests", "inst", "tools", "data-raw", "vignettes")
  files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
  files <- setdiff(files, "R/RcppExports.R")
  halves <- split(files, seq_along(files) %% 2L)
  lints <- on_two_cores(halves, function(half) unlist(lapply(half, lintr::lint), recursive = FALSE))
  # It cannot see what a script takes from source() or a test from its helpers.
  unseen <- function(lint) {
    startsWith(lint$message, "no visible") && basename(dirname(lint$filename)) != "R"
  }
  lints <- Filter(Negate(unseen), unlist(lints, recursive = FALSE))
  for (lint in lints) {
    say(lint$filename, ":", lint$line_number, ": ", lint$message)
  }
  if (length(lints) > 0L) {
    stop("lintr found ", length(lints), " problems.", call. = FALSE)
  }
}

check_tests <- function(library = library_path, env = character()) {
  code <- bquote(testthat::test_dir(
    "tests/testthat", .(if (length(option("filter")) > 0L) option("filter")), "check",
    package = "longcount", load_package = "installed"
  ))
  r_script(c("-e", deparse1(code)), c("NOT_CRAN=true", paste0("R_LIBS=", shQuote(library)), env))
}

check_data <- function() {
  if (length(option("data")) == 0L) {
    stop("Name the folder that inst/validation/real-data.R reads, as --data=FOLDER.", call. = FALSE)
  }
  r_script(
    c("inst/validation/real-data.R", paste0("--data=", option("data"))),
    paste0("R_LIBS=", shQuote(library_path)), quiet = TRUE
  )
}

# R CMD check runs the tests, the examples and the vignettes. A note from its code analysis fails.
check_package <- function(env = character()) {
  sources <- getwd()
  setwd(work)
  on.exit(setwd(sources))
  unlink(Sys.glob("longcount_*.tar.gz"))
  compiler <- compiler_settings()
  r_command(c("build", shQuote(sources)), compiler)
  on.exit(print_test_results(file.path(work, "longcount.Rcheck", "tests")), add = TRUE)
  # The flags that would be noted as not portable are this script's, not the package's. Debian's R
  # sets this variable as it starts, so it goes in a file that is read after that.
  settings <- tempfile("Renviron")
  writeLines("_R_CHECK_COMPILATION_FLAGS_KNOWN_='-Werror -Wno-cast-function-type'", settings)
  ours <- paste0("R_CHECK_ENVIRON=", shQuote(settings))
  offline <- c("_R_CHECK_CRAN_INCOMING_REMOTE_=false", "_R_CHECK_SYSTEM_CLOCK_=false")
  r_command(
    c("check", "--as-cran", "--no-manual", Sys.glob("longcount_*.tar.gz")),
    c("NOT_CRAN=true", env, compiler, ours, offline)
  )
  log <- readLines(file.path("longcount.Rcheck", "00check.log"))
  if (any(grepl("^\\* .*(WARNING|ERROR)$|^\\* .*(code|S3|Rd|function).* NOTE$", log))) {
    writeLines(grep(" OK$", log, value = TRUE, invert = TRUE))
    stop("R CMD check reported problems.", call. = FALSE)
  }
}

print_test_results <- function(folder) {
  lines <- unlist(lapply(Sys.glob(file.path(folder, "testthat.Rout*")), readLines))
  totals <- utils::tail(grep("^\\[ FAIL [0-9]+ ", lines, value = TRUE), 1L)
  if (length(totals) == 1L) {
    counts <- as.integer(regmatches(totals, gregexpr("[0-9]+", totals))[[1L]])
    say(sprintf("testthat: %d passed, %d failed, %d skipped", counts[4L], counts[1L], counts[3L]))
  }
}

# R then hides every suggested package but the test runner and the vignette builder.
check_bare <- function() check_package("_R_CHECK_DEPENDS_ONLY_=true")

check_site <- function() {
  options(pkgdown.internet = FALSE)
  pkgdown::build_site(
    override = list(destination = file.path(work, "site")), install = FALSE, preview = FALSE
  )
}

# Needs GCC on Linux. Other packages' code throws and leaks as it likes, so leaks are not counted.
check_sanitize <- function() {
  folder <- file.path(work, "sanitized")
  dir.create(folder, showWarnings = FALSE)
  flags <- "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
  runtimes <- vapply(c("libasan.so", "libubsan.so", "libstdc++.so"), function(name) {
    system2("g++", paste0("-print-file-name=", name), stdout = TRUE)
  }, "")
  install_longcount(folder, with_makevars(
    paste("CXX17FLAGS = -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS", flags)
  ), "--no-test-load")
  check_tests(
    folder, c(paste0("LD_PRELOAD=", paste(runtimes, collapse = ":")), "ASAN_OPTIONS=detect_leaks=0")
  )
}

steps <- list(
  format = check_format, layers = check_layers, compiler = check_compiler, lint = check_lint,
  tidy = check_tidy, data = check_data, tests = check_tests, package = check_package,
  bare = check_bare, site = check_site, sanitize = check_sanitize
)
chosen <- grep("^--", arguments, value = TRUE, invert = TRUE)
if (length(chosen) == 0L) {
  chosen <- c("format", "layers", "lint", "tidy", "data"[length(option("data")) > 0L], "package")
}
chosen <- vapply(chosen, match.arg, "", names(steps))
needs_installing <- any(chosen %in% c("lint", "data", "tests", "site"))
chosen <- intersect(names(steps), c(chosen, "compiler"[needs_installing]))

install_programs(c("ccache", "clang-format", "clang-tidy", "pandoc", "qpdf"))
install_packages(c("Imports", "LinkingTo", "Suggests", "Config/Needs/check"))
dir.create(library_path, recursive = TRUE, showWarnings = FALSE)
.libPaths(c(library_path, .libPaths()))
for (step in chosen) {
  say("== ", step)
  seconds <- system.time(steps[[step]]())[["elapsed"]]
  say("   passed in ", round(seconds), " s")
}
say("All checks passed.")
