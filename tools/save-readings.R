# Saves what every method gives for the saved fits of the installed package's format version, for
# later versions to be held to. Run from the package's root, with the release that made the fits.
library(longcount)
source("tests/testthat/helper-saved-fits.R")

# Any new fit has the installed package's format version.
format_version <- countgee(count ~ 1, seizures, id)$format_version
saved <- readRDS(sprintf("tests/testthat/fixtures/format-%d.rds", format_version))
readings <- list(
  fits = lapply(saved$fits, method_readings), results = lapply(saved$results, result_readings)
)
path <- sprintf("tests/testthat/fixtures/readings-%d.rds", format_version)
saveRDS(readings, path, compress = "xz", version = 3L)
