# Running programs for the other scripts. A quiet command writes to a log, which is shown on
# failure.

# Prints its arguments as one line.
say <- function(...) cat(..., "\n", sep = "")

#' Run a program, and stop if it fails
#'
#' @param command One string.
#' @param arguments,env Character vectors, as for `system2()`.
#' @param quiet One logical: whether to hold the output back unless the program fails.
run <- function(command, arguments, env = character(), quiet = FALSE) {
  log <- if (quiet) tempfile("log") else ""
  status <- system2(command, arguments, stdout = log, stderr = log, env = env)
  if (status != 0L) {
    if (quiet) {
      writeLines(readLines(log))
    }
    shown_arguments <- strtrim(paste(arguments, collapse = " "), 70L)
    stop("`", command, " ", shown_arguments, "` failed.", call. = FALSE)
  }
}

# Runs `R CMD`, which may compile two files at a time. The caller quotes the `arguments`.
r_command <- function(arguments, env = character(), quiet = TRUE) {
  run(file.path(R.home("bin"), "R"), c("CMD", arguments), c("MAKEFLAGS=-j2", env), quiet)
}

# Runs Rscript. The `arguments` are quoted here.
r_script <- function(arguments, env = character(), quiet = FALSE) {
  run(file.path(R.home("bin"), "Rscript"), shQuote(arguments), env, quiet)
}

# The setting that makes R compile with these lines of a Makevars file.
with_makevars <- function(...) {
  path <- tempfile("Makevars")
  writeLines(c(...), path)
  paste0("R_MAKEVARS_USER=", shQuote(path))
}

# The compiler's flags for the headers of R, Rcpp and Eigen. They are given as system headers, so
# that only this package's code is held to the warnings.
include_flags <- function() {
  folders <- c(
    R.home("include"),
    system.file("include", package = "Rcpp"),
    system.file("include", package = "RcppEigen")
  )
  paste("-isystem", shQuote(folders), collapse = " ")
}

# Installs the package into a `library`, with further `options` for R CMD INSTALL. It builds from a
# copy, so that no object file is left in the checkout or taken from it.
install_longcount <- function(library = .libPaths()[[1L]], env = character(), options = NULL) {
  sources <- getwd()
  folder <- tempfile("build")
  dir.create(folder)
  setwd(folder)
  on.exit(setwd(sources))
  r_command(c("build", "--no-build-vignettes", shQuote(sources)))
  r_command(c("INSTALL", options, "-l", shQuote(library), Sys.glob("longcount_*.tar.gz")), env)
}
