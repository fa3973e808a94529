# What the validation scripts share. Each is run from the package's root, with longcount installed.
library(longcount)

script_option <- function(name, default) {
  given <- grep(paste0("^--", name, "="), commandArgs(TRUE), value = TRUE)
  if (length(given) == 0L) default else type.convert(sub("^[^=]*=", "", given), as.is = TRUE)
}

# Calls task(i) after set.seed(i) for each replicate, on two cores where processes can fork.
for_each_seed <- function(replicates, task) {
  # Shuffled, so that a pattern in the seeds does not give one core all the slow ones.
  order <- order((seq_len(replicates) * 0.6180339887) %% 1)
  values <- parallel::mclapply(order, function(i) {
    set.seed(i)
    task(i)
  }, mc.cores = if (.Platform$OS.type == "unix") script_option("cores", 2L) else 1L)
  broken <- vapply(values, inherits, NA, "try-error")
  if (any(broken)) {
    stop(values[broken][[1L]])
  }
  values[order(order)]
}

save_results <- function(table, name) {
  numeric <- vapply(table, is.double, NA)
  table[numeric] <- signif(table[numeric], 4L)
  options(width = 160L)
  print(table, row.names = FALSE)
  write.csv(
    table, file.path("inst", "validation", "results", paste0(name, ".csv")), row.names = FALSE
  )
}

# Saves `rows` in place of the saved ones with the same values in the column `key`. The table keeps
# only the values in `order`, in that order.
replace_results <- function(rows, name, key, order) {
  path <- file.path("inst", "validation", "results", paste0(name, ".csv"))
  table <- if (file.exists(path)) read.csv(path)
  table <- rbind(table[table[[key]] %in% setdiff(order, rows[[key]]), ], rows)
  save_results(table[order(match(table[[key]], order)), ], name)
}
