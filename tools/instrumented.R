# The steps of tools/check.R that build the package with instruments in it: the sanitizers, and the
# counters of coverage. They need GCC on Linux.

#' Install the package under some sanitizers
#'
#' R itself is not built with them, so their libraries must be loaded before it starts.
#'
#' @param name One string: the folder to install into.
#' @param flags One string: the compiler's flags.
#' @param runtimes Character: the sanitizers' libraries.
#' @return The environment variables with which R uses that installation.
install_sanitized <- function(name, flags, runtimes) {
  folder <- file.path(work, name)
  dir.create(folder, showWarnings = FALSE)
  install_longcount(folder, with_makevars(paste("CXX17FLAGS = -O1 -g1", flags)), "--no-test-load")
  paths <- vapply(c(runtimes, "libstdc++.so"), function(runtime) {
    system2("g++", paste0("-print-file-name=", runtime), stdout = TRUE)
  }, "")
  c(library_setting(folder), LD_PRELOAD = paste(paths, collapse = ":"))
}

# Runs the tests under AddressSanitizer and UBSan, with the assertions of Eigen and of the standard
# library. Other packages leak memory, so leaks are not counted.
check_sanitize <- function() {
  flags <- paste(
    "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all",
    "-UNDEBUG -D_GLIBCXX_ASSERTIONS"
  )
  env <- install_sanitized("sanitized", flags, c("libasan.so", "libubsan.so"))
  filter <- sprintf("--filter=%s", option("filter"))
  r_script(c("tools/run-tests.R", filter), c(env, ASAN_OPTIONS = "detect_leaks=0"))
}

# Runs inst/validation/threads.R under ThreadSanitizer, which stops at the first data race.
#
# R's program is run directly, so that the sanitizer is not loaded into the shell that starts R.
# `setarch -R` fixes the layout of memory, which the sanitizer makes assumptions about.
check_threads <- function() {
  env <- install_sanitized("threads", "-fsanitize=thread", "libtsan.so")
  preload <- paste0("LD_PRELOAD=", env[["LD_PRELOAD"]])
  program <- file.path(R.home("bin"), "exec", "R")
  run(
    "setarch", c("-R", "env", preload, program, "--no-echo", "--file=inst/validation/threads.R"),
    c(env["R_LIBS"], TSAN_OPTIONS = "halt_on_error=1")
  )
}

# The least percentage of lines, in each language, that the tests must reach.
least_coverage <- 95

# Measures which lines of R and of C++ the tests reach, and lists the others in a file.
check_coverage <- function() {
  install_packages("Config/Needs/coverage")
  # covr's default is no optimisation, under which Eigen is too slow for the tests.
  flags <- "-O1 -g0 -fno-inline-functions --coverage"
  options(covr.flags = c(CXX17FLAGS = flags, LDFLAGS = "--coverage"))
  # The headers of Eigen and Rcpp have absolute paths, and are not counted.
  options(covr.gcov_args = "--relative-only")
  local_variables(c(MAKEFLAGS = "-j2", library_setting()))
  tests <- bquote({
    source(.(file.path(getwd(), "tools", "instrumented.R")))
    run_counted_tests(.(file.path(getwd(), "tests", "testthat")))
  })
  coverage <- covr::package_coverage(type = "none", code = deparse1(tests, "\n"))
  lines <- covr::tally_coverage(coverage, by = "line")
  # Rcpp writes the glue. A template has a count for each instance, which are added up.
  lines <- lines[!startsWith(basename(lines$filename), "RcppExports"), ]
  lines <- aggregate(value ~ line + filename, lines, sum)

  unreached <- lines[lines$value == 0, ]
  listing <- file.path(work, "unreached.txt")
  writeLines(paste0(unreached$filename, ":", unreached$line), listing)
  language <- ifelse(startsWith(lines$filename, "R/"), "R", "C++")
  percentages <- 100 * tapply(lines$value > 0, language, mean)
  for (name in names(percentages)) {
    total <- sum(language == name)
    say("   ", name, ": ", sprintf("%.1f", percentages[[name]]), "% of ", total, " lines")
  }
  say("   The lines that no test reaches are listed in ", listing, ".")
  if (length(percentages) < 2L || any(percentages < least_coverage)) {
    stop("The tests must reach ", least_coverage, "% of each language's lines.", call. = FALSE)
  }
}

# Runs the tests in a `folder`, in two processes. A process saves its counts as it ends, which
# testthat's own parallel runs do not wait for.
run_counted_tests <- function(folder) {
  Sys.setenv(NOT_CRAN = "true")
  topics <- sub("^test-(.*)\\.R$", "\\1", list.files(folder, "^test-"))
  # The laws take longest, so they start first.
  topics <- topics[order(!startsWith(topics, "laws"), topics)]
  cluster <- parallel::makeCluster(2L)
  workers <- unlist(parallel::clusterCall(cluster, Sys.getpid))
  tables <- parallel::clusterApplyLB(cluster, topics, function(topic, folder) {
    results <- testthat::test_dir(
      folder, paste0("^", topic, "$"), reporter = "silent", stop_on_failure = FALSE,
      package = "longcount", load_package = "installed"
    )
    as.data.frame(results)[c("file", "test", "failed", "error")]
  }, folder)
  parallel::stopCluster(cluster)
  # The signal 0 only asks whether a process is still there.
  while (any(tools::pskill(workers, 0L))) {
    Sys.sleep(1)
  }
  # A test may kill a process while it saves its counts, and covr cannot read what that leaves.
  counts <- Sys.glob(file.path(dirname(system.file(package = "longcount")), "covr_trace_*"))
  is_broken <- function(file) inherits(try(readRDS(file), silent = TRUE), "try-error")
  unlink(Filter(is_broken, counts))

  table <- do.call(rbind, tables)
  failed <- table[table$failed > 0 | table$error, ]
  if (nrow(failed) > 0L) {
    stop("These tests failed: ", toString(paste0(failed$file, ": ", failed$test)), call. = FALSE)
  }
}
