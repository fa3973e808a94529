# Times each workload beside its peers, and prints the ratios and peak memory.
#
#   Rscript inst/bench/run.R [workload ...] [--data=FOLDER] [--scaling] [--csv=FILE]
#
# --data     a folder with patents.csv, fatalities.csv and macs_cd4.csv adds the real data sets
# --scaling  also times one thread, ten times the subjects, and ten million rows
#
# Times are medians of up to seven runs. Memory is the peak above that of the loaded data. A peer
# is stopped after a minute. From a checkout, missing peers are installed first.
if (file.exists("tools/dependencies.R")) {
  source("tools/dependencies.R")
  install_packages("Config/Needs/bench")
}
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
source(file.path(here, "data.R"))
source(file.path(here, "workloads.R"))
source(file.path(here, "analyses.R"))

arguments <- commandArgs(TRUE)
option <- function(name) sub("^[^=]*=", "", grep(paste0("^--", name, "="), arguments, value = TRUE))
folder <- option("data")

measure <- function(name, side = "longcount", size = 1, threads = 2) {
  time_limit <- if (side == "longcount") 600 else 60
  file <- tempfile()
  command <- c(file.path(here, "measure.R"), name, side, size, threads, c(folder, ".")[[1L]], file)
  repeat {
    status <- suppressWarnings(system2(
      file.path(R.home("bin"), "Rscript"), shQuote(command), FALSE, paste0(file, ".log"),
      timeout = time_limit
    ))
    if (status != 3L) break
  }
  if (status == 124L) {
    return(list(seconds = time_limit, megabytes = NA, note = "(stopped)"))
  }
  if (status != 0L) {
    message(name, " failed in ", side, ": ", toString(tail(readLines(paste0(file, ".log")), 3L)))
    return(list(seconds = Inf, megabytes = NA, design = NA, note = "(failed)"))
  }
  readRDS(file)
}

scaling <- function(name, workload, seconds) {
  at_size <- function(size) {
    found <- if (!is.na(size)) measure(name, size = size)
    list(seconds = c(found$seconds, NA)[[1L]], memory = c(found$megabytes / found$design, NA)[[1L]])
  }
  large <- at_size(if (name %in% names(simulated_workloads())) 10 else NA)
  largest <- if (isTRUE(workload$ten_million == 10)) large else at_size(workload$ten_million)
  data.frame(
    thread_gain = measure(name, threads = 1)$seconds / seconds, growth = large$seconds / seconds,
    large_memory = large$memory, ten_million_seconds = largest$seconds,
    ten_million_memory = largest$memory
  )
}

# Between the coefficients that both sides report, in our standard errors.
largest_gap <- function(ours, peer) {
  shared <- match(names(peer$estimate), names(ours$estimate))
  gaps <- abs(ours$estimate[shared] - peer$estimate) / ours$error[shared]
  if (length(gaps) > 0L) max(gaps) else NA
}

compare <- function(name, workload) {
  ours <- measure(name)
  peers <- lapply(setNames(nm = names(workload$peers)), measure, name = name)
  best <- which.min(vapply(peers, `[[`, 0, "seconds"))
  peer <- peers[[best]]
  row <- data.frame(
    workload = name, seconds = ours$seconds,
    peer = paste(c(names(best), peer$version, peer$note), collapse = " "),
    peer_seconds = peer$seconds, ratio = peer$seconds / ours$seconds, target = workload$target,
    mb = ours$megabytes, peer_mb = peer$megabytes, design_mb = ours$design,
    gap_in_se = if (workload$same) largest_gap(ours, peer) else NA
  )
  if ("--scaling" %in% arguments) {
    row <- cbind(row, scaling(name, workload, ours$seconds))
  }
  message(sprintf("%s: %.3f s, %.1f times as fast as %s", name, row$seconds, row$ratio, row$peer))
  row
}

workloads <- c(simulated_workloads(), if (length(folder) > 0L) real_workloads(folder))
chosen <- grep("^--", arguments, value = TRUE, invert = TRUE)
if (length(chosen) > 0L) {
  workloads <- workloads[match.arg(chosen, names(workloads), several.ok = TRUE)]
}
results <- do.call(rbind, Map(compare, names(workloads), workloads))
numeric <- vapply(results, is.numeric, NA)
results[numeric] <- signif(results[numeric], 3L)
options(width = 160L)
print(results, row.names = FALSE)
if (length(option("csv")) > 0L) {
  write.csv(results, option("csv"), row.names = FALSE)
}
