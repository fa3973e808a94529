# Writes the Rcpp glue, src/units/, the lists in src/Makevars, NAMESPACE and man/ from the sources.
# Run from the package's root.
source("tools/makevars.R")
Rcpp::compileAttributes()
# Rcpp includes every package in LinkingTo, but the glue uses nothing of Eigen.
glue <- readLines("src/RcppExports.cpp")
writeLines(glue[glue != "#include <RcppEigen.h>"], "src/RcppExports.cpp")
units <- expected_units()
for (name in names(units)) {
  writeLines(units[[name]], file.path("src", name))
}
writeLines(expected_makevars(), "src/Makevars")
roxygen2::roxygenise(load_code = function(path) {
  # The help pages need the R code and the data, but not the compiled code.
  suppressWarnings(pkgload::load_all(path, compile = FALSE, helpers = FALSE, quiet = TRUE)$env)
})
