# Fits every model of the laws' catalogue on two threads and on one, to tables that are large enough
# for the work to be shared, and stops unless the results are identical. tools/check.R runs this
# under ThreadSanitizer. Run from the package's root:
#   Rscript inst/validation/threads.R
library(longcount)
laws_folder <- file.path("inst", "validation", "laws")
source(file.path("inst", "validation", "laws.R"))

# These calls reach the kernels that a fit alone does not.
calls <- c("robust", "leverage", "conditional", "ranef", "rate", "forecast", "residuals")

for (model in names(law_models)) {
  for (options in list(character(), "wide_factor")) {
    case <- new_case(model, options = options, subjects = 700L)
    readings <- lapply(1:2, function(threads) {
      options(longcount.threads = threads, longcount.check = FALSE)
      outcomes <- read_case(case, intersect(calls, model_calls(model)))
      result_values(lapply(outcomes, `[[`, "value"))
    })
    stopifnot(length(readings[[1L]]) > 0L, identical(readings[[1L]], readings[[2L]]))
  }
  cat(model, "\n")
}
