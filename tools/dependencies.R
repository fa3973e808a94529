# Installs what DESCRIPTION asks for and this machine lacks. As root on Debian or Ubuntu it takes
# built packages from apt where they are new enough. The rest come from R's repositories.
source("tools/commands.R")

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
  run("apt-get", c("update", "-qq"), quiet = TRUE)
  packages <- intersect(packages, system2("apt-cache", "pkgnames", stdout = TRUE))
  if (length(packages) > 0L) {
    say("Installing with apt: ", toString(packages, 200L))
    arguments <- c("install", "-y", "-qq", "--no-install-recommends", packages)
    run("apt-get", arguments, "DEBIAN_FRONTEND=noninteractive", quiet = TRUE)
  }
}

use_writable_library <- function() {
  if (file.access(.libPaths()[[1L]], 2L) != 0L) {
    personal <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1L]][[1L]])
    dir.create(personal, recursive = TRUE, showWarnings = FALSE)
    .libPaths(c(personal, .libPaths()))
  }
}

# Each package's log is kept, and shown if the package did not install.
repository_install <- function(packages) {
  say("Installing from R's repositories: ", toString(packages, 200L))
  logs <- tempfile("logs")
  dir.create(logs)
  suppressMessages(install.packages(packages, Ncpus = 2L, quiet = TRUE, keep_outputs = logs))
  for (log in list.files(logs, full.names = TRUE)) {
    lines <- readLines(log)
    if (!any(startsWith(lines, "* DONE"))) {
      writeLines(lines)
    }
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
    repository_install(missing_packages(required))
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
