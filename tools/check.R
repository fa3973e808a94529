# Installs what the checks need, and runs them. Run from the package's root:
#   Rscript tools/check.R              every step
#   Rscript tools/check.R format lint  only those
source("tools/dependencies.R")

work <- file.path(getwd(), "build")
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

# R's registration table, which Rcpp writes, has to cast function types.
check_compiler <- function() {
  makevars <- file.path(work, "Makevars")
  writeLines(c(
    paste("CXX17FLAGS = -O2 -Wall -Wextra -Werror", paste(include_flags(), collapse = " ")),
    "RcppExports.o: CXX17FLAGS += -Wno-cast-function-type"
  ), makevars)
  install_longcount(library_path, paste0("R_MAKEVARS_USER=", shQuote(makevars)))
}

check_tidy <- function() {
  statuses <- parallel::mclapply(cpp_files("\\.cpp$"), function(file) {
    system2("clang-tidy", c("--quiet", file, "--", "-std=c++17", "-Isrc", "-DNDEBUG", include_flags()))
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
  for (lint in lints) {
    cat(sprintf("%s:%d: %s\n", lint$filename, lint$line_number, lint$message))
  }
  if (length(lints) > 0L) {
    stop("lintr found ", length(lints), " problems.", call. = FALSE)
  }
}

# R CMD check runs the tests, the examples and the vignettes. A note from its code analysis fails.
check_package <- function() {
  sources <- getwd()
  setwd(work)
  on.exit(setwd(sources))
  unlink(Sys.glob("longcount_*.tar.gz"))
  r_command(c("build", shQuote(sources)))
  on.exit(print_test_results(file.path(work, "longcount.Rcheck", "tests")), add = TRUE)
  r_command(
    c("check", "--as-cran", "--no-manual", Sys.glob("longcount_*.tar.gz")),
    c("NOT_CRAN=true", "_R_CHECK_CRAN_INCOMING_REMOTE_=false", "_R_CHECK_SYSTEM_CLOCK_=false",
      "_R_SHLIB_STRIP_=true")
  )
  log <- readLines(file.path("longcount.Rcheck", "00check.log"))
  problems <- grep("^\\* .*(WARNING|ERROR)$|^\\* .*(code|S3|Rd|function).* NOTE$", log, value = TRUE)
  if (length(problems) > 0L) {
    stop("R CMD check reported:\n", paste(problems, collapse = "\n"), call. = FALSE)
  }
}

print_test_results <- function(folder) {
  lines <- unlist(lapply(Sys.glob(file.path(folder, "testthat.Rout*")), readLines))
  totals <- utils::tail(grep("^\\[ FAIL [0-9]+ ", lines, value = TRUE), 1L)
  if (length(totals) == 1L) {
    counts <- as.integer(regmatches(totals, gregexpr("[0-9]+", totals))[[1L]])
    cat(sprintf("testthat: %d passed, %d failed, %d skipped\n", counts[[4L]], counts[[1L]], counts[[3L]]))
  }
}

steps <- list(
  format = check_format, compiler = check_compiler, lint = check_lint, tidy = check_tidy,
  package = check_package
)
chosen <- if (length(commandArgs(TRUE)) > 0L) commandArgs(TRUE) else names(steps)
chosen <- match.arg(chosen, names(steps), several.ok = TRUE)

install_programs(c("clang-format", "clang-tidy", "pandoc", "qpdf"))
install_packages(c("Imports", "LinkingTo", "Suggests", "Config/Needs/check"))
dir.create(library_path, recursive = TRUE, showWarnings = FALSE)
for (step in chosen) {
  cat("==", step, "\n")
  steps[[step]]()
}
cat("All checks passed.\n")
