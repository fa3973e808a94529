# Installs what DESCRIPTION asks for and this machine lacks. As root on Debian or Ubuntu it takes
# built packages from apt where they are new enough. The rest come from R's repositories.

run <- function(command, arguments, env = character()) {
  if (system2(command, arguments, env = env) != 0L) {
    stop(
      "`", command, " ", strtrim(paste(arguments, collapse = " "), 70L), "` failed.", call. = FALSE
    )
  }
}

r_command <- function(arguments, env = character()) {
  run(file.path(R.home("bin"), "R"), c("CMD", arguments), c("MAKEFLAGS=-j2", env))
}

# The least version of each package in the given fields, named by package.
required_packages <- function(fields) {
  entries <- trimws(unlist(strsplit(na.omit(read.dcf("DESCRIPTION", fields)[1L, ]), ",")))
  versions <- ifelse(grepl(">=", entries), gsub(".*>= *|\\)", "", entries), "0.0")
  setNames(versions, sub("[ (].*", "", entries))
}

missing_packages <- function(required) {
  present <- vapply(seq_along(required), function(i) {
    name <- names(required)[[i]]
    nzchar(system.file(package = name)) && packageVersion(name) >= required[[i]]
  }, NA)
  unique(names(required)[!present])
}

can_use_apt <- function() nzchar(Sys.which("apt-get")) && Sys.info()[["effective_user"]] == "root"

apt_install <- function(packages) {
  run("apt-get", c("update", "-qq"))
  packages <- intersect(packages, system2("apt-cache", "pkgnames", stdout = TRUE))
  if (length(packages) > 0L) {
    arguments <- c("install", "-y", "-qq", "--no-install-recommends", packages)
    run("apt-get", arguments, "DEBIAN_FRONTEND=noninteractive")
  }
}

use_writable_library <- function() {
  if (file.access(.libPaths()[[1L]], 2L) != 0L) {
    personal <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1L]][[1L]])
    dir.create(personal, recursive = TRUE, showWarnings = FALSE)
    .libPaths(c(personal, .libPaths()))
  }
}

install_packages <- function(fields) {
  required <- required_packages(fields)
  use_writable_library()
  if (length(missing_packages(required)) == 0L) {
    return(invisible())
  }
  if ("@CRAN@" %in% getOption("repos")) {
    chooseCRANmirror(ind = 1L, local.only = TRUE)
  }
  if (can_use_apt() && R.home() == "/usr/lib/R") {
    apt_install(paste0("r-cran-", tolower(missing_packages(required))))
  }
  if (length(missing_packages(required)) > 0L) {
    install.packages(missing_packages(required), Ncpus = 2L)
  }
  if (length(missing_packages(required)) > 0L) {
    stop("Could not install ", toString(missing_packages(required)), ".", call. = FALSE)
  }
}

install_programs <- function(programs) {
  absent <- function() programs[!nzchar(Sys.which(programs))]
  if (length(absent()) > 0L && can_use_apt()) {
    apt_install(absent())
  }
  if (length(absent()) > 0L) {
    stop("Install ", toString(absent()), " with your system's package manager.", call. = FALSE)
  }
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
