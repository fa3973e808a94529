# Saves what every method gives for the saved fits of the installed package's format version, for
# later versions to be held to. Run from the package's root, with the release that made the fits.
library(longcount)
source("tests/testthat/helper-saved-fits.R")

version <- countgee(count ~ 1, seizures, id)$format_version
saved <- readRDS(sprintf("tests/testthat/fixtures/format-%d.rds", version))
readings <- list(
  fits = lapply(saved$fits, method_readings), results = lapply(saved$results, result_readings)
)
saveRDS(
  readings, sprintf("tests/testthat/fixtures/readings-%d.rds", version), compress = "xz",
  version = 3L
)
