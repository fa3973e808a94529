# Fits models to data from other models. Reports how often the default 95% interval covers, how
# often the fit warns of a misfit, how often the interval misses with no warning, and how often the
# robust interval covers.
#
#   Rscript inst/validation/wrong-models.R [--replicates=600] [--only=PATTERN]
#
# With --only, the matching rows of the saved results are replaced. The largest size has a quarter
# of the replicates.
source("inst/validation/common.R")
source("inst/validation/wrong-designs.R")
invisible(loadNamespace("reformulas"))

sizes <- c("30" = 1, "100" = 1, "1000" = 0.25)
replicates <- script_option("replicates", 600L)

one_run <- function(design, subjects, level) {
  warned <- FALSE
  fit <- withCallingHandlers(design$fit(design$data(subjects, level)), warning = function(w) {
    warned <<- warned || inherits(w, "longcount_misfit")
    invokeRestart("muffleWarning")
  })
  term <- names(design$truth)
  covers <- function(type) {
    isTRUE(abs(coef(fit)[[term]] - design$truth) < qnorm(0.975) * sqrt(vcov(fit, type)[term, term]))
  }
  covered <- covers("model")
  c(coverage = covered, warned = warned, silent = !covered && !warned, robust = covers("robust"))
}

measure <- function(name, design) {
  levels <- c(if (design$true_at_zero) c(none = 0), setNames(design$levels, severities))
  cells <- expand.grid(severity = names(levels), subjects = as.integer(names(sizes)))
  do.call(rbind, Map(function(severity, subjects) {
    count <- ceiling(replicates * design$share * sizes[[as.character(subjects)]])
    runs <- for_each_seed(count, function(i) one_run(design, subjects, levels[[severity]]))
    data.frame(
      design = name, severity, level = levels[[severity]], subjects,
      as.list(100 * rowMeans(do.call(cbind, runs))), replicates = count
    )
  }, as.character(cells$severity), cells$subjects))
}

severities <- c("mild", "moderate", "severe")
designs <- wrong_designs()
for (name in grep(script_option("only", ""), names(designs), value = TRUE)) {
  message(name)
  rows <- measure(name, designs[[name]])
  utils::capture.output(replace_results(rows, "wrong-models", "design", names(designs)))
}

results <- read.csv(file.path("inst", "validation", "results", "wrong-models.csv"))
print(results, row.names = FALSE)
true_model <- results$severity == "none"
stopifnot(
  results$warned[true_model] <= 2, results$silent[!true_model & results$subjects >= 100] <= 8
)
