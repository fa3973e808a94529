# Times every method of the laws' catalogue on every model, beside the model's own fit.
#
#   Rscript inst/bench/methods.R [--models=PATTERN] [--calls=PATTERN] [--subjects=500] [--limit=10]
#
# Each model is fitted to a shuffled table with text ids that is drawn from it, at so many subjects
# and at ten times that, with and without a factor of 300 centres. The script prints the methods
# that cost more than ten times their fit and more than a second, and those whose time or memory
# grows faster than the subjects. With no pattern it saves the whole table. Two models are timed at
# once, each on one thread.
source("inst/validation/common.R")
source("inst/bench/memory.R")
laws_folder <- "inst/validation/laws"
source("inst/validation/laws.R")

# A long table is printed in part, since the rest would time R's own print().
options(max.print = 200L)

# A call is stopped after this many seconds, and its time is then only a lower bound.
time_limit <- script_option("limit", 10)

# The user asks these to resample, so their cost is that of so many refits.
resampling_calls <- c("bootstrap", "parametric", "monte_carlo", "resampled")

exported_case <- function(model, subjects, centres) {
  case <- true_case(model, true_settings(model)[[1L]], subjects = subjects)
  if (centres) {
    site <- match(case$data$site, unique(case$data$site))
    case$data$centre <- sprintf("centre %03d", site %% 300L)
    case$terms <- c(case$terms, "centre")
    case <- with_call_values(case)
  }
  case$data <- case$data[sample(nrow(case$data)), ]
  case
}

# A list of the `value` of some code, the `seconds` that it took, and its peak in `megabytes`.
measured <- function(code) {
  before <- reset_peak_memory()
  setTimeLimit(elapsed = time_limit)
  on.exit(setTimeLimit())
  started <- proc.time()[["elapsed"]]
  value <- tryCatch(code, interrupt = function(condition) NULL, error = function(condition) NULL)
  seconds <- proc.time()[["elapsed"]] - started
  list(value = value, seconds = seconds, megabytes = peak_memory() - before)
}

# A row for the fit, and one for each call that the model does not refuse.
time_calls <- function(model, subjects, centres, calls) {
  case <- exported_case(model, subjects, centres)
  fitted <- measured(fit_case(case))
  found <- list(fit = fitted)
  if (inherits(fitted$value$value, "longcount")) {
    for (call in intersect(model_calls(model), calls)) {
      timing <- measured(read_fit(fitted$value$value, case, call)[[1L]]$status)
      if (!identical(timing$value, "refused")) {
        found[[call]] <- timing
      }
    }
  }
  data.frame(
    model, centres, subjects, call = names(found), seconds = vapply(found, `[[`, 0, "seconds"),
    megabytes = vapply(found, `[[`, 0, "megabytes"), fit_seconds = fitted$seconds
  )
}

# Sets each call's figures at ten times the subjects beside those at the usual size.
side_by_side <- function(timings) {
  is_usual <- timings$subjects == min(timings$subjects)
  timings$times_fit <- timings$seconds / timings$fit_seconds
  columns <- c("model", "centres", "call", "seconds", "times_fit", "megabytes")
  table <- merge(
    timings[is_usual, columns], timings[!is_usual, columns], by = columns[1:3],
    suffixes = c("", "_large"), sort = FALSE
  )
  table$stopped <- pmax(table$seconds, table$seconds_large) >= time_limit
  table$growth <- table$seconds_large / table$seconds
  table$memory_growth <- table$megabytes_large / pmax(table$megabytes, 1)
  table
}

# Growth is judged only from a tenth of a second or 20 megabytes, below which it is mostly noise.
is_costly <- function(table) {
  slow <- with(table, (seconds > 1 & times_fit > 10) | (seconds_large > 1 & times_fit_large > 10))
  grows <- with(table, (seconds > 0.1 & growth > 12) | (megabytes > 20 & memory_growth > 12))
  slow | grows %in% TRUE
}

models <- grep(script_option("models", ""), names(law_models), value = TRUE)
calls <- grep(script_option("calls", ""), setdiff(names(law_calls), resampling_calls), value = TRUE)
jobs <- expand.grid(
  subjects = script_option("subjects", 500L) * c(1L, 10L), centres = c(FALSE, TRUE),
  model = models, stringsAsFactors = FALSE
)
jobs <- jobs[!jobs$centres | jobs$model %in% fitted_models, ]

# Loading code is no part of a method's time. Each job then has a process to itself, so that it
# inherits no other's memory.
invisible(eapply(asNamespace("longcount"), force))
invisible(quietly(drawn_by_ggplot2(countgee(count ~ 1, seizures, id))))
timings <- parallel::mclapply(seq_len(nrow(jobs)), function(k) {
  timing <- time_calls(jobs$model[[k]], jobs$subjects[[k]], jobs$centres[[k]], calls)
  slow <- timing[timing$seconds > pmin(pmax(1, 10 * timing$fit_seconds), time_limit), ]
  message(
    jobs$model[[k]], ", ", jobs$subjects[[k]], if (jobs$centres[[k]]) " in centres", ": fit ",
    round(timing$seconds[[1L]], 2L), " s. ", toString(paste(slow$call, round(slow$seconds, 1L)))
  )
  timing
}, mc.preschedule = FALSE, mc.cores = script_option("cores", 2L))

table <- side_by_side(do.call(rbind, timings))
table$costly <- is_costly(table)
options(width = 160L)
print(table[table$costly, ], row.names = FALSE, digits = 3L)
if (!any(grepl("^--(models|calls)=", commandArgs()))) {
  invisible(utils::capture.output(save_results(table, "methods")))
}
