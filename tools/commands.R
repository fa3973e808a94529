# Running programs for the other scripts. A quiet command writes to a log, which is shown on
# failure.

# Prints its arguments as one line.
say <- function(...) cat(..., "\n", sep = "")

#' Run a program, and stop if it fails
#'
#' @param command One string.
#' @param arguments A character vector, as for `system2()`.
#' @param env A named character vector: environment variables to set while it runs.
#' @param quiet One logical: whether to hold the output back unless the program fails.
run <- function(command, arguments, env = character(), quiet = FALSE) {
  local_variables(env)
  log <- if (quiet) tempfile("log") else ""
  status <- system2(command, arguments, stdout = log, stderr = log)
  if (status != 0L) {
    if (quiet) {
      writeLines(readLines(log))
    }
    shown_arguments <- strtrim(paste(arguments, collapse = " "), 70L)
    stop("`", command, " ", shown_arguments, "` failed.", call. = FALSE)
  }
}

# Sets the environment variables `env` until the calling function returns. Windows has no way to
# give them to one command.
local_variables <- function(env, frame = parent.frame()) {
  if (length(env) == 0L) {
    return(invisible())
  }
  before <- Sys.getenv(names(env), unset = NA, names = TRUE)
  restore <- function() {
    Sys.unsetenv(names(before))
    for (name in names(before)[!is.na(before)]) {
      do.call(Sys.setenv, as.list(before[name]))
    }
  }
  do.call(on.exit, list(as.call(list(restore)), add = TRUE), envir = frame)
  do.call(Sys.setenv, as.list(env))
}

# Puts `folders` at the front of a variable that is a list of paths, for this process and those that
# it starts.
prepend_paths <- function(variable, folders) {
  paths <- c(folders, Sys.getenv(variable))
  value <- paste(paths[nzchar(paths)], collapse = .Platform$path.sep)
  do.call(Sys.setenv, setNames(list(value), variable))
}

# The setting with which a new R process has the libraries of this one, after any that go `first`.
library_setting <- function(first = NULL) {
  c(R_LIBS = paste(c(first, .libPaths()), collapse = .Platform$path.sep))
}

# Runs `R CMD`, which may compile two files at a time. The caller quotes the `arguments`.
r_command <- function(arguments, env = character(), quiet = TRUE) {
  settings <- c(MAKEFLAGS = "-j2", library_setting(), env)
  run(file.path(R.home("bin"), "R"), c("CMD", arguments), settings, quiet)
}

# Runs Rscript. The `arguments` are quoted here.
r_script <- function(arguments, env = character(), quiet = FALSE) {
  run(file.path(R.home("bin"), "Rscript"), shQuote(arguments), c(library_setting(), env), quiet)
}

# The setting that makes R compile with the user's own Makevars file, and then these lines.
with_makevars <- function(...) {
  path <- tempfile("Makevars")
  writeLines(c(unlist(lapply(tools::makevars_user(), readLines)), ...), path)
  c(R_MAKEVARS_USER = path)
}

# The values that the command line gives as --name=value.
option <- function(name) {
  prefix <- paste0("^--", name, "=")
  sub(prefix, "", grep(prefix, commandArgs(TRUE), value = TRUE))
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
# copy, so that no object file is left in the checkout or taken from it. By default it leaves out
# the debugging information, which slows the compiler.
install_longcount <- function(library = .libPaths()[[1L]], env = with_makevars("CXX17FLAGS += -g0"),
                              options = NULL) {
  sources <- getwd()
  folder <- tempfile("build")
  dir.create(folder)
  setwd(folder)
  on.exit(setwd(sources))
  r_command(c("build", "--no-build-vignettes", shQuote(sources)))
  r_command(c("INSTALL", options, "-l", shQuote(library), Sys.glob("longcount_*.tar.gz")), env)
}
