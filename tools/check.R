# Installs what the checks need, and runs them. Run from the package's root:
#   Rscript tools/check.R                     the steps that CI runs
#   Rscript tools/check.R format lint         only those
#   Rscript tools/check.R bare site sanitize  the slower steps, which CI leaves out
source("tools/dependencies.R")

work <- file.path(getwd(), "checks")
library_path <- file.path(work, "library")

cpp_files <- function(pattern) {
  files <- list.files(c("src", "tests"), pattern, recursive = TRUE, full.names = TRUE)
  files[basename(files) != "RcppExports.cpp"]
}

# Other people's headers are system headers, so that only our own code is held to the warnings.
include_flags <- function() {
  headers <- vapply(c("Rcpp", "RcppEigen"), function(x) system.file("include", package = x), "")
  paste("-isystem", shQuote(c(R.home("include"), headers)))
}

check_format <- function() {
  run("clang-format", c("--dry-run", "--Werror", cpp_files("\\.(h|cpp)$")))
}

# The setting that makes R compile with these lines of a Makevars file.
with_makevars <- function(...) {
  path <- tempfile("Makevars")
  writeLines(c(...), path)
  paste0("R_MAKEVARS_USER=", shQuote(path))
}

# R's registration table, which Rcpp writes, has to cast function types.
check_compiler <- function() {
  install_longcount(library_path, with_makevars(
    paste("CXX17FLAGS = -O2 -Wall -Wextra -Werror", paste(include_flags(), collapse = " ")),
    "RcppExports.o: CXX17FLAGS += -Wno-cast-function-type"
  ))
}

# Reading Eigen and Rcpp takes most of the time, so each folder is checked as one unit. The analyser
# looks into included sources only if the unit's name has "UnifiedSource" in it.
check_tidy <- function() {
  files <- cpp_files("\\.cpp$")
  statuses <- parallel::mclapply(split(files, dirname(files)), function(folder) {
    unit <- tempfile("UnifiedSource", work, ".cpp")
    on.exit(unlink(unit))
    writeLines(sprintf("#include \"%s\"  // NOLINT", folder), unit)
    system2("clang-tidy", c(
      "--quiet", "--config-file=.clang-tidy", unit, "--", "-std=c++17", "-I.", "-Isrc", "-DNDEBUG",
      include_flags(), "-Xclang -analyzer-config -Xclang c++-template-inlining=false"
    ))
  }, mc.cores = if (.Platform$OS.type == "unix") 2L else 1L, mc.preschedule = FALSE)
  if (any(unlist(statuses) != 0L)) {
    stop("clang-tidy found problems.", call. = FALSE)
  }
}

# lintr looks names up in the installed package, which the compiler step provides.
check_lint <- function() {
  .libPaths(c(library_path, .libPaths()))
  folders <- c("R", "tests", "inst", "tools", "data-raw", "vignettes")
  files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
  lints <- unlist(lapply(setdiff(files, "R/RcppExports.R"), lintr::lint), recursive = FALSE)
  # It cannot see what a script takes from source() or a test from its helpers.
  unseen <- function(lint) {
    startsWith(lint$message, "no visible") && basename(dirname(lint$filename)) != "R"
  }
  lints <- Filter(Negate(unseen), lints)
  for (lint in lints) {
    cat(sprintf("%s:%d: %s\n", lint$filename, lint$line_number, lint$message))
  }
  if (length(lints) > 0L) {
    stop("lintr found ", length(lints), " problems.", call. = FALSE)
  }
}

# R CMD check runs the tests, the examples and the vignettes. A note from its code analysis fails.
check_package <- function(env = "NOT_CRAN=true", makevars = character()) {
  sources <- getwd()
  setwd(work)
  on.exit(setwd(sources))
  unlink(Sys.glob("longcount_*.tar.gz"))
  # Debugging information doubles the time to compile, and makes the package large.
  makevars <- with_makevars("CXX17FLAGS = -O2", makevars)
  r_command(c("build", shQuote(sources)), makevars)
  on.exit(print_test_results(file.path(work, "longcount.Rcheck", "tests")), add = TRUE)
  r_command(
    c("check", "--as-cran", "--no-manual", Sys.glob("longcount_*.tar.gz")),
    c(env, makevars, "_R_CHECK_CRAN_INCOMING_REMOTE_=false", "_R_CHECK_SYSTEM_CLOCK_=false")
  )
  log <- readLines(file.path("longcount.Rcheck", "00check.log"))
  problems <- grep(
    "^\\* .*(WARNING|ERROR)$|^\\* .*(code|S3|Rd|function).* NOTE$", log, value = TRUE
  )
  if (length(problems) > 0L) {
    stop("R CMD check reported:\n", paste(problems, collapse = "\n"), call. = FALSE)
  }
}

print_test_results <- function(folder) {
  lines <- unlist(lapply(Sys.glob(file.path(folder, "testthat.Rout*")), readLines))
  totals <- utils::tail(grep("^\\[ FAIL [0-9]+ ", lines, value = TRUE), 1L)
  if (length(totals) == 1L) {
    counts <- as.integer(regmatches(totals, gregexpr("[0-9]+", totals))[[1L]])
    cat(sprintf(
      "testthat: %d passed, %d failed, %d skipped\n", counts[[4L]], counts[[1L]], counts[[3L]]
    ))
  }
}

# R then hides every suggested package but the test runner and the vignette builder.
check_bare <- function() check_package("_R_CHECK_DEPENDS_ONLY_=true", "SHLIB_OPENMP_CXXFLAGS =")

check_site <- function() {
  .libPaths(c(library_path, .libPaths()))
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
  preload <- c(
    paste0("LD_PRELOAD=", paste(runtimes, collapse = ":")), "ASAN_OPTIONS=detect_leaks=0"
  )
  install_longcount(folder, with_makevars(
    paste("CXX17FLAGS = -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS", flags)
  ), "--no-test-load")
  tests <- "testthat::test_dir('tests/testthat', package = 'longcount', load_package = 'installed')"
  run(
    file.path(R.home("bin"), "Rscript"), c("-e", shQuote(tests)),
    c(preload, paste0("R_LIBS=", shQuote(folder)))
  )
}

steps <- list(
  format = check_format, compiler = check_compiler, lint = check_lint, tidy = check_tidy,
  package = check_package, bare = check_bare, site = check_site, sanitize = check_sanitize
)
chosen <- if (length(commandArgs(TRUE)) > 0L) commandArgs(TRUE) else names(steps)[1:5]
chosen <- match.arg(chosen, names(steps), several.ok = TRUE)

install_programs(c("clang-format", "clang-tidy", "pandoc", "qpdf"))
install_packages(c("Imports", "LinkingTo", "Suggests", "Config/Needs/check"))
dir.create(library_path, recursive = TRUE, showWarnings = FALSE)
for (step in chosen) {
  cat("==", step, "\n")
  steps[[step]]()
}
cat("All checks passed.\n")
