# Times one side of one workload and saves the result. run.R starts it in a process of its own, so
# that no run inherits another's memory. Arguments: workload, side, size, threads, data folder,
# file.
library(longcount)
arguments <- commandArgs(TRUE)
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
source(file.path(here, "data.R"))
source(file.path(here, "workloads.R"))
source(file.path(here, "analyses.R"))
source(file.path(here, "memory.R"))

chosen <- c(simulated_workloads(), real_workloads(arguments[[5L]]))[[arguments[[1L]]]]
side <- arguments[[2L]]
package <- sub(" .*", "", side)
fit <- if (side == "longcount") chosen$ours else chosen$peers[[side]]
# Loading packages is not part of the time.
if (arguments[[1L]] == "nbmixed_nested") {
  invisible(loadNamespace("reformulas"))
}
for (name in c(if (package == "mets") "survival", package)) {
  library(name, character.only = TRUE)
}
options(longcount.threads = as.integer(arguments[[4L]]))

# The data are made once and read back, so that making them leaves no mark on this process's heap.
cache <- file.path(dirname(arguments[[6L]]), paste0(arguments[[1L]], arguments[[3L]], ".rds"))
if (!file.exists(cache)) {
  saveRDS(chosen$data(as.numeric(arguments[[3L]])), cache, compress = FALSE)
  quit(status = 3L)
}
data <- readRDS(cache)
rows <- nrow(data)
prepare <- if (side == "longcount") chosen$prepare else identity

# A fit to a few rows loads the code, which is no part of a fit's time or memory.
invisible(try(suppressWarnings(fit(prepare(droplevels(head(data, 300L))))), silent = TRUE))
data <- prepare(data)
invisible(gc())
before <- reset_peak_memory()
seconds <- system.time(result <- with_errors(fit(data)))[["elapsed"]]
result$megabytes <- peak_memory() - before
# The clock counts milliseconds, so a quick fit is timed in batches of a tenth of a second.
batch <- ceiling(0.1 / max(seconds, 0.001))
# A process's first fit is its slowest, so growth compares two medians in which that does not count.
least_runs <- if (arguments[[3L]] == "10") 3L else 1L
while (length(seconds) < least_runs || (length(seconds) < 7L && sum(seconds) < 6)) {
  taken <- system.time(for (i in seq_len(batch)) with_errors(fit(data)))[["elapsed"]]
  seconds <- c(seconds, taken / batch)
}
result$seconds <- median(seconds)
result$design <- rows * length(result$estimate) * 8 / 2^20
result$version <- format(packageVersion(package))
saveRDS(result, arguments[[6L]])
