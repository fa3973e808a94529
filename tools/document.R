# Writes the Rcpp glue, the lists in src/Makevars, NAMESPACE and man/ from the sources. Run from the
# package's root.
source("tools/makevars.R")
Rcpp::compileAttributes()
writeLines(expected_makevars(), "src/Makevars")
roxygen2::roxygenise(load_code = function(path) {
  # The help pages need the R code and the data, but not the compiled code.
  suppressWarnings(pkgload::load_all(path, compile = FALSE, helpers = FALSE, quiet = TRUE)$env)
})
