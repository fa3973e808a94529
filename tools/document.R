# Writes the Rcpp glue, NAMESPACE and man/ from the sources. Run from the package's root.
Rcpp::compileAttributes()
roxygen2::roxygenise(load_code = function(path) {
  # The help pages need the R code and the data, but not the compiled code.
  suppressWarnings(pkgload::load_all(path, compile = FALSE, helpers = FALSE, quiet = TRUE)$env)
})
