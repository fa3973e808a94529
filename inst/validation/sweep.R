# Fits every model to thousands of hard random designs. None may crash, hang, give a silent NaN, or
# end below a model nested in it or a peer's fit of the same model.
#
#   Rscript inst/validation/sweep.R [--designs=5000] [--peers=TRUE]
source("inst/validation/common.R")
source("inst/validation/random-designs.R")

peers <- script_option("peers", TRUE)
for (package in c("reformulas", if (peers) c("geepack", "glmmTMB", "MASS"))) {
  loadNamespace(package)
}
results <- do.call(
  rbind, for_each_seed(script_option("designs", 5000L), function(seed) try_design(seed, peers))
)
failed <- results[nzchar(results$problems), ]
writeLines(sprintf("seed %d (%s): %s", failed$seed, failed$kind, failed$problems))

results <- transform(results, designs = 1L, problems = as.integer(nzchar(problems)))
save_results(
  aggregate(cbind(designs, fits, refused, warned, unconverged, problems) ~ kind, results, sum),
  "sweep"
)
stopifnot(nrow(failed) == 0L)
