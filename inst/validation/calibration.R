# Simulates every model and method at a small and a moderate size. Reports the bias, the coverage of
# 95% intervals, the size of 5% tests, and the share of fits that fail.
#
#   Rscript inst/validation/calibration.R [--replicates=2000] [--only=PATTERN]
#
# With --only, the matching rows of the saved results are replaced. A fit fails if it gives an error
# or does not converge. An estimate on a boundary has no Wald interval, and counts as a miss.
source("inst/validation/common.R")
source("inst/validation/calibration-designs.R")
options(longcount.check = FALSE)
invisible(loadNamespace("reformulas"))

sizes <- c(30L, 300L)
replicates <- script_option("replicates", 2000L)
chosen <- function(designs) designs[grepl(script_option("only", ""), names(designs))]
quietly <- function(code) {
  tryCatch(suppressMessages(suppressWarnings(code)), longcount_error = function(e) NULL)
}

replicate_design <- function(design, subjects) {
  fit <- design$fit(design$data(subjects))
  if (!fit$convergence$converged) {
    return(NULL)
  }
  table <- tidy(fit, conf.int = TRUE, effects = c("fixed", "ran_pars"))
  table$term[seq_along(fit$coefficients)] <- names(fit$coefficients)
  own <- table[match(names(design$truth), table$term), ]
  tests <- drop1(fit, "z")
  list(
    error = own$estimate - design$truth,
    covered = (own$conf.low <= design$truth & design$truth <= own$conf.high) %in% TRUE,
    rejected = c(tests[2L, ncol(tests)], table$p.value[table$term == "z"]) < 0.05
  )
}

calibrate <- function(name, design, subjects) {
  message(name, ", ", subjects, " subjects")
  values <- for_each_seed(round(design$share * replicates), function(i) {
    quietly(replicate_design(design, subjects))
  })
  part <- function(name) do.call(cbind, lapply(values, `[[`, name))
  data.frame(
    design = name, subjects, term = names(design$truth), truth = unname(design$truth),
    bias = apply(part("error"), 1L, function(x) mean(x[is.finite(x)])),
    coverage = 100 * rowMeans(part("covered")),
    default_size = 100 * mean(part("rejected")[1L, ]),
    wald_size = 100 * mean(part("rejected")[2L, ]),
    failed = 100 * mean(vapply(values, is.null, NA)), replicates = length(values),
    exception = design$exception
  )
}

test_size <- function(name, test, subjects) {
  message(name, ", ", subjects, " subjects")
  p <- unlist(for_each_seed(replicates, function(i) quietly(test(subjects))))
  data.frame(
    design = name, subjects, size = 100 * mean(p < 0.05, na.rm = TRUE),
    failed = 100 * (1 - sum(!is.na(p)) / replicates), replicates
  )
}

run_all <- function(designs, task, file) {
  path <- file.path("inst", "validation", "results", paste0(file, ".csv"))
  for (name in names(chosen(designs))) {
    design <- designs[[name]]
    own_sizes <- if (is.function(design)) sizes else design$sizes
    rows <- do.call(rbind, lapply(own_sizes, function(n) task(name, design, n)))
    utils::capture.output(replace_results(rows, file, "design", names(designs)))
  }
  print(read.csv(path), row.names = FALSE)
}

designs <- c(count_designs(), mixed_designs(), zero_designs(), event_designs(), death_designs())
models <- run_all(designs, calibrate, "calibration")
tests <- run_all(null_tests(), test_size, "test-sizes")
moderate <- models[models$subjects > min(sizes) & !models$exception, ]
stopifnot(
  moderate$coverage >= 93, moderate$coverage <= 97, moderate$failed < 0.1,
  tests$failed[tests$subjects == max(sizes)] < 0.1
)
