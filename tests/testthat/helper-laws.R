# Loads the laws, and the functions that try them, into the calling test file.
local_laws <- function(env = parent.frame()) {
  env$laws_folder <- system.file("validation", "laws", package = "longcount")
  sys.source(system.file("validation", "laws.R", package = "longcount"), env)
  sys.source(testthat::test_path("fixtures", "law-expectations.R"), env)
  withr::local_options(longcount.check = TRUE, longcount.threads = 1L, .local_envir = env)
}

# marginaleffects 1.0.0 installs on older R, but calls an operator that base R gained in 4.4.
local_marginaleffects <- function(env = parent.frame()) {
  testthat::skip_if_not_installed("marginaleffects")
  if (getRversion() < "4.4.0") {
    operator <- list2env(list("%||%" = `%||%`))
    withr::local_environment(operator, warn.conflicts = FALSE, .local_envir = env)
  }
}

# Skips a test or a file unless each package is installed, in the version that DESCRIPTION asks for.
skip_without <- function(...) {
  suggested <- strsplit(utils::packageDescription("longcount")$Suggests, ",\\s*")[[1]]
  for (package in c(...)) {
    entry <- suggested[startsWith(suggested, paste(package, "("))]
    testthat::skip_if_not_installed(package, if (length(entry) > 0) gsub("[^0-9.]", "", entry))
  }
}
