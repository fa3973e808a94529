# Installs what DESCRIPTION asks for and this machine lacks. As root on Debian or Ubuntu it takes
# built packages from apt where they are new enough. The rest come from R's repositories.
source("tools/commands.R")

# The least version of each package in the given fields of DESCRIPTION, named by package. An entry
# there is "name" or "name (>= version)".
required_packages <- function(fields) {
  lists <- na.omit(read.dcf("DESCRIPTION", fields)[1L, ])
  entries <- trimws(unlist(strsplit(lists, ",")))
  has_version <- grepl(">=", entries)
  versions <- ifelse(has_version, gsub(".*>= *|\\)", "", entries), "0.0")
  packages <- sub("[ (].*", "", entries)
  setNames(versions, packages)
}

# The names of those `required` packages that are not installed, or are too old.
missing_packages <- function(required) {
  present <- vapply(seq_along(required), function(i) {
    name <- names(required)[[i]]
    is_installed <- nzchar(system.file(package = name))
    is_installed && packageVersion(name) >= required[[i]]
  }, NA)
  unique(names(required)[!present])
}

# Whether this machine has apt, and the user may install with it.
can_use_apt <- function() {
  nzchar(Sys.which("apt-get")) && Sys.info()[["effective_user"]] == "root"
}

# Installs those of the `packages` that apt has, and ignores the rest.
apt_install <- function(packages) {
  run("apt-get", c("update", "-qq"), quiet = TRUE)
  packages <- intersect(packages, system2("apt-cache", "pkgnames", stdout = TRUE))
  if (length(packages) > 0L) {
    say("Installing with apt: ", toString(packages, 200L))
    arguments <- c("install", "-y", "-qq", "--no-install-recommends", packages)
    run("apt-get", arguments, "DEBIAN_FRONTEND=noninteractive", quiet = TRUE)
  }
}

# Puts the user's personal library first, if the library that is first cannot be written to.
use_writable_library <- function() {
  write_permission <- 2L
  is_writable <- file.access(.libPaths()[[1L]], write_permission) == 0L
  if (!is_writable) {
    user_libraries <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1L]]
    personal <- path.expand(user_libraries[[1L]])
    dir.create(personal, recursive = TRUE, showWarnings = FALSE)
    .libPaths(c(personal, .libPaths()))
  }
}

# Installs the `packages` from R's repositories, and shows the log of any that did not install.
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

# Installs what is missing of the packages in these `fields` of DESCRIPTION, or stops.
install_packages <- function(fields) {
  required <- required_packages(fields)
  use_writable_library()
  absent <- missing_packages(required)
  if (length(absent) == 0L) {
    return(invisible())
  }
  # "@CRAN@" means that no mirror has been chosen, and a script cannot ask for one.
  if ("@CRAN@" %in% getOption("repos")) {
    chooseCRANmirror(ind = 1L, local.only = TRUE)
  }
  # Apt's packages are built for the system's R alone.
  if (can_use_apt() && R.home() == "/usr/lib/R") {
    apt_install(paste0("r-cran-", tolower(absent)))
    absent <- missing_packages(required)
  }
  if (length(absent) > 0L) {
    repository_install(absent)
    absent <- missing_packages(required)
  }
  if (length(absent) > 0L) {
    stop("Could not install ", toString(absent), ".", call. = FALSE)
  }
}

# Those of the `programs` that are not on the path.
missing_programs <- function(programs) {
  programs[!nzchar(Sys.which(programs))]
}

# Installs what is missing of the `programs`, each from the apt package of its name, or stops.
install_programs <- function(programs) {
  absent <- missing_programs(programs)
  if (length(absent) > 0L && can_use_apt()) {
    apt_install(absent)
    absent <- missing_programs(programs)
  }
  if (length(absent) > 0L) {
    stop("Install ", toString(absent), " with your system's package manager.", call. = FALSE)
  }
}
