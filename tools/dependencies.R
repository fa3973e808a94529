# Installs what DESCRIPTION asks for and this machine lacks. Packages come built where they can:
# from apt for the R of Debian or Ubuntu, and from R's repositories on Windows and macOS. The rest
# are compiled from those repositories.
source("tools/commands.R")

# The folder for all that the tests and checks make. Deleting it undoes them.
work <- file.path(getwd(), "checks")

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

# Those of the `required` packages that are not installed, or are too old.
missing_packages <- function(required) {
  present <- vapply(seq_along(required), function(i) {
    name <- names(required)[[i]]
    is_installed <- nzchar(system.file(package = name))
    is_installed && packageVersion(name) >= required[[i]]
  }, NA)
  required[!present & !duplicated(names(required))]
}

# Where packages go -------------------------------------------------------------------------------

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

# Makes this process install into `work`, and so leave the user's libraries as they are. Those are
# still searched, before any packages that were unpacked from apt.
use_private_library <- function() {
  private <- file.path(work, paste0("library-", getRversion()))
  unpacked <- file.path(apt_root, c("usr/lib/R/site-library", "usr/lib/R/library"))
  for (folder in c(private, unpacked)) {
    dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  }
  .libPaths(c(private, .libPaths(), if (is_system_r()) unpacked))
  find_unpacked_libraries()
}

# Packages from apt -------------------------------------------------------------------------------

# The folder into which apt's packages are unpacked, in place of the system's root.
apt_root <- file.path(work, "apt", "root")

# Whether this R is the one that apt's packages are built for.
is_system_r <- function() nzchar(Sys.which("apt-get")) && R.home() == "/usr/lib/R"

# Whether the user may install with apt for the whole system.
can_install_with_apt <- function() {
  nzchar(Sys.which("apt-get")) && Sys.info()[["effective_user"]] == "root"
}

# The options with which apt keeps its lists and downloads in `work`, for which it needs no root.
private_apt_options <- function() {
  folders <- c("Dir::State::lists" = "lists", "Dir::Cache::archives" = "archives")
  folders[] <- file.path(work, "apt", folders)
  for (folder in file.path(folders, "partial")) {
    dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  }
  no_cache <- c("Dir::Cache::pkgcache=", "Dir::Cache::srcpkgcache=")
  settings <- c(paste0(names(folders), "=", folders), no_cache, "Debug::NoLocking=1")
  paste("-o", shQuote(settings))
}

# The names in apt of those `required` packages of which it has a version that is new enough.
apt_candidates <- function(required, options) {
  # A source that cannot be reached fails the update, though the others may have all that is needed.
  system2("apt-get", c(options, "update", "-qq"), stdout = FALSE, stderr = FALSE)
  names(required) <- paste0("r-cran-", tolower(names(required)))
  command <- c(options, "show", "--no-all-versions", names(required))
  records <- suppressWarnings(system2("apt-cache", command, stdout = TRUE, stderr = FALSE))
  if (length(records) == 0L) {
    return(character())
  }
  found <- read.dcf(textConnection(records), c("Package", "Version"))
  # Debian may put an epoch before the package's own version, and puts its revision after it.
  versions <- sub("^([0-9]+:)?([0-9]+([.-][0-9]+)*).*", "\\2", sub("-[^-]*$", "", found[, 2L]))
  packages <- found[, 1L]
  packages[numeric_version(versions) >= required[packages]]
}

# Unpacks into `apt_root` those `required` packages that apt has, with all that they need.
apt_unpack <- function(required) {
  options <- private_apt_options()
  packages <- apt_candidates(required, options)
  if (length(packages) == 0L) {
    return(invisible())
  }
  say("Unpacking from apt: ", toString(packages, 200L))
  download <- c("install", "--download-only", "-y", "-qq", "--no-install-recommends")
  run("apt-get", c(options, download, packages), quiet = TRUE)
  archives <- Sys.glob(file.path(work, "apt", "archives", "*.deb"))
  # Wherever there is apt, R can fork.
  unpack <- function(archive) system2("dpkg-deb", shQuote(c("--extract", archive, apt_root)))
  statuses <- parallel::mclapply(archives, unpack, mc.cores = 2L)
  stopifnot(unlist(statuses) == 0L)
  unlink(archives)
  find_unpacked_libraries()
}

# Lets the processes that this one starts find the shared libraries that were unpacked.
find_unpacked_libraries <- function() {
  patterns <- c("usr/lib", "usr/lib/*-linux-*", "lib/*-linux-*")
  prepend_paths("LD_LIBRARY_PATH", Sys.glob(file.path(apt_root, patterns)))
}

# Installs some of apt's `packages` for the whole system.
apt_install <- function(packages) {
  if (length(packages) > 0L) {
    say("Installing with apt: ", toString(packages, 200L))
    arguments <- c("install", "-y", "-qq", "--no-install-recommends", packages)
    run("apt-get", arguments, c(DEBIAN_FRONTEND = "noninteractive"), quiet = TRUE)
  }
}

# Packages from R's repositories ------------------------------------------------------------------

# Installs the `packages`, and shows the log of any that did not install. `...` is passed to
# install.packages().
repository_install <- function(packages, ...) {
  say("Installing from R's repositories: ", toString(packages, 200L))
  # "@CRAN@" means that no mirror has been chosen, and a script cannot ask for one.
  if ("@CRAN@" %in% getOption("repos")) {
    chooseCRANmirror(ind = 1L, local.only = TRUE)
  }
  logs <- tempfile("logs")
  dir.create(logs)
  local_variables(library_setting())
  suppressMessages(install.packages(packages, Ncpus = 2L, quiet = TRUE, keep_outputs = logs, ...))
  for (log in list.files(logs, full.names = TRUE)) {
    lines <- readLines(log)
    if (!any(startsWith(lines, "* DONE"))) {
      writeLines(lines)
    }
  }
}

# What the other scripts call ---------------------------------------------------------------------

# Installs what is missing of the `required` packages, as far as they come built.
install_built <- function(required) {
  absent <- missing_packages(required)
  if (length(absent) == 0L) {
    return(invisible())
  }
  is_private <- startsWith(.libPaths()[[1L]], work)
  if (.Platform$pkgType != "source") {
    repository_install(names(absent), type = "binary")
  } else if (is_system_r() && is_private) {
    apt_unpack(absent)
  } else if (is_system_r() && can_install_with_apt()) {
    apt_install(apt_candidates(absent, options = NULL))
  }
}

# Installs what is missing of the `required` packages, and compiles those that do not come built. It
# stops if it cannot.
install_required <- function(required) {
  use_writable_library()
  install_built(required)
  absent <- missing_packages(required)
  if (length(absent) > 0L) {
    repository_install(names(absent))
  }
  absent <- missing_packages(required)
  if (length(absent) > 0L) {
    stop("Could not install ", toString(names(absent)), ".", call. = FALSE)
  }
}

# As install_required(), for the packages in these `fields` of DESCRIPTION.
install_packages <- function(fields) install_required(required_packages(fields))

# Installs what is missing of the `programs`, each from the apt package of its name, or stops.
install_programs <- function(programs) {
  missing_programs <- function() programs[!nzchar(Sys.which(programs))]
  if (length(missing_programs()) > 0L && can_install_with_apt()) {
    run("apt-get", c("update", "-qq"), quiet = TRUE)
    apt_install(missing_programs())
  }
  absent <- missing_programs()
  if (length(absent) > 0L) {
    stop("Install ", toString(absent), " with your system's package manager.", call. = FALSE)
  }
}
