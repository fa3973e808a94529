# Fits every model to thousands of hard random designs. None may crash, hang, give a silent NaN, or
# end below a model nested in it or a peer's fit of the same model.
#
#   Rscript inst/validation/sweep.R [--only=PATTERN] [--peers=TRUE]
#
# With --only, the rows of the matching sets of models are replaced in the saved results.
source("inst/validation/common.R")
source("inst/validation/random-designs.R")

peers <- script_option("peers", TRUE)
for (package in c("reformulas", if (peers) c("geepack", "glmmTMB", "MASS"))) {
  loadNamespace(package)
}
seeds <- unlist(design_seeds[grep(script_option("only", ""), names(design_seeds))])
results <- do.call(rbind, for_each_seed(length(seeds), function(i) try_design(seeds[[i]], peers)))
slow <- results$slowest > 30
results$problems[slow] <- paste0(results$slowest_call, ": over 30 s; ", results$problems)[slow]
failed <- results[nzchar(results$problems), ]
writeLines(sprintf("seed %d (%s): %s", failed$seed, failed$kind, failed$problems))

results <- transform(results, designs = 1L, problems = as.integer(nzchar(problems)))
counts <- cbind(designs, fits, refused, warned, unconverged, problems) ~ kind + set
replace_results(aggregate(counts, results, sum), "sweep", "set", names(design_seeds))
stopifnot(nrow(failed) == 0L)
