# Running programs for the other scripts. A quiet command writes to a log, which is shown on
# failure.

say <- function(...) cat(..., "\n", sep = "")

#' Run a program, and stop if it fails
#'
#' @param command One string.
#' @param arguments,env Character vectors, as for `system2()`.
#' @param quiet One logical: whether to hold the output back unless the program fails.
run <- function(command, arguments, env = character(), quiet = FALSE) {
  log <- if (quiet) tempfile("log") else ""
  if (system2(command, arguments, stdout = log, stderr = log, env = env) != 0L) {
    if (quiet) {
      writeLines(readLines(log))
    }
    stop(
      "`", command, " ", strtrim(paste(arguments, collapse = " "), 70L), "` failed.", call. = FALSE
    )
  }
}

r_command <- function(arguments, env = character(), quiet = TRUE) {
  run(file.path(R.home("bin"), "R"), c("CMD", arguments), c("MAKEFLAGS=-j2", env), quiet)
}

r_script <- function(arguments, env = character(), quiet = FALSE) {
  run(file.path(R.home("bin"), "Rscript"), shQuote(arguments), env, quiet)
}

# The setting that makes R compile with these lines of a Makevars file.
with_makevars <- function(...) {
  path <- tempfile("Makevars")
  writeLines(c(...), path)
  paste0("R_MAKEVARS_USER=", shQuote(path))
}

# Other people's headers are system headers, so that only our own code is held to the warnings.
include_flags <- function() {
  headers <- vapply(c("Rcpp", "RcppEigen"), function(x) system.file("include", package = x), "")
  paste("-isystem", shQuote(c(R.home("include"), headers)), collapse = " ")
}

# Builds from a copy, so that no object file is left in the checkout or taken from it.
install_longcount <- function(library = .libPaths()[[1L]], env = character(), options = NULL) {
  sources <- getwd()
  folder <- tempfile("build")
  dir.create(folder)
  setwd(folder)
  on.exit(setwd(sources))
  r_command(c("build", "--no-build-vignettes", shQuote(sources)))
  r_command(c("INSTALL", options, "-l", shQuote(library), Sys.glob("longcount_*.tar.gz")), env)
}
